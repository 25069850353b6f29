#include "snapshot/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/file_system.h"
#include "base/log.h"
#include "snapshot_format.h"

#define TEMPORARY_SUFFIX ".tmp"
#define LOCK_SUFFIX ".lock"
#define DAMAGED_SUFFIX ".damaged"

enum { PRIVATE = 0600, SUFFIX_MAX = 16 };

struct path {
    char text[PATH_MAX];
};

static struct path path_with(const struct snapshot *snapshot, const char *suffix) {
    struct path path;
    buffer_printf(&BUFFER_OVER(path.text), "%s%s", snapshot->path, suffix);
    return path;
}

/* Leaves `fd` at -1 unless the verdict is good. Through a link, removing the file would leave its
 * contents behind to be used twice, so a link is foreign. */
static enum snapshot_verdict open_saved(const char *path, int *fd) {
    struct stat status;
    *fd = -1;
    if (lstat(path, &status) != 0)
        return errno == ENOENT ? SNAPSHOT_ABSENT : SNAPSHOT_UNREADABLE;
    if (!S_ISREG(status.st_mode))
        return SNAPSHOT_FOREIGN;
    *fd = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    return *fd >= 0 ? SNAPSHOT_GOOD : SNAPSHOT_UNREADABLE;
}

/* memcached's file has no signature, but is exactly as large as its -m. */
static bool looks_like_memcacheds(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0 &&
           status.st_size % MIB == 0;
}

/* Closes `fd`, if it is open. */
static bool may_start(const char *path, int fd, enum snapshot_verdict verdict) {
    if (verdict == SNAPSHOT_FOREIGN && looks_like_memcacheds(path))
        log_line("%s looks like memcached's own memory file, which " PRODUCT_NAME " cannot load; "
                 "delete it and any %s.meta to start empty, or give -e another path",
                 path, path);
    else if (verdict == SNAPSHOT_FOREIGN)
        log_line("%s is not a " PRODUCT_NAME " snapshot; move it, or give -e another path", path);
    else if (verdict == SNAPSHOT_NEWER)
        log_line("%s is from a newer version of " PRODUCT_NAME "; upgrade, or move it", path);
    else if (verdict == SNAPSHOT_UNREADABLE)
        log_line("cannot read %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return verdict < SNAPSHOT_FOREIGN;
}

static int create_temporary(const struct path *temporary) {
    unlink(temporary->text);
    return open(temporary->text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE);
}

static bool cannot_write(const struct snapshot *snapshot) {
    return log_failure("cannot write in the folder of %s: %s", snapshot->path, strerror(errno));
}

struct snapshot_paths snapshot_paths(const char *path) {
    static const char *const suffixes[SNAPSHOT_FILES] = {"", TEMPORARY_SUFFIX, LOCK_SUFFIX,
                                                         DAMAGED_SUFFIX};
    struct snapshot_paths paths = {0};
    for (size_t i = 0; i < SNAPSHOT_FILES && path && strlen(path) < PATH_MAX - SUFFIX_MAX; i++)
        buffer_printf(&BUFFER_OVER(paths.each[i]), "%s%s", path, suffixes[i]);
    return paths;
}

bool snapshot_claim(struct snapshot *snapshot, const char *path) {
    *snapshot = (struct snapshot){.path = path, .folder = -1, .lock = -1};
    if (strlen(path) >= PATH_MAX - SUFFIX_MAX)
        return log_failure("the path given to -e is too long");
    int fd = -1;
    enum snapshot_verdict verdict = open_saved(path, &fd);
    if (!may_start(path, fd, fd >= 0 ? snapshot_identify(fd) : verdict))
        return false;

    struct path copy = path_with(snapshot, "");
    struct path lock = path_with(snapshot, LOCK_SUFFIX);
    snapshot->folder = open(dirname(copy.text), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (snapshot->folder >= 0)
        snapshot->lock = open(lock.text, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, PRIVATE);
    if (snapshot->lock < 0)
        return cannot_write(snapshot);
    if (flock(snapshot->lock, LOCK_EX | LOCK_NB) != 0)
        return log_failure("%s is in use by another instance", path);
    snapshot->ran_before = lseek(snapshot->lock, 0, SEEK_END) > 0;

    struct path temporary = path_with(snapshot, TEMPORARY_SUFFIX);
    int trial = create_temporary(&temporary);
    if (trial < 0)
        return cannot_write(snapshot);
    close(trial);
    unlink(temporary.text);
    return true;
}

bool snapshot_load(struct snapshot *snapshot, struct store *store, struct moment now) {
    int fd = -1;
    snapshot->verdict = open_saved(snapshot->path, &fd);
    if (fd >= 0)
        snapshot->verdict = snapshot_read(fd, store, now, &snapshot->totals);
    else if (snapshot->verdict == SNAPSHOT_ABSENT && snapshot->ran_before)
        snapshot_skip_lost_cas_values(store, now);
    return may_start(snapshot->path, fd, snapshot->verdict);
}

static void log_disk_loss(uint64_t items, const char *cause) {
    if (items > 0)
        log_line("warning: %" PRIu64 " items on the disk are lost, since %s", items, cause);
}

static void log_load(const struct snapshot *snapshot) {
    const char *path = snapshot->path;
    struct snapshot_totals totals = snapshot->totals;
    if (snapshot->verdict == SNAPSHOT_CUT_OFF)
        log_line("warning: the save to %s was cut off, so only the hottest items are back; "
                 "allow more time to stop, or more room on the disk",
                 path);
    if (snapshot->verdict == SNAPSHOT_DAMAGED)
        log_line("%s is damaged; set it aside as %s.damaged and %s", path, path,
                 totals.kept > 0 ? "kept the items before the damage" : "starting empty");
    if (snapshot->verdict == SNAPSHOT_GOOD || totals.items > 0)
        log_line("loaded %" PRIu64 " of %" PRIu64 " items from %s", totals.kept, totals.items,
                 path);
    log_disk_loss(totals.disk_losses.without_file,
                  "their file is not given to ext_path, or is not as the last stop left it");
    log_disk_loss(totals.disk_losses.cut_off, "a file of ext_path is now too small for them");
    log_disk_loss(totals.disk_losses.without_dictionary,
                  "-m is now too small for the dictionaries that they need");
    if (snapshot->verdict == SNAPSHOT_ABSENT && snapshot->ran_before)
        log_line("the last run left no %s; starting empty", path);
}

bool snapshot_consume(const struct snapshot *snapshot) {
    const char *path = snapshot->path;
    struct path aside = path_with(snapshot, DAMAGED_SUFFIX);
    bool found = snapshot->verdict != SNAPSHOT_ABSENT;
    bool damaged = snapshot->verdict == SNAPSHOT_DAMAGED;
    /* Without the sync, a power cut could bring the file back after clients had made it stale. */
    if (ftruncate(snapshot->lock, 1) != 0 ||
        (found && (damaged ? rename(path, aside.text) : unlink(path)) != 0) ||
        fsync(snapshot->folder) != 0)
        return cannot_write(snapshot);
    log_load(snapshot);
    if (file_system_of(snapshot->folder) == FILE_SYSTEM_IN_MEMORY)
        log_line("warning: %s is on a RAM disk, where it doubles the memory in use while it is "
                 "saved or loaded; put it on a disk, or allow for twice -m",
                 path);
    return true;
}

/* The file gets its name before its items, so that being killed loses only what is not yet written.
 * The header is on the disk by then, so that even a power cut leaves a file that is known as ours.
 */
bool snapshot_save(const struct snapshot *snapshot, struct store *store, struct moment now) {
    struct path temporary = path_with(snapshot, TEMPORARY_SUFFIX);
    struct chunk_writer writer;
    uint64_t items = 0;
    int fd = create_temporary(&temporary);
    bool begun = fd >= 0 && snapshot_write_header(&writer, fd, store, now) && fsync(fd) == 0 &&
                 rename(temporary.text, snapshot->path) == 0;
    bool saved = begun && snapshot_write_items(&writer, store, &items) && fsync(fd) == 0 &&
                 fsync(snapshot->folder) == 0;
    if (saved)
        log_line("saved %" PRIu64 " items to %s", items, snapshot->path);
    else
        log_line("cannot save the cache to %s: %s%s", snapshot->path, strerror(errno),
                 begun ? "; what was written will be loaded" : "");
    if (!begun)
        unlink(temporary.text);
    if (fd >= 0)
        close(fd);
    return saved;
}

void snapshot_release(struct snapshot *snapshot) {
    if (snapshot->lock >= 0)
        close(snapshot->lock);
    if (snapshot->folder >= 0)
        close(snapshot->folder);
}
