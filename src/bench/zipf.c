#include "zipf.h"

#include <assert.h>

enum { BAND_DIVISOR = 64, SERIES_TERMS = 24 };

static const double LOG_OF_TWO = 0.6931471805599453;

/* The project links no libm. The natural logarithm of x >= 1, by the series of 2 artanh. */
static double logarithm(double x) {
    double sum = 0;
    while (x >= 2) {
        x /= 2;
        sum += LOG_OF_TWO;
    }
    double ratio = (x - 1) / (x + 1);
    double power = ratio;
    for (int term = 0; term < SERIES_TERMS; term++) {
        sum += 2 * power / (2 * term + 1);
        power *= ratio * ratio;
    }
    return sum;
}

/* e to the power of x >= 0, by Taylor's series. */
static double exponential(double x) {
    double power = 1;
    while (x >= LOG_OF_TWO) {
        x -= LOG_OF_TWO;
        power *= 2;
    }
    double sum = 0;
    for (int term = 1; term <= SERIES_TERMS; term++) {
        sum += power;
        power *= x / term;
    }
    return sum;
}

void zipf_init(struct zipf *zipf, uint64_t ranks, double exponent) {
    *zipf = (struct zipf){0};
    for (uint64_t rank = 0; rank < ranks;) {
        uint64_t width = clamp_u64(rank / BAND_DIVISOR, 1, ranks - rank);
        double middle = (double)rank + (double)(width + 1) / 2;
        double weight = (double)width / exponential(exponent * logarithm(middle));
        size_t next = ++zipf->bands;
        assert(next <= ZIPF_BANDS_MAX);
        rank += width;
        zipf->first_rank[next] = rank;
        zipf->weight_before[next] = zipf->weight_before[next - 1] + weight;
    }
}

uint64_t zipf_draw(const struct zipf *zipf, struct random *random) {
    double fraction = (double)(random_next(random) >> 11) * 0x1p-53;
    double target = fraction * zipf->weight_before[zipf->bands];
    size_t band = 0;
    for (size_t span = zipf->bands; span > 1; span -= span / 2)
        band += zipf->weight_before[band + span / 2] <= target ? span / 2 : 0;
    uint64_t first = zipf->first_rank[band];
    return first + random_below(random, zipf->first_rank[band + 1] - first);
}
