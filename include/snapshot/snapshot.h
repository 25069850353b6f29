/* The file of -e, from start to stop. Every failure is logged.
 *
 *     FILE          a saved cache, or as much of one as has been written
 *     FILE.lock     locked by the server that owns FILE
 *     FILE.tmp      a save that has no items yet; never loaded
 *     FILE.damaged  the last file that failed its checks; never loaded
 *
 * Old data cannot come back because only FILE is ever loaded, whether whole or cut off, and FILE
 * exists only while no client can change the cache: from when the last was disconnected until
 * snapshot_consume. A start is claim, load, consume, and then serving. */
#pragma once

#include <limits.h>

#include "store/store.h"

enum snapshot_verdict {
    SNAPSHOT_ABSENT,
    SNAPSHOT_GOOD,
    SNAPSHOT_CUT_OFF,
    SNAPSHOT_DAMAGED,
    /* The rest stop the start. */
    SNAPSHOT_FOREIGN,
    SNAPSHOT_NEWER,
    SNAPSHOT_UNREADABLE, /* errno says why */
};

/* Items that were left out because their values are no longer to be had from the disk. */
struct disk_losses {
    uint64_t without_file, cut_off, without_dictionary;
};

struct snapshot_totals {
    uint64_t items; /* that were saved, or would have been if the file were whole; 0 if unknown */
    uint64_t kept;  /* those that were there, had not expired, and fitted */
    struct disk_losses disk_losses;
};

struct snapshot {
    const char *path;
    int folder;
    int lock;
    bool ran_before;
    enum snapshot_verdict verdict; /* of the load */
    struct snapshot_totals totals;
};

enum { SNAPSHOT_FILES = 4 };

struct snapshot_paths {
    char each[SNAPSHOT_FILES][PATH_MAX];
};

/* Those of all the files that go with a path, which may be NULL. */
struct snapshot_paths snapshot_paths(const char *path);

/* Claims the file, if it is ours to claim and a save could be written. It changes nothing in it. */
bool snapshot_claim(struct snapshot *snapshot, const char *path);

/* Fills an empty store from the file, if there is one. It changes nothing in it either. */
bool snapshot_load(struct snapshot *snapshot, struct store *store, struct moment now);

/* Removes the file for good, and logs what was loaded. No client may be served before this has
 * succeeded, and a start that fails after it loses the cache. */
bool snapshot_consume(const struct snapshot *snapshot);

/* No client may be served afterwards. */
bool snapshot_save(const struct snapshot *snapshot, struct store *store, struct moment now);

/* For a snapshot whose claim was tried, whether or not that succeeded. */
void snapshot_release(struct snapshot *snapshot);
