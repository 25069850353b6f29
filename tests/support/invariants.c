#include "support/invariants.h"

#include <stdlib.h>

#include "base/log.h"
#include "disk/state.h"
#include "store/items.h"

#define REQUIRE(condition) require(condition, #condition, __LINE__)

static void require(bool holds, const char *condition, int line) {
    if (holds)
        return;
    log_line("invariant broken at line %d: %s", line, condition);
    abort();
}

/* What walking the log finds, to set against what the store believes. */
struct recount {
    struct item_totals totals;
    struct compressed_totals compressed;
    uint64_t dictionary_users[1 + DICTIONARIES_MAX];
    struct tier_totals tiers;
    uint64_t zone_bytes[DISK_ZONES_MAX];
    uint64_t zone_bytes_to_move[DISK_ZONES_MAX];
    uint64_t extent_bytes; /* each times its extent's number, from 1 */
    struct stay stay;
    uint64_t pinned_bytes;
    uint64_t copy_bytes;
    uint64_t waiting_bytes;
    uint64_t garbage;
    uint64_t indexed;
    uint64_t pieces;
    uint64_t items_with_blobs;
    uint64_t sizes[STORE_SIZE_CLASSES];
};

static void count_compressed(const struct store *store, const struct item *item,
                             struct recount *recount) {
    struct item_tally tally = items_tally(store, item);
    recount->waiting_bytes += item_is_waiting(item) ? tally.footprint : 0;
    recount->compressed.items += tally.original_bytes > 0;
    recount->compressed.bytes += tally.compressed_bytes;
    recount->compressed.original_bytes += tally.original_bytes;
}

static void check_inline_block(const struct store *store, const struct item *item,
                               struct recount *recount) {
    REQUIRE(store->compressor && !(item->marks & HAS_BLOB));
    const struct dictionaries *dictionaries = &store->compressor->dictionaries;
    struct slice bytes = item_inline_value(item);
    struct block block = block_header(bytes);
    REQUIRE(!block.is_plain && block_stored_size(block) == bytes.length);
    REQUIRE(dictionaries_have(dictionaries, block.dictionary));
    REQUIRE(block_check(block, dictionaries->numbered[block.dictionary],
                        bytes.data + block.header_size));
    recount->dictionary_users[block.dictionary] += block.length;
}

static void count_in_epoch(const struct store *store, const struct item *item,
                           struct recount *recount) {
    uint32_t blob = item_field(item, HAS_BLOB);
    uint64_t footprint = items_footprint(store, item);
    uint64_t pinned = blob && blobs_get(&store->blobs, blob)->holders > 0 ? footprint : 0;
    struct epoch *epoch = stay_epoch_of(&recount->stay, items_write_order(item));
    epoch->bytes += items_full_footprint(store, item);
    epoch->pinned += pinned;
    recount->pinned_bytes += pinned;
}

static void count_in_zones(const struct zones *zones, uint64_t address, uint64_t length,
                           bool is_retained, struct recount *recount) {
    bool visited[DISK_ZONES_MAX] = {false};
    struct span span = zones_first_span(zones, address, length);
    for (; span.length > 0; span = zones_next_span(zones, span)) {
        recount->zone_bytes[span.zone] += span.length;
        recount->zone_bytes_to_move[span.zone] += is_retained && !visited[span.zone] ? length : 0;
        recount->extent_bytes += is_retained ? span.length * (span.extent + 1) : 0;
        visited[span.zone] = true;
    }
    REQUIRE(span.rest == 0);
}

static void count_in_tiers(const struct store *store, const struct segment *segment,
                           const struct item *item, struct recount *recount) {
    if (item_is_stub(item)) {
        struct disk_place place = stub_read(item).place;
        REQUIRE((disk_zone_bits(store->disk, place) & ~segment->zone_bits) == 0);
        count_in_zones(&store->disk->zones, place.address, length_on_disk(place), true, recount);
        recount->tiers.stubs++;
        recount->copy_bytes += item_has_copy(item) ? items_footprint(store, item) : 0;
    }
    if (items_is_spillable(store, item, items_footprint(store, item))) {
        recount->tiers.spillable_items++;
        recount->tiers.spillable_bytes += items_footprint(store, item);
    }
}

static void check_item(const struct store *store, const struct segment *segment, uint64_t address,
                       struct recount *recount) {
    const struct item *item = segments_at(&store->segments, address);
    REQUIRE(item->key_length > 0);
    size_t matches = 0;
    struct probe probe = index_probe(&store->index, items_hash(store, item_key(item)));
    for (struct slot slot; probe_next(&probe, &slot);) {
        const struct item *other = segments_at(&store->segments, slot_address(slot));
        matches += slice_equals(item_key(other), item_key(item));
        REQUIRE(other == item || !slice_equals(item_key(other), item_key(item)));
    }
    REQUIRE(matches == 1);
    recount->indexed++;
    if (item->marks & HAS_BLOB) {
        REQUIRE(blobs_get(&store->blobs, item_field(item, HAS_BLOB))->item == address);
        recount->items_with_blobs++;
    }
    if (item_is_waiting(item)) {
        uint64_t offset = address - segment_start(&store->segments, segment);
        REQUIRE(store->config.compress && !list_is_empty(&segment->waiting));
        REQUIRE(offset >= segment->first_waiting && offset <= segment->last_waiting);
    }
    if (item_is_compressed(item))
        check_inline_block(store, item, recount);
    if (item_is_stub(item)) {
        REQUIRE(store->disk);
        REQUIRE(!item_has_copy(item) ||
                blobs_get(&store->blobs, item_field(item, HAS_BLOB))->length ==
                    stub_read(item).place.length);
        recount->dictionary_users[stub_read(item).dictionary] += stub_read(item).original_length;
    }
    REQUIRE(item_expiry(item) == NEVER || segment->by_due.key != NOT_DUE);
    if (items_liveness(store, item) != ITEM_FLUSHED) {
        count_compressed(store, item, recount);
        count_in_epoch(store, item, recount);
        count_in_tiers(store, segment, item, recount);
        recount->totals.items++;
        recount->totals.bytes += items_footprint(store, item);
        recount->sizes[totals_size_class(items_footprint(store, item))]++;
    }
}

static void check_segment(const struct store *store, const struct segment *segment,
                          struct recount *recount) {
    const struct segments *segments = &store->segments;
    REQUIRE(segment->used <= segments->size);
    REQUIRE(!segment->free || segment->used == 0);
    REQUIRE(UINT64_MAX - segment->by_garbage.key == segment_garbage(segment));
    uint64_t address = segment_start(segments, segment);
    uint64_t end = address + segment->used;
    uint64_t live = 0;
    uint64_t latest_gap = address + segment->latest_gap;
    bool gap_is_on_a_record = segment->used == 0;
    uint64_t first_waiting = address + segment->first_waiting;
    bool waiting_is_on_a_record = list_is_empty(&segment->waiting);
    while (address < end) {
        waiting_is_on_a_record |= address == first_waiting;
        const void *record = segments_at(segments, address);
        REQUIRE(record_size(record) > 0);
        gap_is_on_a_record |= address == latest_gap;
        if (record_kind(record) == RECORD_ITEM)
            check_item(store, segment, address, recount);
        recount->pieces += record_kind(record) == RECORD_PIECE;
        live += record_kind(record) == RECORD_GAP ? 0 : record_size(record);
        address += record_size(record);
    }
    REQUIRE(address == end);
    REQUIRE(live == segment->live && gap_is_on_a_record && waiting_is_on_a_record);
    recount->garbage += segment_garbage(segment);
}

static void check_heap(const struct heap *heap, uint32_t count) {
    struct heap_node *const *nodes = (const void *)heap->nodes.data;
    REQUIRE(heap->count == count);
    for (uint32_t i = 0; i < count; i++) {
        REQUIRE(nodes[i]->position == i);
        REQUIRE(i == 0 || nodes[(i - 1) / 2]->key <= nodes[i]->key);
    }
}

enum segment_role { ROLE_PROBATION, ROLE_MAIN, ROLE_FLUSHED, ROLE_FREE };

/* Returns the list's length. */
static uint32_t check_list(const struct segments *segments, const struct list *list,
                           enum segment_role role) {
    uint32_t length = 0;
    for (struct list *link = list->next; link != list; link = link->next, length++) {
        const struct segment *segment = CONTAINER_OF(link, struct segment, link);
        REQUIRE(link->next->previous == link);
        REQUIRE(segment->free == (role == ROLE_FREE));
        REQUIRE(segment->free || (segment->flushes != segments->flushes) == (role == ROLE_FLUSHED));
        REQUIRE(role >= ROLE_FLUSHED || segment->queue == role);
    }
    return length;
}

static void check_lists(const struct segments *segments) {
    uint32_t probation = check_list(segments, &segments->queues[QUEUE_PROBATION], ROLE_PROBATION);
    uint32_t main = check_list(segments, &segments->queues[QUEUE_MAIN], ROLE_MAIN);
    uint32_t flushed = check_list(segments, &segments->flushed, ROLE_FLUSHED);
    REQUIRE(probation == segments->queued[QUEUE_PROBATION] && main == segments->queued[QUEUE_MAIN]);
    REQUIRE(check_list(segments, &segments->free, ROLE_FREE) == segments->free_count);
    REQUIRE(probation + main + flushed + segments->free_count == segments->count);
    for (size_t head = 0; head < HEAD_COUNT; head++) {
        const struct segment *open = segments->heads[head];
        REQUIRE(!open || (!open->free && open->queue == head % QUEUE_COUNT));
        REQUIRE(!open || !segment_is_flushed(segments, open));
    }
}

/* Returns how many pieces it has. */
static uint64_t check_chain(const struct store *store, uint32_t number, bool whole) {
    const struct blob *blob = blobs_get(&store->blobs, number);
    uint64_t previous = NO_ADDRESS;
    uint64_t length = 0;
    uint64_t pieces = 0;
    for (uint64_t address = blob->first; address != NO_ADDRESS; pieces++) {
        const struct piece *piece = segments_at(&store->segments, address);
        REQUIRE(piece->tag == TAG_PIECE && piece->blob == number && piece->previous == previous);
        REQUIRE(piece_length(piece) > 0);
        length += piece_length(piece);
        previous = address;
        address = piece->next;
    }
    REQUIRE(previous == blob->last && (length == blob->length || !whole));
    return pieces;
}

/* A compressed blob's headers agree with its encoding. */
static void check_blocks(const struct store *store, uint32_t number, struct recount *recount) {
    const struct blobs *blobs = &store->blobs;
    const struct blob *blob = blobs_get(blobs, number);
    REQUIRE(store->compressor && dictionaries_have(blobs->dictionaries, blob->dictionary));
    REQUIRE(blob->prepended + blob->blocks_size <= blob->length);
    struct blob_cursor cursor = blob_start(blobs, number);
    uint64_t length = 0;
    for (cursor.position = 0; cursor.position < blob->blocks_size;) {
        char space[BLOCK_HEADER_MAX];
        size_t count = min_u64(blob->blocks_size - cursor.position, sizeof space);
        struct block block = block_header(blob_gather(blobs, &cursor, count, space));
        REQUIRE(block.dictionary == NO_DICTIONARY || block.dictionary == blob->dictionary);
        cursor.position += (uint32_t)block_stored_size(block);
        length += block.length;
    }
    REQUIRE(cursor.position == blob->blocks_size && length == blob->blocks_length);
    recount->dictionary_users[blob->dictionary] += length;
}

static void check_blobs(const struct store *store, struct recount *recount) {
    const struct blobs *blobs = &store->blobs;
    struct blobs found = {0};
    uint64_t pieces = 0;
    uint64_t owned = 0;
    for (uint32_t number = 1; number <= blobs->highest; number++) {
        const struct blob *blob = blobs_get(blobs, number);
        if (blob->item == NO_ADDRESS && blob->holders == 0)
            continue;
        found.count++;
        found.held_bytes += blob->holders > 0 ? blob->length : 0;
        found.detached_bytes += blob->item == NO_ADDRESS ? blob->length : 0;
        owned += blob->item != NO_ADDRESS;
        pieces += check_chain(store, number, true);
        if (blob_is_compressed(blob))
            check_blocks(store, number, recount);
    }
    for (uint32_t dead = blobs->first_dead; dead; dead = blobs_get(blobs, dead)->next_dead) {
        REQUIRE(blobs_get(blobs, dead)->item == NO_ADDRESS && blobs_get(blobs, dead)->holders == 0);
        found.count++;
        pieces += check_chain(store, dead, false);
    }
    REQUIRE(found.count == blobs->count && found.held_bytes == blobs->held_bytes);
    REQUIRE(found.detached_bytes == blobs->detached_bytes);
    REQUIRE(pieces == recount->pieces && owned == recount->items_with_blobs);
}

static void check_index(const struct index *index, const struct recount *recount) {
    uint64_t total = 0;
    uint64_t displacement = 0;
    for (uint32_t number = 0; number < index->shards; number++) {
        struct shard shard = index_shard(index, number);
        uint32_t count = 0;
        for (uint32_t i = 0; i < shard.width * BUCKET_SLOTS; i++) {
            uint32_t at = i / BUCKET_SLOTS;
            uint32_t tag = shard.buckets[at].high[i % BUCKET_SLOTS] >> 8;
            count += tag != 0;
            displacement += tag ? (at + shard.width - shard_home(shard, tag)) % shard.width : 0;
        }
        REQUIRE(count == index->counts[number] && count < shard.width * BUCKET_SLOTS);
        total += count;
    }
    REQUIRE(total == index->count && total == recount->indexed);
    REQUIRE(displacement == index->displacement);
}

static void check_compression(const struct store *store, const struct recount *recount) {
    const uint64_t *used_by = store->compressor->dictionaries.used_by;
    REQUIRE(memcmp(&recount->compressed, &store->compressed, sizeof store->compressed) == 0);
    REQUIRE(memcmp(recount->dictionary_users, used_by, sizeof recount->dictionary_users) == 0);
}

static void check_disk(const struct disk *disk, struct recount *recount) {
    const struct append *append = &disk->writer.append;
    if (append->under_way && !append->failed)
        count_in_zones(&disk->zones, append->place.address, append->given, false, recount);
    uint64_t live = 0;
    uint64_t cheap_space = 0;
    uint32_t free_count = 0;
    for (uint32_t number = 0; number < disk->zones.count; number++) {
        const struct zone *zone = &disk->zones.each[number];
        REQUIRE(zone->live == recount->zone_bytes[number]);
        REQUIRE(zone->to_move == recount->zone_bytes_to_move[number]);
        REQUIRE(zone->age != 0 || (zone->live == 0 && zone->buffers == 0));
        live += zone->live;
        free_count += zone->age == 0;
        if (zone->to_move <= zones_cheap_move_max(&disk->zones))
            cheap_space += disk->zones.size - zone->to_move;
    }
    for (uint32_t number = 0; number < disk->zones.extent_count; number++)
        recount->extent_bytes -= disk->zones.extents[number].live * (number + 1);
    REQUIRE(recount->extent_bytes == 0 && cheap_space == disk->zones.cheap_space);
    REQUIRE(live == disk->zones.live && free_count == disk->zones.free_count);
}

void store_check_invariants(const struct store *store) {
    const struct segments *segments = &store->segments;
    struct recount recount = {.stay = store->stay};
    stay_remove_all(&recount.stay);
    for (size_t number = 0; number < segments->count; number++)
        check_segment(store, segments_get(segments, number), &recount);
    REQUIRE(recount.garbage == segments->garbage);
    REQUIRE(segments->arena.size + store->index.table.size <= segments->arena.capacity);
    check_lists(segments);
    check_heap(&segments->by_garbage, segments->count);
    check_heap(&segments->by_due, segments->count);
    check_blobs(store, &recount);
    check_index(&store->index, &recount);
    if (store->compressor)
        check_compression(store, &recount);
    REQUIRE(memcmp(recount.stay.epochs, store->stay.epochs, sizeof store->stay.epochs) == 0);
    if (store->disk)
        check_disk(store->disk, &recount);
    REQUIRE(memcmp(&recount.tiers, &store->tiers, sizeof store->tiers) == 0);
    REQUIRE(recount.waiting_bytes == store->backlog.bytes);
    REQUIRE(recount.copy_bytes == store->copies.bytes);
    REQUIRE(recount.pinned_bytes == store->pinned_bytes);
    REQUIRE(recount.totals.items == store->totals.items);
    REQUIRE(recount.totals.bytes == store->totals.bytes);
    REQUIRE(memcmp(recount.sizes, store->sizes, sizeof recount.sizes) == 0);
    REQUIRE(segments->arena.size == (size_t)segments->count * segments->size);
}
