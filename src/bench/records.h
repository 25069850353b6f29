/* Values to store instead of generated ones: a text file with a record on each line. */
#pragma once

#include "base/buffer.h"

/* Zeroed records are valid and empty. */
struct records {
    struct buffer text;
    struct slice *lines; /* within the text; none is empty */
    size_t count;
};

/* Reads the whole file. False after logging the cause. Free the records either way. */
bool records_load(struct records *records, const char *path);
void records_free(struct records *records);
