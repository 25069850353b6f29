/* The model test (see support/model.h) on a store that keeps values as they come. Each scenario has
 * enough keys of its sizes to overfill the cache, and enough steps to do so several times. */
#include "support/model.h"
#include "support/test.h"

TEST(small_items) {
    model_run((struct scenario){.keys = 40000, .longest = 1000, .steps = 150000});
}

TEST(small_items_without_eviction) {
    model_run((struct scenario){
        .keys = 40000, .longest = 600, .steps = 150000, .config.never_evict = true});
}

/* A value of 4 KiB is always a blob, and one of 1 KiB may be. */
TEST(items_around_the_size_of_a_blob) {
    model_run((struct scenario){.keys = 4000, .longest = 6000, .steps = 50000});
}

TEST(large_items) {
    model_run((struct scenario){.keys = 300, .longest = MODEL_VALUE_MAX / 2, .steps = 20000});
}

TEST(large_items_without_eviction) {
    model_run((struct scenario){
        .keys = 300, .longest = MODEL_VALUE_MAX / 2, .steps = 20000, .config.never_evict = true});
}

static void rewrite_one_large_key(struct model *model) {
    struct slice bytes = {model->content.data, MODEL_VALUE_MAX};
    model_check_key(model, 0);
    model_operate(model,
                  (struct operation){.key = model_key(model, 0),
                                     .kind = OPERATION_SET,
                                     .value = {bytes.data, MODEL_VALUE_MAX, 0}},
                  bytes);
}

/* Five of those rewrites are a third of the limit, yet they add nothing to what the items take. */
TEST(small_items_beside_a_large_one_that_keeps_changing) {
    model_run((struct scenario){
        .keys = 40000, .longest = 4000, .steps = 60000, .extra_step = rewrite_one_large_key});
}
