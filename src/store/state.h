/* The store's insides, for its own files. Each calls only those in the lines below its own.
 *
 *   Operations   store.c                    making, flushing, values in transit, statistics
 *                traversal.c                dumps, saving and restoring
 *                upkeep.c                   the background work of a turn
 *                prepare.c                  hashing and prefetching for a batch
 *                operations.c               what each operation means, with attempt.h
 *                tiering/disk_operations.c  what one has to wait for, if there is a disk
 *
 *   Compressing  backlog.c                  which values wait for it, and who does the work
 *                retirement.c               finding the values of older dictionaries
 *                recoding.c                 compressing one value
 *
 *   Making room  room.c                     where a writer's memory comes from
 *                tiering/disk_tasks.c       making space on the disk
 *                eviction/eviction.c        finding items to evict
 *                eviction/spill_plan.c      what that does differently if there is a disk
 *                cleaner.c                  compacting or sweeping one segment
 *                tiering/fetch.c            reading a value back from the disk
 *                tiering/copies.c           keeping a popular one in memory as well
 *                tiering/spill.c            moving one there, in place of evicting it
 *
 *   Items        values.c                   joining and reading a value
 *                items.c                    finding, saving and removing an item
 *                totals.c                   what the items add up to, read through item_view.h
 *                usage.c                    adding up what the limit is spent on
 *                time.c                     ticks and expiries
 *
 * Those share struct store. They stand on three parts that know nothing of it, and on the
 * compressor and the disk:
 *
 *   eviction/    stay.c                     which items may not be evicted
 *                policy.c                   which of the others should be, with ghosts.c
 *
 *   index/       index.c                    from a key's hash to an address, with index_width.c
 *
 *   log/         blocks.c                   large values that are compressed
 *                blobs.c                    large values, as chains of pieces
 *                segments.c                 the arena and its queues, with heap.c
 *                record.h                   the bytes of an item, a piece and a gap, with stub.h */
#pragma once

#include "base/random.h"
#include "eviction/policy.h"
#include "eviction/stay.h"
#include "index/index.h"
#include "log/blocks.h"
#include "log/stub.h"
#include "store/store.h"

/* What a write lacked. */
enum shortage { SHORT_OF_SPACE, SHORT_OF_SLOT };

/* Rough costs, in nanoseconds of allowance. */
enum {
    COST_PER_SEGMENT = 500,
    COST_PER_RECORD_READ = 8,
    COST_PER_RECORD = 60,    /* that is moved or removed, which means a miss in the index */
    DISK_BYTES_PER_COST = 4, /* that are copied to or from it, with their checksum */
};

/* A search for items to evict (see eviction.h). */
struct eviction_search {
    uint64_t peeks;           /* how long it has gone on */
    uint64_t freed;           /* bytes */
    uint64_t fruitless_steps; /* in a row */
    uint32_t position;        /* of the latest sample, as a fraction of the arena */
};

/* The values that wait to be compressed (see backlog.h). */
struct backlog {
    uint64_t bytes;             /* of their items. It is kept by totals.c. */
    uint64_t bytes_max;         /* beyond which writers pay */
    uint64_t bytes_done;        /* ever */
    int64_t debts[2];           /* of the writers of small values, and of large ones */
    int64_t starts_at;          /* the steady time before which idle time is not used */
    uint64_t second;            /* in which segments were last deferred */
    uint64_t bytes_after_step;  /* in idle time */
    bool is_overloaded;         /* writers have had to pay since it was last empty */
    bool is_in_the_way;         /* of spilling */
    uint64_t fruitless_hurries; /* in a row, to get out of it */
};

/* The long value that is being compressed (see recoding.h), if the source is open. */
struct recoding {
    struct store_reader source;
    uint32_t prepended; /* to its blob, when it was opened */
    uint32_t done;      /* original bytes */
    uint32_t copy;      /* a blob, or 0 */
    bool is_copying;
};

enum search_stage { SEARCH_NONE, SEARCH_SURVEYING, SEARCH_RECODING };

/* A search for the values of older dictionaries (see retirement.h). */
struct retirement {
    enum search_stage stage;
    uint64_t next_address;
    uint64_t surveyed_at; /* in bytes that the trainer had seen */
    bool is_survey_due;
    bool has_found;   /* a value that it could compress again */
    bool is_fetching; /* it waits for a value from the disk */
};

/* The large value that is on its way to the disk (see spill.h), if the cursor has a blob. */
struct spill {
    struct blob_cursor cursor;
    uint32_t length; /* on the disk */
    uint32_t copied;
    bool appending;  /* if not, it waits for space */
    bool is_awaited; /* by a writer that has not been served since */
    uint64_t count;  /* grows whenever a spill has freed memory or ended */
};

/* The search for the stubs that a task of the disk concerns (see disk_tasks.h). */
struct stub_search {
    uint64_t task; /* its number */
    uint64_t next_address;
};

/* What has been learnt about how items rank, if there is a disk (see spill_plan.h). */
struct ranking {
    uint64_t hot_bytes; /* in the main queue */
    uint64_t hot_bytes_in_lap;
    uint32_t passes_in_lap, lap_length;
    uint64_t share_yielded; /* by hot values to stubs */
    bool has_forgotten;
    uint32_t forgotten_access; /* the second in which the disk's latest victim was last used */
};

/* The values that are in memory as well as on the disk (see tiering/copies.h). */
struct copies {
    uint64_t bytes; /* of their items, which also count as spillable. It is kept by totals.c. */
    uint64_t limit;
    int64_t raised_at; /* the steady time up to which the limit has grown by itself */
};

/* How the items are split between memory and the disk. */
struct tier_totals {
    uint64_t stubs;
    uint64_t spillable_items, spillable_bytes; /* of those whose values could go to the disk */
};

/* Of the values that are stored compressed. */
struct compressed_totals {
    uint64_t items, bytes, original_bytes;
};

struct store {
    struct store_config config;
    struct index index;
    struct segments segments;
    struct blobs blobs;
    struct policy policy;
    struct stay stay;
    /* These two are NULL if no value can be compressed. Whether new ones are is config.compress. */
    struct compressor *compressor;
    struct blocks *blocks;
    struct disk *disk; /* NULL if there is none, as is the next */
    struct fetches *fetches;

    struct moment now;
    int64_t tick_phase; /* added to the steady clock before it is cut into ticks */
    uint64_t tick;
    uint64_t flush_tick; /* or NEVER */
    uint64_t last_cas;

    /* Kept by totals.c, of the items that have not been flushed. */
    struct item_totals totals;
    struct compressed_totals compressed;
    struct tier_totals tiers;   /* kept only if there is a disk */
    uint64_t pinned_bytes;      /* of the items whose blobs are held, which cannot be evicted */
    uint64_t longest_spillable; /* footprint so far, which even a flush does not reset */
    uint64_t sizes[STORE_SIZE_CLASSES];

    struct store_counters counters;

    /* Kept by room.c and upkeep.c. */
    int64_t allowance; /* of this turn, roughly in nanoseconds */
    enum shortage shortage;
    bool writer_waited;  /* one was told in this turn that the store is busy */
    bool writer_served;  /* one has got new space in this turn */
    uint32_t turns_kept; /* for a writer that has yet to try again */
    bool upkeep_went_first;
    bool upkeep_pending;
    bool reads_pending;    /* the disk has read more than has been taken in */
    uint32_t wanted_width; /* of an index that waits for memory to grow, or 0 */
    uint64_t lent;
    uint64_t shrinking_from; /* what was in use and lent when the limit was lowered, or 0 once it is
                                met */
    bool importing;
    bool keeping_import;     /* from the start of an import until a client's write needs room */
    uint64_t expected_items; /* of the import */

    /* Kept by eviction.c. */
    struct eviction_search search;
    struct ranking ranking;
    store_eviction_callback *on_eviction;
    void *eviction_context;

    struct backlog backlog;
    struct recoding recoding;
    struct retirement retirement;

    /* For the disk. Those that change are kept by tiering/. */
    struct spill spill;
    struct stub_search stub_search;
    struct copies copies;
    struct random random;
    size_t disk_tier_memory;  /* of its buffers and tables */
    uint64_t spillable_max;   /* the largest footprint that may go there */
    uint8_t blob_padding;     /* see struct draft */
    bool out_of_patience;     /* see store_set_patience */
    bool fetches_lack_memory; /* one waits for connections to let go of values */

    char digits[20]; /* the value of the latest counter outcome */
};

/* The limit, as far as there is address space for it. */
static inline uint64_t store_capacity(const struct store *store) {
    return min_u64(store->config.limit, store->config.ceiling);
}

static inline bool store_may_evict(const struct store *store) {
    return !store->config.never_evict && !store->importing;
}

/* ---- Time ---- */

enum { TICK_NANOSECONDS = 1000000000 / TICKS_PER_SECOND, LONG_AGO = 1 };

void time_init(struct store *store, struct moment now);
void time_set(struct store *store, struct moment now);

/* The tick at which an exptime has come. It is early by less than a tick, and never late. */
uint64_t time_expiry(const struct store *store, int64_t exptime);

/* To and from Unix time in milliseconds. NEVER is 0 in both. */
int64_t time_to_wall_ms(const struct store *store, uint64_t tick);
uint64_t time_from_wall_ms(const struct store *store, int64_t wall_ms);

static inline int64_t time_to_steady(const struct store *store, uint64_t tick) {
    return (int64_t)tick * TICK_NANOSECONDS - store->tick_phase;
}

static inline int64_t time_to_live(const struct store *store, uint64_t expiry) {
    if (expiry == NEVER)
        return TTL_FOREVER;
    uint64_t ticks = saturating_subtract(expiry, store->tick);
    return (int64_t)((ticks + TICKS_PER_SECOND - 1) / TICKS_PER_SECOND);
}

static inline uint32_t time_since(const struct store *store, uint32_t second) {
    return (store->segments.second - second) & ACCESS_MASK;
}
