/* The model test (see support/model.h) on a store that compresses. */
#include "support/model.h"
#include "support/records.h"
#include "support/test.h"

/* Records of one of four kinds, so that dictionaries come and go. A quarter of the values are cut
 * from what follows them, and do not shrink. */
static void append_records(struct buffer *content, struct random *random) {
    append_record(content, random, (unsigned)random_below(random, 4), MODEL_VALUE_MAX / 4 * 3);
}

TEST(compressed_items) {
    model_run((struct scenario){.keys = 20000,
                                .longest = 4000,
                                .steps = 100000,
                                .config.compress = true,
                                .append_content = append_records});
}

TEST(compressed_items_without_eviction) {
    model_run((struct scenario){.keys = 2000,
                                .longest = 18000,
                                .steps = 30000,
                                .config = {.compress = true, .never_evict = true},
                                .append_content = append_records});
}
