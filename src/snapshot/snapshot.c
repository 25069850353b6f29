#include "snapshot/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"
#include "snapshot_format.h"

enum { STREAM_BUFFER = 128 * KIB, PRIVATE = 0600, SUFFIX_MAX = 16 };

struct path {
    char text[PATH_MAX];
};

static struct path path_with(const struct snapshot *snapshot, const char *suffix) {
    struct path path;
    buffer_printf(&BUFFER_OVER(path.text), "%s%s", snapshot->path, suffix);
    return path;
}

static FILE *stream_of(int fd, const char *mode) {
    FILE *stream = fd >= 0 ? fdopen(fd, mode) : NULL;
    if (fd >= 0 && !stream)
        close(fd);
    return stream;
}

/* Leaves `stream` NULL, with a good verdict, if there is no file. Through a link, removing the file
 * would leave its contents behind to be used twice, so a link is foreign. */
static enum snapshot_verdict open_saved(const char *path, FILE **stream) {
    struct stat status;
    *stream = NULL;
    if (lstat(path, &status) != 0)
        return errno == ENOENT ? SNAPSHOT_GOOD : SNAPSHOT_UNREADABLE;
    if (!S_ISREG(status.st_mode))
        return SNAPSHOT_FOREIGN;
    *stream = stream_of(open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC), "r");
    return *stream ? SNAPSHOT_GOOD : SNAPSHOT_UNREADABLE;
}

/* Closes the stream. A damaged file is no reason not to start; the other faults are. */
static bool may_start(const char *path, FILE *stream, enum snapshot_verdict verdict) {
    if (verdict == SNAPSHOT_FOREIGN)
        log_line("%s is not a " PRODUCT_NAME " snapshot; move it, or give -e another path", path);
    else if (verdict == SNAPSHOT_NEWER)
        log_line("%s is from a newer version of " PRODUCT_NAME "; upgrade, or move it", path);
    else if (verdict == SNAPSHOT_UNREADABLE)
        log_line("cannot read %s: %s", path, strerror(errno));
    if (stream)
        (void)fclose(stream);
    return verdict == SNAPSHOT_GOOD || verdict == SNAPSHOT_DAMAGED;
}

static int create_temporary(const struct path *temporary) {
    unlink(temporary->text);
    return open(temporary->text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE);
}

static bool cannot_write(const struct snapshot *snapshot) {
    return log_failure("cannot write in the folder of %s: %s", snapshot->path, strerror(errno));
}

bool snapshot_claim(struct snapshot *snapshot, const char *path) {
    *snapshot = (struct snapshot){path, -1, -1, false};
    if (strlen(path) >= PATH_MAX - SUFFIX_MAX)
        return log_failure("the path given to -e is too long");
    FILE *stream = NULL;
    enum snapshot_verdict verdict = open_saved(path, &stream);
    if (!may_start(path, stream, stream ? snapshot_identify(stream) : verdict))
        return false;

    struct path copy = path_with(snapshot, "");
    struct path lock = path_with(snapshot, ".lock");
    snapshot->folder = open(dirname(copy.text), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (snapshot->folder >= 0)
        snapshot->lock = open(lock.text, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, PRIVATE);
    if (snapshot->lock < 0)
        return cannot_write(snapshot);
    if (flock(snapshot->lock, LOCK_EX | LOCK_NB) != 0)
        return log_failure("%s is in use by another instance", path);
    snapshot->ran_before = lseek(snapshot->lock, 0, SEEK_END) > 0;

    struct path temporary = path_with(snapshot, ".tmp");
    int trial = create_temporary(&temporary);
    if (trial < 0)
        return cannot_write(snapshot);
    close(trial);
    unlink(temporary.text);
    return true;
}

/* The cas sequence was lost with the last run. This is beyond anything that it can have reached at
 * ten million a second, and stays so for every later restart. */
static void skip_lost_cas_values(struct store *store, struct moment now) {
    store_import_begin(store, 0);
    store_import_end(store, (struct store_carryover){.last_cas = (uint64_t)now.wall / 100});
}

bool snapshot_load(struct snapshot *snapshot, struct store *store, struct moment now) {
    const char *path = snapshot->path;
    struct snapshot_totals totals = {0};
    char buffer[STREAM_BUFFER];
    FILE *stream = NULL;
    enum snapshot_verdict verdict = open_saved(path, &stream);
    bool found = stream != NULL;
    if (found) {
        (void)setvbuf(stream, buffer, _IOFBF, sizeof buffer);
        verdict = snapshot_read(stream, store, now, &totals);
    }
    if (!may_start(path, stream, verdict))
        return false;

    struct path aside = path_with(snapshot, ".damaged");
    bool damaged = verdict == SNAPSHOT_DAMAGED;
    if (ftruncate(snapshot->lock, 1) != 0 ||
        (found && (damaged ? rename(path, aside.text) : unlink(path)) != 0) ||
        fsync(snapshot->folder) != 0)
        return cannot_write(snapshot);
    if (damaged || (!found && snapshot->ran_before))
        skip_lost_cas_values(store, now);
    if (damaged)
        log_line("%s is damaged; set it aside as %s and starting empty", path, aside.text);
    else if (found)
        log_line("loaded %" PRIu64 " of %" PRIu64 " items from %s", totals.kept, totals.items,
                 path);
    return true;
}

bool snapshot_save(const struct snapshot *snapshot, struct store *store, struct moment now) {
    struct path temporary = path_with(snapshot, ".tmp");
    struct snapshot_totals totals = {0};
    char buffer[STREAM_BUFFER];
    FILE *stream = stream_of(create_temporary(&temporary), "w");
    bool saved = stream && setvbuf(stream, buffer, _IOFBF, sizeof buffer) == 0 &&
                 snapshot_write(stream, store, now, &totals) && fsync(fileno(stream)) == 0 &&
                 rename(temporary.text, snapshot->path) == 0 && fsync(snapshot->folder) == 0;
    if (saved) {
        log_line("saved %" PRIu64 " items to %s", totals.items, snapshot->path);
    } else {
        log_line("cannot save the cache to %s: %s", snapshot->path, strerror(errno));
        unlink(temporary.text);
    }
    if (stream)
        (void)fclose(stream);
    return saved;
}

void snapshot_release(struct snapshot *snapshot) {
    if (snapshot->lock >= 0)
        close(snapshot->lock);
    if (snapshot->folder >= 0)
        close(snapshot->folder);
}
