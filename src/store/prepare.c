/* Hashing and prefetching for a batch of operations.
 *
 * A prefetch that misses the TLB holds up the instructions behind it, so misses overlap only when
 * they are issued close together. Hence a tight loop for each step, with nothing else to do:
 * spreading the same prefetches through the parsing and executing measured 40% slower. */
#include "items.h"

enum { ITEM_LINES_MIN = 3, ITEM_LINES_MAX = 20 };

/* An item's own size is in its first line, which is yet to come, so the average stands in. Longer
 * items are better left to the processor, which sees the run of lines as they are copied. */
static size_t lines_per_item(const struct store *store) {
    uint64_t lines = 1 + store->totals.bytes / (CACHE_LINE * max_u64(store->totals.items, 1));
    return lines > ITEM_LINES_MAX ? ITEM_LINES_MIN : max_u64(lines, ITEM_LINES_MIN);
}

static void prefetch_buckets(const struct store *store, struct operation *const *operations,
                             size_t count) {
    const struct bucket *homes[STORE_BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        operations[i]->hash = items_hash(store, operations[i]->key);
        homes[i] = index_home(&store->index, operations[i]->hash);
    }
    index_prefetch(&store->index, homes, count);
}

void store_prepare(const struct store *store, struct operation *const *operations, size_t count) {
    if (count == 0)
        return;
    prefetch_buckets(store, operations, count);
    const char *items[STORE_BATCH_MAX];
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        struct probe probe = index_probe(&store->index, operations[i]->hash);
        struct slot slot;
        if (probe_next(&probe, &slot)) {
            operations[i]->likely_address = slot_address(slot);
            operations[i]->revision = store->segments.revision;
            items[found++] = segments_at(&store->segments, slot_address(slot));
        } else {
            operations[i]->revision = 0;
            ghosts_prefetch(&store->policy.ghosts, operations[i]->hash);
        }
    }
    size_t lines = lines_per_item(store);
    for (size_t i = 0; i < found; i++) {
        for (size_t line = 0; line < ITEM_LINES_MIN; line++) /* a constant, so this is unrolled */
            __builtin_prefetch(items[i] + line * CACHE_LINE);
        for (size_t line = ITEM_LINES_MIN; line < lines; line++)
            __builtin_prefetch(items[i] + line * CACHE_LINE);
    }
}
