/* The syntax of the values that options take. Nothing here logs, or knows of bounds. */
#pragma once

#include "options/settings.h"

/* A decimal number. As in memcached, a fraction is dropped. */
bool value_parse_number(struct slice text, uint64_t *number);

bool value_parse_octal(struct slice text, uint64_t *number);

/* Such as 60, 60s, 1.5min, 2h or 1 day. Part of a second is dropped, but never leaves 0. */
bool value_parse_seconds(struct slice text, uint64_t *seconds);

/* Such as 128, 409.6, 1.5g, 128MB or 512Mi. Every suffix is a power of 1024, and a bare number
 * counts in `unit`. A size with a fraction is rounded down to a multiple of `unit`. */
bool value_parse_size(struct slice text, uint64_t unit, uint64_t *bytes);

/* [notls:][proto[NAME]:][tag[NAME]:]HOST[:PORT], where an IPv6 host with a port is in brackets. */
bool value_parse_endpoint(struct slice text, struct endpoint *endpoint);

/* FILE:SIZE[:BUCKET], where the size has a unit. The bucket is one of memcached's, and is ignored.
 */
bool value_parse_ext_path(struct slice text, struct ext_path *file);
