/* The model test (see support/model.h) on a store that compresses. */
#include "store/state.h"
#include "support/model.h"
#include "support/test.h"

TEST(compressed_items) {
    model_run((struct scenario){.keys = 20000,
                                .longest = 4000,
                                .steps = 100000,
                                .config.compress = true,
                                .append_content = model_append_records});
}

TEST(compressed_items_without_eviction) {
    model_run((struct scenario){.keys = 2000,
                                .longest = 18000,
                                .steps = 30000,
                                .config = {.compress = true, .never_evict = true},
                                .append_content = model_append_records});
}

/* Left alone, a dictionary would retire only a few times in a run. This has one do so at once, with
 * however many values, and so with readers, uploads and appends in its way. */
static void retire_current_dictionary(struct model *model) {
    struct store *store = model->cache.store;
    struct dictionaries *dictionaries = &store->compressor->dictionaries;
    uint8_t number = dictionaries->current;
    if (number == NO_DICTIONARY || store->retirement.stage != SEARCH_NONE ||
        store->recoding.source.cursor.blob)
        return;
    dictionaries->is_retiring[number] = true;
    dictionaries->retiring_count++;
    compressor_reset(store->compressor);
    for (size_t turns = random_below(&model->random, 100); turns > 0; turns--)
        store_begin_turn(store);
}

static void run_with_large_values(bool never_evict) {
    model_run((struct scenario){.keys = 500,
                                .longest = MODEL_VALUE_MAX / 2,
                                .steps = 8000,
                                .config = {.compress = true, .never_evict = never_evict},
                                .append_content = model_append_records,
                                .extra_step = retire_current_dictionary});
}

TEST(large_compressed_items) {
    run_with_large_values(false);
}

TEST(large_compressed_items_without_eviction) {
    run_with_large_values(true);
}
