/* Going through all items: bit by bit for dumps, or in one go to save and restore them. */
#include <assert.h>

#include "room.h"
#include "usage.h"
#include "values.h"

/* ---- Scanning ---- */

enum { SCAN_BUCKETS = 2, SCAN_ITEMS_MAX = 32 };

bool store_scan(struct store *store, uint64_t *cursor, store_entry_callback *callback,
                void *context) {
    struct tag_range range;
    if (!index_next_range(&store->index, cursor, SCAN_BUCKETS, &range))
        return false;
    uint64_t addresses[SCAN_ITEMS_MAX];
    size_t count = index_collect(&store->index, range, addresses, SCAN_ITEMS_MAX);
    while (count > SCAN_ITEMS_MAX && range.end - range.first > 1) {
        uint32_t postponed = (range.end - range.first) / 2;
        range.end -= postponed;
        *cursor -= postponed;
        count = index_collect(&store->index, range, addresses, SCAN_ITEMS_MAX);
    }
    count = min_u64(count, SCAN_ITEMS_MAX);
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(segments_at(&store->segments, addresses[i]));
    for (size_t i = 0; i < count; i++) {
        struct item *item = segments_at(&store->segments, addresses[i]);
        if (items_liveness(store, item) != ITEM_LIVE)
            continue;
        struct store_entry entry = items_describe(store, item);
        if (callback(context, &entry) == STORE_REMOVE)
            items_remove(store, &(struct place){items_hash(store, entry.key), item});
    }
    return true;
}

/* ---- Saving ---- */

/* One pass over a queue, for the items whose credit is in a range. */
struct export_pass {
    enum queue queue;
    uint8_t least_credit;
    uint8_t most_credit;
    enum { ALL_ITEMS, ONLY_STUBS, NO_STUBS } which;
};

/* Puts an item's value into its entry as it is stored. */
static void describe_stored_value(const struct store *store, const struct item *item,
                                  struct store_entry *entry) {
    struct item_tally tally = items_tally(store, item);
    entry->value = items_value(store, item);
    entry->form = store->config.compress && !item_is_waiting(item) ? FORM_PLAIN : FORM_ORIGINAL;
    if (item_is_stub(item)) {
        struct stub stub = stub_read(item);
        entry->is_on_disk = true;
        entry->disk_address = stub.place.address;
        entry->value = (struct value){.length = stub.place.length};
        tally = (struct item_tally){.compressed_bytes = stub.place.length,
                                    .original_bytes = stub.original_length};
    } else if (entry->value.blob) {
        tally.compressed_bytes = blocks_size_in_file(blobs_get(&store->blobs, entry->value.blob));
    }
    if (tally.original_bytes > 0) {
        entry->value.length = tally.compressed_bytes;
        entry->form = FORM_COMPRESSED;
        entry->original_length = tally.original_bytes;
        entry->dictionary = items_dictionary(store, item);
    }
}

static void export_segment(struct store *store, const struct segment *segment,
                           const struct export_pass *pass, store_entry_callback *callback,
                           void *context) {
    const char *record = segments_at(&store->segments, segment_start(&store->segments, segment));
    for (const char *end = record + segment->used; record < end; record += record_size(record)) {
        const struct item *item = (const void *)record;
        __builtin_prefetch(record + 2 * KIB);
        if (record_kind(record) != RECORD_ITEM || item_credit(item) < pass->least_credit ||
            item_credit(item) > pass->most_credit || items_liveness(store, item) != ITEM_LIVE ||
            pass->which == (item_is_stub(item) ? NO_STUBS : ONLY_STUBS))
            continue;
        struct store_entry entry = items_describe(store, item);
        describe_stored_value(store, item, &entry);
        callback(context, &entry);
    }
}

void store_export(struct store *store, store_entry_callback *callback, void *context) {
    enum { HOT = CREDIT_MAX / 2 + 1 };
    /* Stubs go before other cold items, since they take so little of a smaller cache. */
    static const struct export_pass passes[] = {
        {QUEUE_MAIN, HOT, CREDIT_MAX, ALL_ITEMS}, {QUEUE_PROBATION, HOT, CREDIT_MAX, ALL_ITEMS},
        {QUEUE_MAIN, 1, HOT - 1, ALL_ITEMS},      {QUEUE_PROBATION, 1, HOT - 1, ALL_ITEMS},
        {QUEUE_PROBATION, 0, 0, ONLY_STUBS},      {QUEUE_MAIN, 0, 0, ONLY_STUBS},
        {QUEUE_PROBATION, 0, 0, NO_STUBS},        {QUEUE_MAIN, 0, 0, NO_STUBS},
    };
    for (const struct export_pass *pass = passes; pass < passes + COUNT_OF(passes); pass++) {
        if (pass->which == ONLY_STUBS && store->tiers.stubs == 0)
            continue;
        struct list *queue = &store->segments.queues[pass->queue];
        for (struct list *link = queue->previous; link != queue; link = link->previous)
            export_segment(store, CONTAINER_OF(link, struct segment, link), pass, callback,
                           context);
    }
}

const struct dictionaries *store_dictionaries(const struct store *store) {
    return store->compressor ? &store->compressor->dictionaries : NULL;
}

struct store_carryover store_carryover(const struct store *store) {
    return (struct store_carryover){store->last_cas, time_to_wall_ms(store, store->flush_tick)};
}

/* ---- Restoring ---- */

void store_import_begin(struct store *store, uint64_t items) {
    room_begin_import(store, items);
    store->segments.backfilling = true;
}

/* Values in the snapshot can be expanded if their dictionary is not taken, but those on the disk
 * would be lost. So a store with a disk takes more than it is allowed, for as long as half of the
 * memory is left. The excess is retired once it is serving (see retirement.h). */
static bool takes_dictionary(const struct store *store, size_t bytes) {
    if (store->disk && usage_headroom(store) > (int64_t)(store_capacity(store) / 2))
        return true;
    return store->compressor && room_can_afford_dictionary(store, bytes) &&
           store->compressor->dictionaries.count < dictionaries_allowed(store_capacity(store));
}

bool store_import_dictionary(struct store *store, uint8_t number, struct slice text,
                             const struct code_lengths *lengths, bool is_current) {
    struct compressor *compressor = store->compressor;
    size_t bytes =
        dictionary_memory(lengths != NULL) + (is_current ? sizeof(struct match_table) : 0);
    if (!takes_dictionary(store, bytes) || dictionaries_have(&compressor->dictionaries, number))
        return false;
    dictionaries_add(&compressor->dictionaries, number, text, lengths);
    if (compressor->dictionaries.count > dictionaries_allowed(store_capacity(store)))
        compressor_request_review(compressor);
    if (is_current && store->config.compress && compressor->dictionaries.current == NO_DICTIONARY)
        trainer_resume(&compressor->trainer, number);
    return true;
}

bool store_import(struct store *store, const struct store_entry *entry) {
    bool is_compressed = entry->form == FORM_COMPRESSED;
    assert(!is_compressed || store->compressor);
    uint32_t idle = (uint32_t)min_u64(entry->idle_seconds, ACCESS_MASK / 2);
    struct draft draft = {
        .key = entry->key,
        .value = entry->value,
        .cas = store->config.without_cas ? 0 : entry->cas,
        .expiry = time_from_wall_ms(store, entry->expires_ms),
        .flags = entry->flags,
        .accessed = (store->segments.second - idle) & ACCESS_MASK,
        .state = entry->state & (uint8_t)~FIELD_MARKS,
        .credit = entry->credit / CREDIT_SCALE,
        .compressed = is_compressed && !entry->value.blob,
        .is_waiting = entry->form == FORM_ORIGINAL && values_will_wait(store, entry->value.length),
        .padding = store->blob_padding,
    };
    uint32_t length = is_compressed ? entry->original_length : entry->value.length;
    if (expiry_has_come(draft.expiry, store->tick) || length > store->config.value_max)
        return false;
    char stub_space[STUB_LONG_COMPRESSED];
    if (entry->is_on_disk) {
        struct stub stub = {{entry->disk_address, entry->value.length},
                            is_compressed ? length : 0,
                            entry->dictionary};
        if (stub.place.length < STUB_LONG_COMPRESSED || !disk_can_retain(store->disk, stub.place))
            return false;
        stub_write(&draft, stub, stub_space);
    }
    if (is_compressed && entry->value.blob)
        blob_set_encoding(&store->blobs, entry->value.blob,
                          (struct blob_encoding){length, .dictionary = entry->dictionary});
    /* Without a stamp, it would look new when the store came to issue its cas. */
    if (entry->cas_is_ahead && !store->config.never_evict && !store->config.without_cas)
        draft.stamp = stay_current_stamp(&store->stay);
    /* Lets the index grow in good time. */
    if (store->index.count % 256 == 0)
        store_begin_turn(store);
    struct operation lookup = {.key = draft.key, .hash = items_hash(store, draft.key)};
    enum outcome_status status = OUTCOME_OK;
    do {
        struct place place;
        items_find(store, &lookup, &place);
        struct draft tried = draft;
        status = items_save(store, &place, &tried);
    } while (status == OUTCOME_BUSY && room_make(store, &status));
    return status == OUTCOME_OK;
}

void store_import_end(struct store *store, struct store_carryover carryover) {
    room_end_import(store);
    store->segments.backfilling = false;
    store->last_cas = carryover.last_cas;
    if (!store->config.never_evict) /* which has one epoch for ever, and no stamps */
        stay_end_all(&store->stay, store->last_cas);
    store->flush_tick = time_from_wall_ms(store, carryover.flush_at_ms);
    /* The heads are at the old ends of their queues, which is no place for new items. */
    for (enum head head = 0; head < HEAD_COUNT; head++)
        if (store->segments.heads[head])
            list_move_last(&store->segments.queues[store->segments.heads[head]->queue],
                           &store->segments.heads[head]->link);
    store_set_time(store, store->now);
}
