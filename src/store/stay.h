/* The guaranteed stay: which items were written too recently to be evicted.
 *
 * An item that is overwritten in place keeps its old position in the log, and compaction mixes old
 * items with new, so position cannot tell. The cas can, at no cost in space: it is a serial number
 * of writes. The stream of written bytes is cut into epochs, and the last cas of each is noted. An
 * item is within its stay while too few bytes have been written since the end of its epoch.
 *
 * A cas that a client chose says nothing about when. Such an item carries a stamp with the number
 * of its epoch instead. */
#pragma once

#include "base/common.h"

enum {
    STAY_SHARE = 3,   /* the stay is this fraction of the limit */
    STAY_EPOCHS = 32, /* in one stay, which therefore runs over by about a 32nd */
    /* Enough to span a stay that began before the limit was raised. */
    STAY_HISTORY = 4 * STAY_EPOCHS,
    STAMP_BITS = 24,
    NO_STAMP = 0,
};

struct epoch_end {
    uint64_t written;
    uint64_t last_cas;
};

struct stay {
    uint64_t written; /* bytes, ever */
    struct epoch_end latest_end;
    uint32_t epoch;
    struct epoch_end ends[STAY_HISTORY]; /* of the epochs before it, as a ring */
};

/* The latest writes, as a whole number of epochs. A zeroed window is empty. */
struct stay_window {
    uint64_t last_cas;
    uint64_t cas_count;
    uint32_t epoch;
    uint32_t epoch_count;
    uint64_t bytes; /* never less than the length asked for, even if less has been written */
};

void stay_end_epoch(struct stay *stay, uint64_t last_cas);

/* Ends the stay of everything written so far. */
void stay_end_all(struct stay *stay, uint64_t last_cas);

/* The writes that have been followed by fewer than `length` bytes, and a few before them. */
struct stay_window stay_window(const struct stay *stay, uint64_t length, uint64_t last_cas);

/* A stamp is the low bits of an epoch under this bit, which keeps it from being NO_STAMP. */
enum { STAMP_PRESENT = 1 << (STAMP_BITS - 1) };

/* The stamp for an item that is written now with this cas: NO_STAMP if the cas is enough. */
static inline uint32_t stay_stamp(const struct stay *stay, uint64_t cas, uint64_t last_cas) {
    bool issued_in_this_epoch = last_cas - cas < last_cas - stay->latest_end.last_cas;
    return issued_in_this_epoch ? NO_STAMP : STAMP_PRESENT | stay->epoch % STAMP_PRESENT;
}

/* Counts a write that has been made. */
static inline void stay_count(struct stay *stay, uint64_t bytes, uint64_t last_cas,
                              uint64_t limit) {
    stay->written += bytes;
    if ((stay->written - stay->latest_end.written) * STAY_SHARE * STAY_EPOCHS > limit)
        stay_end_epoch(stay, last_cas);
}

static inline bool stay_covers(const struct stay_window *window, uint64_t cas, uint32_t stamp) {
    if (stamp != NO_STAMP)
        return (window->epoch - stamp) % STAMP_PRESENT < window->epoch_count;
    return window->last_cas - cas < window->cas_count;
}
