/* Hashing and prefetching for a batch of operations.
 *
 * A prefetch that misses the TLB holds up the instructions behind it, so misses overlap only when
 * they are issued close together. Hence a tight loop for each step, with nothing else to do:
 * spreading the same prefetches through the parsing and executing measured 40% slower.
 *
 * Records are both prefetched and then read, since processors differ. Some drop most of a long run
 * of prefetches, which are only hints (AMD's Zen 3). Others overlap far more prefetches than reads
 * (Zen 5). Whichever of the two is needless costs little. */
#include "items.h"

/* So many records can be prefetched in a row on any processor. */
enum { SHORT_RUN = 16 };

enum { ITEM_LINES_MIN = 3, ITEM_LINES_MAX = 20 };

/* If fewer than one item in so many has a blob, looking for them is not worth a pass. */
enum { ITEMS_PER_BLOB_MAX = 8 };

static void prefetch_buckets(const struct store *store, struct operation *const *operations,
                             size_t count) {
    const struct bucket *homes[STORE_BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        operations[i]->hash = items_hash(store, operations[i]->key);
        homes[i] = index_home(&store->index, operations[i]->hash);
    }
    index_prefetch(&store->index, homes, count);
}

/* An item's own size is in its first line, which is yet to come, so the average stands in. Longer
 * items are better left to the processor, which sees the run of lines as they are copied. */
static size_t lines_per_item(const struct store *store) {
    uint64_t lines = 1 + store->totals.bytes / (CACHE_LINE * max_u64(store->totals.items, 1));
    return lines > ITEM_LINES_MAX ? ITEM_LINES_MIN : max_u64(lines, ITEM_LINES_MIN);
}

/* gcc would delete a call whose only effect is to prefetch. */
__attribute__((always_inline)) static inline void prefetch_lines(const char *from, size_t count) {
    for (size_t line = 0; line < ITEM_LINES_MIN; line++) /* a constant, so this is unrolled */
        __builtin_prefetch(from + line * CACHE_LINE);
    for (size_t line = ITEM_LINES_MIN; line < count; line++)
        __builtin_prefetch(from + line * CACHE_LINE);
}

/* The lines may reach into a gap, which the sanitizer would report. */
__attribute__((no_sanitize_address)) static void read_lines(const volatile char *from,
                                                            size_t count) {
    for (size_t line = 0; line < ITEM_LINES_MIN; line++)
        (void)from[line * CACHE_LINE];
    for (size_t line = ITEM_LINES_MIN; line < count; line++)
        (void)from[line * CACHE_LINE];
}

__attribute__((always_inline)) static inline void
prefetch_items(const struct store *store, const uint64_t *addresses, size_t count) {
    size_t lines = lines_per_item(store);
    /* A read beyond the end of the arena would fault. */
    uint64_t last_start = segments_bytes(&store->segments) - lines * CACHE_LINE;
    for (size_t i = 0; i < count; i++)
        prefetch_lines(segments_at(&store->segments, addresses[i]), lines);
    if (count <= SHORT_RUN)
        return;
    /* To read the last ones too would be to wait for them, while the first could be served. */
    for (size_t i = 0; i < count - SHORT_RUN; i++)
        read_lines(segments_at(&store->segments, min_u64(addresses[i], last_start)), lines);
    for (size_t i = count - SHORT_RUN; i < count; i++)
        prefetch_lines(segments_at(&store->segments, addresses[i]), lines);
}

/* A large value is two more misses away: its blob, and then its first piece. */
static void prefetch_blobs(const struct store *store, const uint64_t *addresses, size_t count) {
    const struct blob *blobs[STORE_BATCH_MAX];
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t number = item_field(segments_at(&store->segments, addresses[i]), HAS_BLOB);
        if (number)
            blobs[found++] = blobs_get(&store->blobs, number);
    }
    for (size_t i = 0; i < found; i++)
        if (blobs[i]->first != NO_ADDRESS)
            (void)*(const volatile char *)segments_at(&store->segments, blobs[i]->first);
}

void store_prepare(const struct store *store, struct operation *const *operations, size_t count) {
    if (count == 0)
        return;
    prefetch_buckets(store, operations, count);
    uint64_t addresses[STORE_BATCH_MAX];
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        struct probe probe = index_probe(&store->index, operations[i]->hash);
        struct slot slot;
        if (probe_next(&probe, &slot)) {
            operations[i]->likely_address = addresses[found++] = slot_address(slot);
            operations[i]->revision = store->segments.revision;
        } else {
            operations[i]->revision = 0;
            ghosts_prefetch(&store->policy.ghosts, operations[i]->hash);
        }
    }
    prefetch_items(store, addresses, found);
    if (store->blobs.count > store->totals.items / ITEMS_PER_BLOB_MAX)
        prefetch_blobs(store, addresses, found);
}
