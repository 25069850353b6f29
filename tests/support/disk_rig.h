/* A rig with a fake disk and one client, for items that are named by number.
 *
 * Item N has the key "kN" and a value of its own letter, so that a neighbour's would show. */
#pragma once

#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

struct disk_rig {
    struct rig rig;
    struct fake_disk *disk;
    int client;
    size_t value_size;
};

void disk_rig_open(struct disk_rig *rig, const char *const *options, uint64_t disk_size);
void disk_rig_close(struct disk_rig *rig);

/* Stores the items from `first` up to `end`. */
void disk_rig_store(struct disk_rig *rig, size_t first, size_t end);

/* Opens one at -m 8 with 64 MiB of disk, and stores 24 MB in values of this size. So the first half
 * of them is sure to be on the disk, and the last few in memory. Returns how many there are. */
size_t disk_rig_open_filled(struct disk_rig *rig, size_t value_size);

/* Appends what a get answers for the item, without the "END". */
void disk_rig_append_hit(const struct disk_rig *rig, struct buffer *to, size_t number);

/* Gets the items from `first` up to `end`. Asserts that each is right or missing, and returns how
 * many are right. */
size_t disk_rig_hits(struct disk_rig *rig, size_t first, size_t end);

/* Sends a request on a new connection, asserts that it has no reply yet, and returns that. */
int disk_rig_begin_waiting(struct disk_rig *rig, const char *request);

/* One number from `stats`. */
uint64_t disk_rig_statistic(struct disk_rig *rig, const char *name);
