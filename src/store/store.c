/* The store as a whole: its making, flushing, large values in transit and statistics. */
#include <stdlib.h>

#include "eviction/eviction.h"
#include "eviction/spill_plan.h"
#include "room.h"
#include "tiering/fetch.h"
#include "tiering/spill.h"
#include "usage.h"
#include "values.h"

/* Large segments waste less at their ends. Small ones let a small cache evict in fine steps, and
 * even one that is full of tiny items must be cleaned in about a millisecond. */
static uint32_t segment_size_for(uint64_t limit) {
    uint64_t size = max_u64(clamp_u64(limit / 256, 32 * KIB, 128 * KIB), region_page_size());
    return UINT32_C(1) << floor_log2(size);
}

/* Enough that moving one is a short step even when the cache is full of tiny items. */
static uint32_t shards_for(uint64_t limit) {
    return (uint32_t)max_u64(limit / (4 * MIB), clamp_u64(limit / (64 * KIB), 16, 256));
}

/* A store with a disk needs one even if it does not compress, since an earlier run may have left
 * compressed values there. */
static bool create_compressor(struct store *store) {
    store->compressor = compressor_create();
    store->blocks = malloc(sizeof *store->blocks);
    if (!store->compressor || !store->blocks)
        return false;
    store->blocks->blobs = &store->blobs;
    store->blocks->compressor = store->compressor;
    return true;
}

/* A value that took much of the disk would push too many others out of it. */
static bool begin_spilling(struct store *store) {
    store->disk = store->config.disk;
    store->fetches = fetches_create();
    store->disk_tier_memory = disk_memory(store->disk) + fetches_memory();
    store->blob_padding = STUB_LONG_COMPRESSED - sizeof(uint32_t);
    store->spillable_max = disk_capacity(store->disk) / 4;
    return store->fetches != NULL;
}

struct store *store_create(const struct store_config *config, struct moment now) {
    struct store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;
    store->config = *config;
    uint64_t ceiling = clamp_u64(config->ceiling, config->limit, MEMORY_LIMIT_MAX);
    store->config.ceiling = ceiling;
    /* The index grows down toward the arena. Together they keep within the ceiling or, if that is
     * tiny, within one huge page more. */
    if (((config->compress || config->disk) && !create_compressor(store)) ||
        (config->disk && !begin_spilling(store)) ||
        !segments_init(&store->segments, segment_size_for(config->limit), ceiling + HUGE_PAGE) ||
        !index_init(&store->index, shards_for(config->limit), &store->segments.arena) ||
        !blobs_init(&store->blobs, &store->segments,
                    store->compressor ? &store->compressor->dictionaries : NULL, ceiling) ||
        !policy_init(&store->policy, config->limit, ceiling)) {
        store_destroy(store);
        return NULL;
    }
    stay_init(&store->stay);
    time_init(store, now);
    store_begin_turn(store);
    return store;
}

void store_destroy(struct store *store) {
    if (!store)
        return;
    free(store->fetches);
    free(store->blocks);
    compressor_destroy(store->compressor);
    ghosts_free(&store->policy.ghosts);
    blobs_free(&store->blobs);
    index_free(&store->index);
    segments_free(&store->segments);
    free(store);
}

void store_set_time(struct store *store, struct moment now) {
    time_set(store, now);
    if (expiry_has_come(store->flush_tick, store->tick))
        store_flush(store, 0);
}

void store_on_eviction(struct store *store, store_eviction_callback *callback, void *context) {
    store->on_eviction = callback;
    store->eviction_context = context;
}

void store_flush(struct store *store, int64_t exptime) {
    store->flush_tick = time_expiry(store, exptime);
    if (store->flush_tick > store->tick)
        return;
    store->flush_tick = NEVER;
    if (store->disk)
        spill_cancel(store);
    totals_clear(store);
    segments_flush(&store->segments);
    if (store->compressor)
        compressor_reset(store->compressor);
    store->upkeep_pending = true;
}

/* ---- Large values ---- */

static enum outcome_status make_upload_room(struct store *store, size_t bytes) {
    if (usage_has_no_room_to_fetch(store))
        return OUTCOME_NO_MEMORY;
    enum outcome_status status = OUTCOME_OK;
    do
        status = items_check_blob_room(store, items_head(store, QUEUE_PROBATION), bytes);
    while (status == OUTCOME_BUSY && room_make(store, &status));
    return status;
}

enum outcome_status store_upload(struct store *store, struct value *upload, struct slice bytes) {
    enum outcome_status status = make_upload_room(store, bytes.length);
    if (status != OUTCOME_OK)
        return status;
    if (!upload->blob)
        upload->blob = blob_create(&store->blobs);
    blob_append(&store->blobs, upload->blob, items_head(store, QUEUE_PROBATION), bytes);
    upload->length += (uint32_t)bytes.length;
    return OUTCOME_OK;
}

enum outcome_status store_upload_from(struct store *store, struct value *upload, size_t most,
                                      store_source *source, void *context) {
    enum outcome_status status = make_upload_room(store, 1);
    if (status != OUTCOME_OK)
        return status;
    enum head head = items_head(store, QUEUE_PROBATION);
    store->writer_served |= most > segments_room(&store->segments, head);
    upload->length +=
        (uint32_t)blob_append_from(&store->blobs, upload->blob, head, most, source, context);
    return OUTCOME_OK;
}

void store_release_upload(struct store *store, struct value *upload) {
    if (upload->blob)
        items_release_blob(store, upload->blob);
    *upload = (struct value){0};
}

void store_reader_open(struct store *store, struct store_reader *reader, struct value value) {
    items_hold_blob(store, value.blob);
    *reader = values_reader(store, value.blob);
}

void store_reader_open_stored(struct store *store, struct store_reader *reader,
                              struct value value) {
    store_reader_open(store, reader, value);
    reader->remaining = blocks_size_in_file(blobs_get(&store->blobs, value.blob));
    reader->form = reader->form == READER_EXPANDING ? READER_FOR_FILE : READER_PLAIN;
}

void store_reader_close(struct store *store, struct store_reader *reader) {
    if (reader->cursor.blob)
        items_release_blob(store, reader->cursor.blob);
    *reader = (struct store_reader){0};
}

size_t store_reader_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                         size_t capacity) {
    return values_peek(store, reader, runs, capacity);
}

bool store_reader_take(struct store *store, struct store_reader *reader, struct slice *run) {
    if (store_reader_peek(store, reader, run, 1) == 0) {
        store_reader_close(store, reader);
        return false;
    }
    store_reader_advance(reader, run->length);
    return true;
}

/* ---- Statistics ---- */

struct store_stats store_stats(const struct store *store) {
    const struct segments *segments = &store->segments;
    const struct index *index = &store->index;
    uint64_t recent = eviction_recent_bytes(store);
    const struct segment *oldest =
        segments_first(&segments->queues[policy_choose_queue(&store->policy, segments, recent)]);
    return (struct store_stats){
        .counters = store->counters,
        .items = store->totals.items,
        .bytes = store->totals.bytes,
        .compressed_items = store->compressed.items,
        .compressed_bytes = store->compressed.bytes,
        .compressed_original_bytes = store->compressed.original_bytes,
        .dictionaries = store->compressor ? store->compressor->dictionaries.count : 0,
        .dictionary_bytes =
            store->compressor ? dictionaries_bytes(&store->compressor->dictionaries) : 0,
        .waiting_bytes = store->backlog.bytes,
        .disk_items = store->tiers.stubs,
        .memory_pressure = store->disk ? spill_plan_pressure(store) : 0,
        .disk = store->disk ? disk_stats(store->disk) : (struct disk_stats){.size = 0},
        .limit = store->config.limit,
        .memory = usage_memory(store),
        .free_bytes = usage_free_bytes(store),
        .segment_size = segments->size,
        .segments = segments->count,
        .free_segments = segments->free_count,
        .index_bytes = index_memory(index),
        .index_slots = ((uint64_t)index->boundary * index->width_below +
                        (uint64_t)(index->shards - index->boundary) * index->width_above) *
                       BUCKET_SLOTS,
        .index_resizing = index_is_resizing(index),
        .index_displacement = index->displacement,
        .oldest_seconds = oldest ? time_since(store, oldest->opened) : 0,
        .probation_bytes =
            min_u64(policy_probation_bytes(&store->policy, segments, recent), store->config.limit),
    };
}

void store_reset_counters(struct store *store) {
    store->counters = (struct store_counters){0};
    if (store->disk)
        disk_reset_counters(store->disk);
}

uint64_t store_flush_count(const struct store *store) {
    return store->segments.flushes;
}

uint64_t store_hash(const struct store *store, struct slice key) {
    return items_hash(store, key);
}

uint64_t store_codec_time(const struct store *store) {
    return store->compressor ? store->compressor->codec_time : 0;
}

struct disk *store_disk(const struct store *store) {
    return store->disk;
}

bool store_lacks_memory_to_read(const struct store *store) {
    return store->fetches_lack_memory;
}

uint64_t store_held_bytes(const struct store *store) {
    /* The value that is being compressed is let go whenever its memory is wanted. */
    uint32_t recoded = store->recoding.source.cursor.blob;
    const struct blob *blob = recoded ? blobs_get(&store->blobs, recoded) : NULL;
    return store->blobs.held_bytes - (blob && blob->holders == 1 ? blob->length : 0);
}
