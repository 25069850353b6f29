/* Checks the guaranteed stay at every eviction, without the store's epochs.
 *
 * That needs the sum of the footprints of all items written after a given one. Adding them up each
 * time would be too slow, so they are kept in a Fenwick tree, by the serial number of the write. */
#include "store/items.h"
#include "support/model.h"
#include "support/test.h"

static size_t lowest_bit(size_t number) {
    return number & (0 - number);
}

void model_set_footprint(struct model *model, struct expected *item, uint64_t footprint) {
    for (size_t at = item->write; at > 0; at -= lowest_bit(at))
        model->footprint_sums[at] += footprint - item->footprint;
    item->footprint = footprint;
}

void model_note_write(struct model *model, struct expected *item, uint64_t footprint) {
    model_set_footprint(model, item, 0);
    item->write = ++model->writes;
    assert_in_range(item->write, 1, model->scenario.steps);
    model_set_footprint(model, item, footprint);
}

static uint64_t bytes_written_after(const struct model *model, const struct expected *item) {
    uint64_t sum = 0;
    for (size_t at = item->write + 1; at <= model->writes; at += lowest_bit(at))
        sum += model->footprint_sums[at];
    return sum;
}

/* Whether items of so many bytes fit beside the tables and the connections, with room to spare: an
 * eighth for gaps, six segments that are partly empty or free, and one epoch. */
static bool would_fit(const struct model *model, uint64_t bytes) {
    struct store_stats stats = store_stats(model->cache.store);
    uint64_t tables = stats.memory - stats.segments * stats.segment_size;
    uint64_t connections = model->lent + model->cache.store->blobs.held_bytes;
    uint64_t spare = bytes / 8 + 6 * stats.segment_size + model->limit / 64;
    return bytes + tables + connections + spare <= model->limit;
}

/* A value that is compressed changes its footprint without any operation. */
static void catch_up_with_recoding(struct model *model) {
    const struct store *store = model->cache.store;
    if (model->recoded == store->counters.recoded)
        return;
    model->recoded = store->counters.recoded;
    char key_in_use[sizeof model->key];
    memcpy(key_in_use, model->key, sizeof key_in_use);
    for (size_t number = 0; number < model->scenario.keys; number++) {
        struct slice key = model_key(model, number);
        const struct item *stored = items_search_index(store, key, items_hash(store, key));
        if (stored && model->items[number].present)
            model_set_footprint(model, &model->items[number], items_full_footprint(store, stored));
    }
    memcpy(model->key, key_in_use, sizeof key_in_use);
}

void model_check_eviction(void *context, const struct store_entry *entry) {
    struct model *model = context;
    struct expected *item = model_item(model, entry->key);
    assert_true(item->present);
    assert_int_equal(entry->cas, item->cas);
    catch_up_with_recoding(model);
    uint64_t newer = bytes_written_after(model, item);
    if (item->write > model->writes_before_restart && would_fit(model, newer + item->footprint))
        assert_in_range(newer, model->limit / 3, UINT64_MAX);
    model_forget(model, item);
}
