/* The file of -e, from start to stop. Every failure is logged.
 *
 *     FILE          a saved cache. It exists only while no server is using its contents.
 *     FILE.lock     locked by the server that owns FILE
 *     FILE.tmp      a save in progress
 *     FILE.damaged  the last file that failed its checks */
#pragma once

#include <limits.h>

#include "store/store.h"

struct snapshot {
    const char *path;
    int folder;
    int lock;
    bool ran_before;
};

/* Claims the file, if it is ours to claim and a save could be written. It changes nothing in it. */
bool snapshot_claim(struct snapshot *snapshot, const char *path);

/* Fills an empty store from the file, if there is a good one, and removes it: from here on clients
 * can change the cache, and the file would be out of date. So call it last of all that can fail. */
bool snapshot_load(struct snapshot *snapshot, struct store *store, struct moment now);

bool snapshot_save(const struct snapshot *snapshot, struct store *store, struct moment now);

/* For a snapshot whose claim was tried, whether or not that succeeded. */
void snapshot_release(struct snapshot *snapshot);
