/* Zipf's distribution: rank r, from 0, is drawn in proportion to 1 / (r + 1)^exponent.
 *
 * Ranks are grouped in bands, and a draw picks a band by its weight and then a rank in it evenly.
 * The first 128 bands hold one rank each and later ones span at most 1/64 of their first rank, so
 * the table stays in the processor's cache whatever the number of keys. */
#pragma once

#include "base/random.h"

enum { ZIPF_BANDS_MAX = 1280 }; /* enough for 2^32 ranks */

struct zipf {
    size_t bands;
    uint64_t first_rank[ZIPF_BANDS_MAX + 1];
    double weight_before[ZIPF_BANDS_MAX + 1];
};

/* `ranks` is 1 to 2^32. */
void zipf_init(struct zipf *zipf, uint64_t ranks, double exponent);
uint64_t zipf_draw(const struct zipf *zipf, struct random *random);
