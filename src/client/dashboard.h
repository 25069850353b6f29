/* One frame of the live view, as plain text. */
#pragma once

#include <stdio.h>

#include "reading.h"

struct dashboard {
    FILE *out;
    size_t rows;
    size_t columns;
    const char *row_break; /* goes between rows and not after the last, which would scroll */
};

/* Draws `now`, cut to fit, with rates since `before`. They are blank if `before` is NULL. */
void dashboard_draw(struct dashboard dashboard, const struct reading *before,
                    const struct reading *now);
