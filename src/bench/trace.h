/* A recorded series of keys: a text file with a key and an optional size on each line, separated
 * by white space or as CSV. */
#pragma once

#include "base/buffer.h"

struct trace_entry {
    const char *key; /* within the text */
    uint32_t key_length;
    uint32_t size; /* 0 if the line gives none */
};

/* A zeroed trace is valid and empty. */
struct trace {
    struct buffer text;
    struct trace_entry *entries;
    size_t count;
};

/* Reads the whole file. False after logging the cause. Free the trace either way. */
bool trace_load(struct trace *trace, const char *path);
void trace_free(struct trace *trace);
