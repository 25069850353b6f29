/* Reading whole files, and finding those in a folder. Whatever returns false has logged why. */
#pragma once

#include "base/buffer.h"

/* Appends all of the file to the buffer. It may be a pipe. */
bool file_append(const char *path, struct buffer *bytes);

bool path_is_folder(const char *path);

/* A zeroed list is valid and empty. */
struct path_list {
    char **paths;
    size_t count;
    size_t capacity;
};

/* Lists the regular files in a folder and in the folders below it, sorted by path, so that every
 * run finds them in the same order. Names that start with a dot are left out. A link to a file is
 * listed; a link to a folder is not followed, since it could lead in a circle. Free the list
 * whatever the result. */
bool folder_list_files(const char *folder, struct path_list *files);
void path_list_free(struct path_list *list);
