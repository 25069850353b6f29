/* The lines that were typed at the prompt, in this session and in earlier ones. */
#pragma once

#include "base/buffer.h"

/* A zeroed history is empty and has no file. Losing history is no reason to stop, so nothing here
 * reports a failure. */
struct history {
    struct buffer lines; /* each ends in LF, oldest first */
    struct buffer path;  /* NUL-terminated, or empty */
    bool last_is_saved;
};

/* Reads the file that MEMCACHED_HISTORY names, or else ~/.memcached_history. If the variable is
 * empty, there is no file. */
void history_load(struct history *history);
void history_free(struct history *history);

/* Adds a line for this session, unless it repeats the last or has a line break in it. If `save`,
 * it goes to the file too. */
void history_add(struct history *history, struct slice line, bool save);

/* The line so many back, from 1. Empty if there are fewer. */
struct slice history_line(const struct history *history, size_t back);
