/* A cache as the bytes of a file. docs/warm-restart.md specifies them. save.c writes the newest
 * version, and load.c reads every one. */
#pragma once

#include "chunks.h"
#include "snapshot/snapshot.h"

/* A save is these two in turn. Once the header is written, the file can be loaded wherever it ends.
 * `now` must be the store's time. False, with errno set, if a write failed. */
bool snapshot_write_header(struct chunk_writer *writer, int fd, struct store *store,
                           struct moment now);
bool snapshot_write_items(struct chunk_writer *writer, struct store *store, uint64_t *items);

/* Reads only as far as the version. */
enum snapshot_verdict snapshot_identify(int fd);

/* Fills an empty store with the items that pass their checks. */
enum snapshot_verdict snapshot_read(int fd, struct store *store, struct moment now,
                                    struct snapshot_totals *totals);

/* For an empty store that follows a run whose last cas is unknown: continues the sequence beyond
 * anything that the run can have reached. */
void snapshot_skip_lost_cas_values(struct store *store, struct moment now);
