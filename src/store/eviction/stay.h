/* The guaranteed stay: an item is not evicted while the items written after it take less than a
 * third of the limit.
 *
 * That needs to know when an item was written, and its place in the log cannot tell: an overwrite
 * may leave it where it was, and compaction mixes old items with new. The cas can, at no cost in
 * space, because it is a serial number of writes. So the run of cas values is cut into epochs, and
 * each epoch has a total of what its items take now. An item that is rewritten or removed leaves
 * its epoch's total, so a key counts once, however often it is written.
 *
 *     | ended |  oldest  |    |  ...  |      | current |
 *                        '---- a third of the limit ---'    the window: these items may not go
 *
 * A cas that a client chose says nothing about when. Such an item carries a stamp with the number
 * of its epoch instead. */
#pragma once

#include "base/common.h"

enum {
    STAY_DIVISOR = 3,     /* of the limit */
    EPOCHS_PER_STAY = 32, /* so a stay runs over by about a 32nd */
    EPOCHS_MAX = 128,     /* a power of two, and more than the 96 that fill a cache */
    STAMP_BITS = 24,
    NO_STAMP = 0,
};

/* What places an item among the writes. */
struct write_order {
    uint64_t cas;
    uint32_t stamp;
};

struct epoch {
    uint64_t after_cas; /* the last that was issued before it began */
    uint64_t number;
    uint64_t bytes;
    uint64_t pinned; /* those of its bytes that cannot be evicted, as they are being sent */
};

/* Every item is in one epoch. The first has those whose stay was ended early, and the last takes
 * the writes. */
struct stay {
    uint32_t count;                  /* at least 2 */
    struct epoch epochs[EPOCHS_MAX]; /* no cas comes after those that are not in use */
};

/* The newest epochs, from `first` on, and their totals. It is empty if `first` is their count. */
struct stay_window {
    uint32_t first;
    uint64_t bytes;
    uint64_t unpinned;
};

void stay_init(struct stay *stay);

/* Begins a new epoch, and merges older ones that have emptied. */
void stay_end_epoch(struct stay *stay, uint64_t last_cas, uint64_t limit);

/* Ends the stay of everything written so far. */
void stay_end_all(struct stay *stay, uint64_t last_cas);

/* Epochs that were cut for a far higher limit would protect most of the cache at this one. Ends the
 * stay of the items in those, and of all older ones. */
void stay_lower_limit(struct stay *stay, uint64_t last_cas, uint64_t limit);

/* Sets every total to zero, for a flush. */
void stay_remove_all(struct stay *stay);

/* The epochs of the items within their stay, but only as many of the newest as have at most
 * `unpinned_max` bytes that could be evicted. */
struct stay_window stay_window(const struct stay *stay, uint64_t limit, uint64_t unpinned_max);

/* Which of the epochs has the items with this stamp. */
uint32_t stay_find_stamp(const struct stay *stay, uint32_t stamp);

static inline struct stay_window stay_no_window(const struct stay *stay) {
    return (struct stay_window){.first = stay->count};
}

static inline uint64_t stay_length(uint64_t limit) {
    return limit / STAY_DIVISOR + 1;
}

static inline const struct epoch *stay_current(const struct stay *stay) {
    return &stay->epochs[stay->count - 1];
}

/* A stamp is the low bits of an epoch's number, and this bit to tell it from NO_STAMP. */
enum { STAMP_PRESENT = 1 << (STAMP_BITS - 1) };

static inline uint32_t stay_current_stamp(const struct stay *stay) {
    return STAMP_PRESENT | (uint32_t)(stay_current(stay)->number % STAMP_PRESENT);
}

/* The stamp for an item that is written now with this cas: NO_STAMP if the cas is enough. */
static inline uint32_t stay_stamp(const struct stay *stay, uint64_t cas, uint64_t last_cas) {
    bool issued_in_this_epoch = cas > stay_current(stay)->after_cas && cas <= last_cas;
    return issued_in_this_epoch ? NO_STAMP : stay_current_stamp(stay);
}

/* Every overwrite and eviction comes here, with a cas that no branch could predict. So the binary
 * search has a fixed number of steps, each of which compiles to a conditional move. */
static inline struct epoch *stay_epoch_of(struct stay *stay, struct write_order order) {
    if (order.stamp != NO_STAMP)
        return &stay->epochs[stay_find_stamp(stay, order.stamp)];
    struct epoch *epoch = &stay->epochs[stay->count - 1];
    if (order.cas > epoch->after_cas)
        return epoch;
    epoch = stay->epochs;
    for (size_t step = EPOCHS_MAX / 2; step > 0; step /= 2)
        epoch = order.cas > epoch[step].after_cas ? epoch + step : epoch;
    return epoch;
}

/* To be called after each write. */
static inline void stay_note_write(struct stay *stay, uint64_t last_cas, uint64_t limit) {
    if (stay_current(stay)->bytes * STAY_DIVISOR * EPOCHS_PER_STAY > limit)
        stay_end_epoch(stay, last_cas, limit);
}

static inline bool stay_covers(const struct stay *stay, const struct stay_window *window,
                               struct write_order order) {
    if (order.stamp != NO_STAMP)
        return stay_find_stamp(stay, order.stamp) >= window->first;
    return window->first < stay->count && order.cas > stay->epochs[window->first].after_cas;
}
