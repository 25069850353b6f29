#include "files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"

static bool cannot_read(const char *path) {
    return log_failure("cannot read %s: %s", path, strerror(errno));
}

bool file_append(const char *path, struct buffer *bytes) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return cannot_read(path);
    ssize_t count = 0;
    do {
        count = buffer_reserve(bytes, MIB) ? read(fd, bytes->data + bytes->length, MIB) : -1;
        bytes->length += count > 0 ? (size_t)count : 0;
    } while (count > 0);
    bool reached_end = count == 0 || cannot_read(path);
    close(fd);
    return reached_end;
}

bool path_is_folder(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool path_list_add(struct path_list *list, const char *path) {
    if (list->count == list->capacity) {
        size_t capacity = 2 * list->capacity + 1;
        char **paths = realloc(list->paths, capacity * sizeof *paths);
        if (!paths)
            return cannot_read(path);
        list->paths = paths;
        list->capacity = capacity;
    }
    char *copy = strdup(path);
    if (!copy)
        return cannot_read(path);
    list->paths[list->count++] = copy;
    return true;
}

void path_list_free(struct path_list *list) {
    for (size_t i = 0; i < list->count; i++)
        free(list->paths[i]);
    free(list->paths);
    *list = (struct path_list){0};
}

/* Adds an entry of the folder to the list for its kind, or to neither. */
static bool add_entry(const char *folder, const char *name, struct path_list *folders,
                      struct path_list *files) {
    char path[PATH_MAX + NAME_MAX + 1]; /* the folder could be opened, so its path fits PATH_MAX */
    buffer_printf(&BUFFER_OVER(path), "%s/%s", folder, name);
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return path_list_add(folders, path);
    if (stat(path, &status) != 0)
        return cannot_read(path);
    return !S_ISREG(status.st_mode) || path_list_add(files, path);
}

static bool add_entries(const char *folder, struct path_list *folders, struct path_list *files) {
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, NULL);
    bool added = count >= 0 || cannot_read(folder);
    for (int i = 0; i < count; i++) {
        if (added && entries[i]->d_name[0] != '.')
            added = add_entry(folder, entries[i]->d_name, folders, files);
        free(entries[i]);
    }
    free(entries);
    return added;
}

static int compare_paths(const void *first, const void *second) {
    return strcmp(*(char *const *)first, *(char *const *)second);
}

bool folder_list_files(const char *folder, struct path_list *files) {
    *files = (struct path_list){0};
    struct path_list folders = {0}; /* grows while it is walked */
    bool listed = path_list_add(&folders, folder);
    for (size_t i = 0; listed && i < folders.count; i++)
        listed = add_entries(folders.paths[i], &folders, files);
    path_list_free(&folders);
    if (files->count > 0)
        qsort(files->paths, files->count, sizeof *files->paths, compare_paths);
    return listed;
}
