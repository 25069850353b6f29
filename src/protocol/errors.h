/* What each protocol calls an operation's failure. */
#pragma once

#include "binary.h"
#include "protocol/request.h"

/* The line for a failure that text and meta commands word alike, or NULL if it is not one. */
const char *error_line(const struct request *request, enum outcome_status status);

enum binary_status error_status(const struct request *request, enum outcome_status status);
