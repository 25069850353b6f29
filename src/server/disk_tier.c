#include "disk_tier.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "snapshot/snapshot.h"

_Static_assert((int)EXT_PATHS_MAX == DISK_FILES_MAX, "the options and the disk agree");

static bool add_file(struct disk_tier *tier, const struct settings *settings, size_t number) {
    struct snapshot_paths snapshot = snapshot_paths(settings->snapshot_path);
    struct foreign_file foreign[2 + SNAPSHOT_FILES + CONFIG_FILES_MAX] = {
        {settings->auth_path, "-Y"}, {settings->pid_path, "-P"}};
    for (size_t i = 0; i < SNAPSHOT_FILES && settings->snapshot_path; i++)
        foreign[2 + i] = (struct foreign_file){snapshot.each[i], "-e"};
    for (size_t i = 0; i < settings->sources.count; i++)
        foreign[2 + SNAPSHOT_FILES + i] =
            (struct foreign_file){settings->sources.files[i].path, "--config"};
    const struct ext_path *file = &settings->ext_paths.each[number];
    tier->paths[number] = strndup(file->path.data, file->path.length);
    if (!tier->paths[number])
        return log_failure("ext_path: %s", strerror(errno));
    return disk_files_add(&tier->files, tier->paths[number], file->size, foreign,
                          COUNT_OF(foreign));
}

bool disk_tier_open(struct disk_tier *tier, const struct settings *settings) {
    if (settings->ext_paths.count == 0)
        return true;
    for (size_t number = 0; number < settings->ext_paths.count; number++)
        if (!add_file(tier, settings, number))
            return false;
    tier->config.device = disk_files_device(&tier->files);
    while (tier->config.run == 0)
        if (getentropy(&tier->config.run, sizeof tier->config.run) != 0)
            return log_failure("ext_path: cannot get a random number: %s", strerror(errno));
    return true;
}

const struct disk_config *disk_tier_config(const struct disk_tier *tier) {
    return tier->files.count > 0 ? &tier->config : NULL;
}

bool disk_tier_begin(const struct disk_tier *tier, struct server *server) {
    if (async_io_is_open(&tier->files.io) && !loop_wake_on(server->loop, tier->files.signal))
        return log_failure("ext_path: cannot wait for the disk: %s", strerror(errno));
    return disk_files_write_label(&tier->files, 0);
}

void disk_tier_finish(const struct disk_tier *tier, struct server *server) {
    enum { POLL_INTERVAL_MS = 1 };
    if (!server->disk)
        return;
    struct log_limit log = {0};
    while (!disk_finish(server->disk) && !disk_is_failing(server->disk)) {
        disk_submit(server->disk);
        poll(NULL, 0, POLL_INTERVAL_MS);
        disk_poll(server->disk, clock_steady(), &log);
    }
    /* Syncing a disk that does not answer would never end. */
    if (!disk_finish(server->disk) || !disk_files_write_label(&tier->files, tier->config.run))
        log_line("ext_path: the items on the disk will not come back");
}

void disk_tier_close(struct disk_tier *tier) {
    disk_files_close(&tier->files);
    for (size_t number = 0; number < EXT_PATHS_MAX; number++)
        free(tier->paths[number]);
}
