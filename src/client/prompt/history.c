#include "history.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../conversation/reader.h"

#define DEFAULT_FILE "/.memcached_history"

/* A file that has grown to twice this size is cut back to it. */
enum { FILE_KEPT_BYTES = 64 * KIB };

static bool append_line(struct buffer *lines, struct slice line) {
    if (line.length == 0 || !buffer_reserve(lines, line.length + 1))
        return false;
    buffer_append(lines, line);
    buffer_append(lines, SLICE("\n"));
    return true;
}

static void choose_path(struct buffer *path) {
    const char *chosen = getenv("MEMCACHED_HISTORY");
    const char *start = chosen ? chosen : getenv("HOME");
    if (start && start[0] && buffer_reserve(path, strlen(start) + sizeof DEFAULT_FILE))
        buffer_printf(path, "%s%s", start, chosen ? "" : DEFAULT_FILE);
}

/* `mode` is O_APPEND or O_TRUNC. One write keeps the lines of several clients apart. */
static void write_file(const struct history *history, int mode, struct slice lines) {
    if (history->path.length == 0)
        return;
    int fd = open(history->path.data, O_WRONLY | O_CREAT | O_CLOEXEC | O_NONBLOCK | mode, 0600);
    if (fd < 0)
        return;
    ssize_t written = write(fd, lines.data, lines.length);
    (void)written;
    close(fd);
}

void history_load(struct history *history) {
    *history = (struct history){0};
    choose_path(&history->path);
    struct stat file;
    if (history->path.length == 0 || stat(history->path.data, &file) != 0 || !S_ISREG(file.st_mode))
        return;
    struct reader reader = {.fd = open(history->path.data, O_RDONLY | O_CLOEXEC)};
    if (reader.fd < 0)
        return;
    struct slice line;
    bool too_long = file.st_size > 2 * FILE_KEPT_BYTES;
    if (too_long && lseek(reader.fd, -FILE_KEPT_BYTES, SEEK_END) > 0)
        reader_line(&reader, &line); /* the end of a line that was cut */
    while (reader_line(&reader, &line) == READ_OK)
        append_line(&history->lines, reader_chomp(line));
    history->last_is_saved = true;
    reader_free(&reader);
    close(reader.fd);
    if (too_long)
        write_file(history, O_TRUNC, buffer_slice(&history->lines));
}

void history_free(struct history *history) {
    buffer_free(&history->lines);
    buffer_free(&history->path);
}

void history_add(struct history *history, struct slice line, bool save) {
    if (memchr(line.data, '\n', line.length))
        return;
    if (!slice_equals(line, history_line(history, 1))) {
        if (!append_line(&history->lines, line))
            return;
        history->last_is_saved = false;
    }
    if (save && !history->last_is_saved) {
        struct slice lines = buffer_slice(&history->lines);
        write_file(history, O_APPEND, slice_after(lines, lines.length - line.length - 1));
        history->last_is_saved = true;
    }
}

struct slice history_line(const struct history *history, size_t back) {
    struct slice older = buffer_slice(&history->lines);
    for (; older.length > 0; back--) {
        const char *end = slice_end(older) - 1;
        const char *previous_end = memrchr(older.data, '\n', older.length - 1);
        const char *start = previous_end ? previous_end + 1 : older.data;
        if (back == 1)
            return slice_between(start, end);
        older = slice_between(older.data, start);
    }
    return SLICE("");
}
