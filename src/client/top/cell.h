/* Figures as short text. A cell is returned by value, so that several can go into one row. */
#pragma once

#include "base/common.h"

struct cell {
    char text[32];
};

PRINTF_LIKE(1) struct cell cell_printf(const char *format, ...);

/* A percentage, or a dash if the whole is 0. */
struct cell cell_share(uint64_t part, uint64_t whole);

struct cell cell_size(uint64_t bytes);
struct cell cell_duration(uint64_t seconds);

/* `share` is from 0 to 1. */
struct cell cell_bar(double share);
