/* Handing the values in the files from one run of the server to the next, whose files may have
 * other sizes, another order or other company.
 *
 * The zones of the next run depend on its files, so they need not match these. But a value cannot
 * be moved without reading it, and its checksum covers its address. So a run leaves a list of its
 * *extents*: the runs of addresses that have live values, each with where it lies. The next one
 * gives them addresses beyond its own, and counts their values to whichever of its zones they lie
 * in. Those are emptied like any others, and the extents go with their last values. */
#pragma once

#include "disk/disk.h"

enum { DISK_EXTENTS_MAX = UINT16_MAX };

struct saved_extent {
    uint64_t address, length;
    uint64_t offset; /* in its file */
    uint64_t origin; /* the address that it had when it was written */
    uint64_t serial;
    uint64_t age;  /* the lowest is the oldest */
    uint16_t next; /* the extent in which its last value goes on; any other number if none does */
    uint8_t file;  /* as the label numbers it */
};

struct disk_layout {
    uint64_t run;
    uint32_t count;
    struct saved_extent extents[]; /* in the order of their addresses */
};

/* These two return what the caller frees, or NULL if memory is out. */
struct disk_layout *disk_layout_create(uint32_t count);
struct disk_layout *disk_save_layout(const struct disk *disk);

/* Release 1.1.0 saved every zone, and not where it lay. For the extents of such zones, this works
 * out the files and offsets from the labels. */
void disk_locate_zones(const struct disk *disk, struct disk_layout *layout);

/* Keeps the zones that the extents lie in from being written, until space is next made. False if
 * the layout makes no sense, memory is out, or the disk has been used or has inherited already. */
bool disk_inherit(struct disk *disk, const struct disk_layout *layout);

enum disk_fate {
    FATE_KEPT,
    FATE_NO_FILE, /* its file is not among the disk's, or has been used by another run */
    FATE_CUT_OFF, /* it lay beyond where its file ends now */
};

/* Turns a place of the inherited layout into one of this disk, unless the value is lost. */
enum disk_fate disk_inherit_place(const struct disk *disk, const struct disk_layout *layout,
                                  struct disk_place *place);
