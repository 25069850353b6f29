#include "fetch.h"

#include <stdlib.h>

#include "../usage.h"

enum {
    FETCHES_MAX = 1024,
    BUCKET_BITS = 9,
    ALLOWANCE_DIVISOR = 8, /* of the limit */
};

/* A value that has come is kept this long for the clients that wait for it. That is plenty unless
 * they have gone, or are held up by their own sockets. */
#define KEPT_FOR SECOND
#define KEPT_WHILE_OTHERS_WAIT (100 * MILLISECOND)

enum fetch_state { FETCH_FREE, FETCH_QUEUED, FETCH_READING, FETCH_READY, FETCH_USED, FETCH_STATES };

struct fetch {
    struct disk_read read;
    struct list in_bucket;
    struct list in_state;
    uint64_t hash; /* of the key */
    int64_t ready_at;
    struct blocks_checked checked; /* of a compressed value */
    uint32_t blob;                 /* 0 until some of the value has come */
    uint8_t state;
    bool is_short; /* see STORE_SHORT_VALUE_MAX */
    bool is_for_change;
};

struct fetches {
    struct list states[FETCH_STATES]; /* each in the order of entry */
    struct list buckets[1 << BUCKET_BITS];
    uint32_t count;         /* of those that are not free */
    uint64_t bytes;         /* of those that are neither free nor queued */
    uint64_t bytes_to_come; /* of those */
    struct fetch each[FETCHES_MAX];
};

struct fetches *fetches_create(void) {
    struct fetches *fetches = calloc(1, sizeof *fetches);
    if (!fetches)
        return NULL;
    for (size_t i = 0; i < FETCH_STATES; i++)
        list_init(&fetches->states[i]);
    for (size_t i = 0; i < COUNT_OF(fetches->buckets); i++)
        list_init(&fetches->buckets[i]);
    for (struct fetch *fetch = fetches->each; fetch < fetches->each + FETCHES_MAX; fetch++) {
        list_init(&fetch->in_bucket);
        list_init(&fetch->in_state);
        list_move_last(&fetches->states[FETCH_FREE], &fetch->in_state);
    }
    return fetches;
}

size_t fetches_memory(void) {
    return sizeof(struct fetches);
}

/* ---- The table ---- */

static struct list *bucket_of(struct fetches *fetches, uint64_t address) {
    return &fetches->buckets[address * UINT64_C(0x9e3779b97f4a7c15) >> (64 - BUCKET_BITS)];
}

static struct fetch *first_in_state(const struct fetches *fetches, enum fetch_state state) {
    const struct list *list = &fetches->states[state];
    return list_is_empty(list) ? NULL : CONTAINER_OF(list->next, struct fetch, in_state);
}

static void set_state(struct fetches *fetches, struct fetch *fetch, enum fetch_state state) {
    fetch->state = (uint8_t)state;
    list_move_last(&fetches->states[state], &fetch->in_state);
}

/* The fetch of the value that is at an address now, or NULL. */
static struct fetch *find(const struct store *store, uint64_t address) {
    const struct list *bucket = bucket_of(store->fetches, address);
    for (const struct list *link = bucket->next; link != bucket; link = link->next) {
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, in_bucket);
        if (fetch->read.place.address == address && disk_read_is_current(store->disk, &fetch->read))
            return fetch;
    }
    return NULL;
}

static bool has_short_value(const struct item *item) {
    return stub_value_length(stub_read(item)) <= STORE_SHORT_VALUE_MAX;
}

static struct fetch *add_to_queue(struct store *store, const struct item *item, uint64_t hash) {
    struct fetches *fetches = store->fetches;
    struct fetch *fetch = first_in_state(fetches, FETCH_FREE);
    disk_read_prepare(store->disk, &fetch->read, item_key(item), stub_read(item).place);
    fetch->hash = hash;
    fetch->checked = (struct blocks_checked){0};
    fetch->is_short = has_short_value(item);
    fetch->is_for_change = false;
    fetches->count++;
    list_move_last(bucket_of(fetches, fetch->read.place.address), &fetch->in_bucket);
    set_state(fetches, fetch, FETCH_QUEUED);
    return fetch;
}

static void begin_reading(struct store *store, struct fetch *fetch) {
    store->fetches->bytes += fetch->read.place.length;
    store->fetches->bytes_to_come += fetch->read.place.length;
    set_state(store->fetches, fetch, FETCH_READING);
    disk_read_begin(store->disk, &fetch->read);
}

static void end_fetch(struct store *store, struct fetch *fetch) {
    struct fetches *fetches = store->fetches;
    if (fetch->state == FETCH_READING) {
        uint32_t received = fetch->blob ? blobs_get(&store->blobs, fetch->blob)->length : 0;
        fetches->bytes_to_come -= fetch->read.place.length - received;
        disk_read_cancel(store->disk, &fetch->read);
    }
    if (fetch->state != FETCH_QUEUED)
        fetches->bytes -= fetch->read.place.length;
    if (fetch->blob)
        items_release_blob(store, fetch->blob);
    fetch->blob = 0;
    fetches->count--;
    list_remove(&fetch->in_bucket);
    /* The same few are used again and again, and so stay in the CPU's cache. */
    fetch->state = FETCH_FREE;
    list_move_first(&fetches->states[FETCH_FREE], &fetch->in_state);
}

static void abort_fetch(struct store *store, struct fetch *fetch) {
    store->counters.get_aborted_extstore++;
    end_fetch(store, fetch);
}

/* ---- Memory ---- */

/* For values that are being fetched, or wait to be used. */
static uint64_t fetch_allowance(const struct store *store) {
    return store_capacity(store) / ALLOWANCE_DIVISOR;
}

/* A large value stays in memory for as long as its client takes to read it. A crowd of slow readers
 * would thus push out the stubs, and with them most of the disk. */
static bool has_memory_to_send(const struct store *store, uint32_t length) {
    uint64_t in_transit = store->blobs.detached_bytes + store->fetches->bytes_to_come;
    uint64_t most =
        store_unprotected_bytes(store) + (store->config.never_evict ? 0 : fetch_allowance(store));
    uint64_t held = in_transit + store->pinned_bytes + store->lent;
    return in_transit == 0 || held + length <= most;
}

/* A value that is to be changed cannot wait for connections to let go of memory, since what they
 * hold may be the very additions that wait for it. It waits only for other fetches and for a spill,
 * so it has to fit beside all the rest. Any value does if nothing else is held. */
static bool has_memory_to_change(const struct store *store, uint32_t length) {
    const struct fetches *fetches = store->fetches;
    uint64_t passing = fetches->bytes - fetches->bytes_to_come + store->spill.length;
    uint64_t held = saturating_subtract(store->blobs.held_bytes, passing);
    return length <= STORE_SHORT_VALUE_MAX ||
           held + store->lent + length <= store_yieldable_bytes(store) ||
           (!store->config.never_evict && held + length <= store->config.value_max);
}

/* One that does not fit is not overtaken by others that a reader could hold. */
static bool may_begin(const struct store *store, const struct fetch *fetch) {
    return fetch->is_short || (fetch->is_for_change && store->fetches->bytes == 0) ||
           (!store->fetches_lack_memory && has_memory_to_send(store, fetch->read.place.length));
}

/* The last to begin may go beyond the allowance, so that a value of any size gets its turn. */
static void begin_queued(struct store *store) {
    struct fetches *fetches = store->fetches;
    struct list *queue = &fetches->states[FETCH_QUEUED];
    store->fetches_lack_memory = false;
    for (struct list *link = queue->next;
         link != queue && fetches->bytes < fetch_allowance(store);) {
        assert(link);
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, in_state);
        link = link->next;
        if (may_begin(store, fetch))
            begin_reading(store, fetch);
        else
            store->fetches_lack_memory |= !fetch->is_for_change;
    }
}

/* ---- For operations ---- */

static void lose_item(struct store *store, struct place *place) {
    store->counters.miss_from_extstore++;
    items_remove(store, place);
}

enum outcome_status fetch_value(struct store *store, struct place *place, struct value *value) {
    struct stub stub = stub_read(place->item);
    struct fetch *fetch = find(store, stub.place.address);
    /* Only a snapshot that is wrong gives two keys one address. */
    if (fetch && fetch->hash != place->hash) {
        lose_item(store, place);
        return OUTCOME_NOT_FOUND;
    }
    if (fetch && fetch->state >= FETCH_READY) {
        set_state(store->fetches, fetch, FETCH_USED);
        *value = (struct value){NULL, stub_value_length(stub), fetch->blob};
        return OUTCOME_OK;
    }
    /* The client is about to be told of a miss, after which the item must not come back. */
    if (store->out_of_patience || disk_reads_are_stuck(store->disk)) {
        store->counters.get_oom_extstore += fetch && fetch->state == FETCH_QUEUED;
        if (fetch)
            abort_fetch(store, fetch);
        lose_item(store, place);
        return OUTCOME_NOT_FOUND;
    }
    if (!fetch && store->fetches->count < FETCHES_MAX) {
        bool is_first = list_is_empty(&store->fetches->states[FETCH_QUEUED]);
        add_to_queue(store, place->item, place->hash);
        if (is_first)
            begin_queued(store);
    }
    return OUTCOME_READING;
}

bool fetch_ahead(struct store *store, const struct item *item, uint64_t hash) {
    const struct fetches *fetches = store->fetches;
    struct disk_place place = stub_read(item).place;
    if (find(store, place.address))
        return true;
    /* Half is left for the values that clients are waiting for. */
    if (fetches->count >= FETCHES_MAX / 2 ||
        fetches->bytes + place.length > fetch_allowance(store) / 2 ||
        !list_is_empty(&fetches->states[FETCH_QUEUED]) ||
        !(has_short_value(item) || has_memory_to_send(store, place.length)) ||
        disk_reads_are_stuck(store->disk))
        return false;
    begin_reading(store, add_to_queue(store, item, hash));
    return true;
}

bool fetch_is_under_way(const struct store *store, uint64_t address) {
    const struct fetch *fetch = find(store, address);
    if (disk_reads_are_stuck(store->disk))
        return false;
    return fetch ? fetch->state < FETCH_READY : store->fetches->count == FETCHES_MAX;
}

/* Whether a short value would be kept in its item, rather than in a blob. */
static bool is_one_run(struct stub stub, struct slice stored) {
    if (stub.original_length == 0)
        return true;
    struct block block = block_header(stored);
    return !block.is_plain && block_stored_size(block) == stored.length;
}

enum outcome_status fetch_restore(struct store *store, struct place *place) {
    struct stub stub = stub_read(place->item);
    struct fetch *fetch = find(store, stub.place.address);
    assert(fetch && fetch->state == FETCH_USED);
    struct draft draft = items_draft(store, place->item);
    draft.is_stub = false;
    draft.value = (struct value){NULL, stub_value_length(stub), fetch->blob};
    char space[INLINE_VALUE_MAX];
    if (stub.place.length <= sizeof space) {
        struct blob_cursor cursor = blob_start(&store->blobs, fetch->blob);
        blob_copy(&store->blobs, &cursor, stub.place.length, space);
        if (is_one_run(stub, (struct slice){space, stub.place.length})) {
            draft.value = (struct value){space, stub.place.length, 0};
            draft.compressed = stub.original_length > 0;
        }
    }
    enum outcome_status status = items_save(store, place, &draft);
    if (status == OUTCOME_OK)
        end_fetch(store, fetch);
    return status;
}

enum outcome_status fetch_to_change(struct store *store, struct place *place) {
    struct disk_place where = stub_read(place->item).place;
    struct fetch *fetch = find(store, where.address);
    enum fetch_state state = fetch ? fetch->state : FETCH_QUEUED;
    if (state < FETCH_READY &&
        (store->out_of_patience || !has_memory_to_change(store, where.length)))
        return OUTCOME_NO_MEMORY;
    enum outcome_status status = fetch_value(store, place, &(struct value){0});
    if (status == OUTCOME_OK)
        return fetch_restore(store, place);
    fetch = find(store, where.address);
    if (fetch && !fetch->is_for_change) {
        fetch->is_for_change = true;
        begin_queued(store);
    }
    return status;
}

/* ---- Between turns ---- */

static int64_t expires_at(const struct fetches *fetches, const struct fetch *fetch) {
    bool others_wait = !list_is_empty(&fetches->states[FETCH_QUEUED]);
    return fetch->ready_at + (others_wait ? KEPT_WHILE_OTHERS_WAIT : KEPT_FOR);
}

void fetch_tend(struct store *store) {
    struct fetches *fetches = store->fetches;
    struct fetch *fetch = NULL;
    while ((fetch = first_in_state(fetches, FETCH_USED)))
        end_fetch(store, fetch);
    while ((fetch = first_in_state(fetches, FETCH_READY)) &&
           store->now.steady >= expires_at(fetches, fetch))
        abort_fetch(store, fetch);
    if (disk_reads_are_stuck(store->disk))
        for (enum fetch_state state = FETCH_QUEUED; state <= FETCH_READING; state++)
            while ((fetch = first_in_state(fetches, state)))
                abort_fetch(store, fetch);
    begin_queued(store);
}

int64_t fetch_next_work(const struct store *store) {
    const struct fetches *fetches = store->fetches;
    if (first_in_state(fetches, FETCH_USED))
        return store->now.steady;
    const struct fetch *oldest = first_in_state(fetches, FETCH_READY);
    return oldest ? expires_at(fetches, oldest) : INT64_MAX;
}

static enum outcome_status take_part(struct store *store, struct fetch *fetch, struct slice part) {
    enum head head = items_head(store, QUEUE_PROBATION);
    enum outcome_status status = items_check_blob_room(store, head, part.length);
    if (status != OUTCOME_OK)
        return OUTCOME_BUSY;
    if (!fetch->blob)
        fetch->blob = blob_create(&store->blobs);
    blob_append(&store->blobs, fetch->blob, head, part);
    store->fetches->bytes_to_come -= part.length;
    store->allowance -= COST_PER_RECORD + (int64_t)(part.length / DISK_BYTES_PER_COST);
    return OUTCOME_OK;
}

static struct blob_encoding encoding_of(struct stub stub) {
    return (struct blob_encoding){stub.original_length, .dictionary = stub.dictionary};
}

/* The checksum shows that the bytes are those that were written. But a stub may come from a
 * snapshot, and nothing shows that it is right about them. So blocks are checked as they come,
 * which keeps each step short. Returns whether the value may be used if no more of it comes. */
static bool check_blocks(struct store *store, struct fetch *fetch, struct stub stub) {
    if (stub.original_length == 0)
        return true;
    uint32_t before = fetch->checked.stored_length;
    bool is_good = blocks_check(store->blocks, fetch->blob, encoding_of(stub), &fetch->checked);
    store->allowance -= fetch->checked.stored_length - before; /* about a nanosecond a byte */
    return is_good;
}

static void finish_reading(struct store *store, struct fetch *fetch, struct place *place,
                           enum read_status status) {
    if (status == READ_GOOD) {
        blob_set_encoding(&store->blobs, fetch->blob, encoding_of(stub_read(place->item)));
        fetch->ready_at = store->now.steady;
        set_state(store->fetches, fetch, FETCH_READY);
        return;
    }
    if (status == READ_DAMAGED) {
        store->counters.badcrc_from_extstore++;
        disk_note_damage(store->disk);
    }
    lose_item(store, place);
    end_fetch(store, fetch);
}

enum outcome_status fetch_step(struct store *store) {
    struct slice part;
    struct disk_read *read = disk_read_peek(store->disk, &part);
    if (!read)
        return OUTCOME_NOT_FOUND;
    struct fetch *fetch = CONTAINER_OF(read, struct fetch, read);
    struct place place = items_find_stub(store, fetch->hash, read);
    /* If uploads have taken its memory since, making room would cost every stub. */
    if (!place.item ||
        (fetch->is_for_change && !has_memory_to_change(store, fetch->read.place.length))) {
        abort_fetch(store, fetch);
        return OUTCOME_OK;
    }
    if (take_part(store, fetch, part) != OUTCOME_OK)
        return OUTCOME_BUSY;
    bool is_usable = check_blocks(store, fetch, stub_read(place.item));
    enum read_status status = disk_read_advance(store->disk);
    if (status == READ_GOOD && !is_usable)
        status = READ_DAMAGED;
    if (status != READ_UNFINISHED)
        finish_reading(store, fetch, &place, status);
    return OUTCOME_OK;
}

void fetch_give_up(struct store *store) {
    struct disk_read *read = disk_read_peek(store->disk, &(struct slice){0});
    assert(read);
    struct fetch *fetch = CONTAINER_OF(read, struct fetch, read);
    struct place place = items_find_stub(store, fetch->hash, read);
    store->counters.get_oom_extstore++;
    if (place.item)
        lose_item(store, &place);
    end_fetch(store, fetch);
}
