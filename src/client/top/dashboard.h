/* One frame of the live view, as plain text. */
#pragma once

#include <stdio.h>

#include "sample.h"

struct dashboard {
    FILE *out;
    size_t rows;
    size_t columns;
    const char *row_break; /* goes between rows and not after the last, which would scroll */
    const char *address;   /* in the live view, which also says how to quit; otherwise NULL */
};

/* Draws `now`, cut to fit, with rates since `before`. They are blank if `before` is NULL. */
void dashboard_draw(struct dashboard dashboard, const struct sample *before,
                    const struct sample *now);
