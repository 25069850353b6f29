/* The user's own values, to store instead of generated ones: the lines of a text file, or the files
 * in a folder. */
#pragma once

#include "base/buffer.h"

/* Zeroed values are valid and empty. */
struct values {
    struct buffer bytes;
    struct slice *each; /* within the bytes; none is empty */
    size_t count;
};

/* Reads them all into memory. False after logging the cause. Free the values either way. */
bool values_load(struct values *values, const char *path);
void values_free(struct values *values);
