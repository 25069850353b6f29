/* A cache as a stream of bytes. docs/warm-restart.md specifies it. */
#pragma once

#include <stdio.h>

#include "store/store.h"

enum snapshot_verdict {
    SNAPSHOT_GOOD,
    SNAPSHOT_DAMAGED,
    SNAPSHOT_FOREIGN,
    SNAPSHOT_NEWER,
    SNAPSHOT_UNREADABLE, /* errno says why */
};

struct snapshot_totals {
    uint64_t items;
    uint64_t kept; /* on reading: those that had not expired, and fitted */
    uint64_t bytes;
};

/* `now` must be the store's time. False, with errno set, if the stream failed. */
bool snapshot_write(FILE *stream, struct store *store, struct moment now,
                    struct snapshot_totals *totals);

/* Reads only as far as the version. */
enum snapshot_verdict snapshot_identify(FILE *stream);

/* Fills an empty store, and leaves it empty unless the whole stream was good. */
enum snapshot_verdict snapshot_read(FILE *stream, struct store *store, struct moment now,
                                    struct snapshot_totals *totals);
