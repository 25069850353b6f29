/* The files of -o ext_path, from the start to the stop. Without that option these do nothing. A
 * function that fails has logged why. */
#pragma once

#include "disk/files.h"
#include "server.h"

/* A zeroed one has no files. */
struct disk_tier {
    struct disk_files files;
    char *paths[EXT_PATHS_MAX];
    struct disk_config config;
};

/* It leaves the values that are in the files as they are. */
bool disk_tier_open(struct disk_tier *tier, const struct settings *settings);

/* What server_create is to be given. */
const struct disk_config *disk_tier_config(const struct disk_tier *tier);

/* Erases the labels, so that no snapshot matches the files. No client may be served before. */
bool disk_tier_begin(const struct disk_tier *tier, struct server *server);

/* For a server that has stopped serving, and whose snapshot is about to be saved. Writes what is
 * left, and labels the files as that snapshot's. If that fails, the next start ignores them. */
void disk_tier_finish(const struct disk_tier *tier, struct server *server);

/* The server may be destroyed only after this, since the kernel may still be using its buffers. */
void disk_tier_close(struct disk_tier *tier);
