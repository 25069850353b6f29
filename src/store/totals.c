#include "totals.h"

struct store_size_class store_size_class(const struct store *store, size_t number) {
    assert(number < STORE_SIZE_CLASSES);
    uint64_t up_to = (number + 1) * FINE_SIZE_STEP;
    if (number >= FINE_SIZE_CLASSES)
        up_to = UINT64_C(2) << (number - FINE_SIZE_CLASSES + FINE_SIZE_BITS);
    return (struct store_size_class){up_to, store->sizes[number]};
}

/* ---- Pinned items ---- */

static bool is_pinned(const struct store *store, const struct item *item) {
    return item->marks & HAS_BLOB &&
           blobs_get(&store->blobs, item_field(item, HAS_BLOB))->holders > 0;
}

static void add_pinned(struct store *store, struct epoch *epoch, uint64_t footprint) {
    store->pinned_bytes += footprint;
    epoch->pinned += footprint;
}

static void subtract_pinned(struct store *store, struct epoch *epoch, uint64_t footprint) {
    store->pinned_bytes -= footprint;
    epoch->pinned = saturating_subtract(epoch->pinned, footprint);
}

void totals_pin(struct store *store, const struct item *item) {
    struct epoch *epoch = stay_epoch_of(&store->stay, items_write_order(item));
    add_pinned(store, epoch, items_footprint(store, item));
}

void totals_unpin(struct store *store, const struct item *item) {
    struct epoch *epoch = stay_epoch_of(&store->stay, items_write_order(item));
    subtract_pinned(store, epoch, items_footprint(store, item));
}

/* ---- Dictionaries ----
 *
 * A dictionary must outlast every value that needs it. An item with a compressed block, or the stub
 * of a compressed value, is its user until the record goes, even after a flush. A blob may outlive
 * its item, so it counts as a user itself (see blobs.c). */

/* The original length of the value for which the item is a user, or 0. */
static uint32_t dictionary_use(const struct item *item) {
    if (item_is_stub(item))
        return stub_read(item).original_length;
    return item_is_compressed(item) ? block_header(item_inline_value(item)).length : 0;
}

static void enter_dictionary(struct store *store, const struct item *item) {
    uint32_t bytes = dictionary_use(item);
    if (bytes > 0)
        dictionaries_add_user(&store->compressor->dictionaries, items_dictionary(store, item),
                              bytes);
}

static void leave_dictionary(struct store *store, const struct item *item) {
    uint32_t bytes = dictionary_use(item);
    if (bytes > 0)
        dictionaries_remove_user(&store->compressor->dictionaries, items_dictionary(store, item),
                                 bytes);
}

/* ---- The disk ---- */

/* The stay counts a stub with its value, so that spilling changes nobody's. */
static void enter_tiers(struct store *store, const struct item *item, uint64_t footprint,
                        struct epoch *epoch) {
    if (item_is_stub(item)) {
        uint64_t full_footprint = items_full_footprint(store, item);
        store->tiers.stubs++;
        epoch->bytes += full_footprint - footprint;
        /* An imported stub is the first that this store sees of its value. */
        store->longest_spillable = max_u64(store->longest_spillable, full_footprint);
        store->copies.bytes += item_has_copy(item) ? footprint : 0;
        disk_retain(store->disk, stub_read(item).place);
    }
    if (items_is_spillable(store, item, footprint)) {
        store->tiers.spillable_items++;
        store->tiers.spillable_bytes += footprint;
        store->longest_spillable = max_u64(store->longest_spillable, footprint);
    }
}

static void leave_tiers(struct store *store, const struct item *item, uint64_t footprint,
                        struct epoch *epoch) {
    if (item_is_stub(item)) {
        store->tiers.stubs--;
        epoch->bytes =
            saturating_subtract(epoch->bytes, items_full_footprint(store, item) - footprint);
        store->copies.bytes -= item_has_copy(item) ? footprint : 0;
        disk_release(store->disk, stub_read(item).place);
    }
    if (items_is_spillable(store, item, footprint)) {
        store->tiers.spillable_items--;
        store->tiers.spillable_bytes -= footprint;
    }
}

/* ---- All of them ---- */

void totals_enter_extras(struct store *store, const struct item *item, struct epoch *epoch) {
    struct item_tally tally = items_tally(store, item);
    if (is_pinned(store, item))
        add_pinned(store, epoch, tally.footprint);
    if (store->disk)
        enter_tiers(store, item, tally.footprint, epoch);
    enter_dictionary(store, item);
    store->backlog.bytes += item_is_waiting(item) ? tally.footprint : 0;
    if (tally.original_bytes > 0) {
        store->compressed.items++;
        store->compressed.bytes += tally.compressed_bytes;
        store->compressed.original_bytes += tally.original_bytes;
    }
}

void totals_leave_extras(struct store *store, const struct item *item, struct epoch *epoch,
                         struct item_tally tally) {
    if (is_pinned(store, item))
        subtract_pinned(store, epoch, tally.footprint);
    if (store->disk)
        leave_tiers(store, item, tally.footprint, epoch);
    leave_dictionary(store, item);
    store->backlog.bytes -= item_is_waiting(item) ? tally.footprint : 0;
    if (tally.original_bytes > 0) {
        store->compressed.items--;
        store->compressed.bytes -= tally.compressed_bytes;
        store->compressed.original_bytes -= tally.original_bytes;
    }
}

void totals_clear(struct store *store) {
    store->totals = (struct item_totals){0};
    store->compressed = (struct compressed_totals){0};
    store->tiers = (struct tier_totals){0};
    store->copies.bytes = 0;
    store->pinned_bytes = store->backlog.bytes = 0;
    memset(store->sizes, 0, sizeof store->sizes);
    stay_remove_all(&store->stay);
    if (store->disk)
        disk_release_all(store->disk);
}

void totals_leave_flushed(struct store *store, const struct item *item) {
    assert(items_liveness(store, item) == ITEM_FLUSHED);
    leave_dictionary(store, item);
}
