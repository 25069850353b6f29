#include "stay.h"

#include <assert.h>
#include <string.h>

/* An epoch with more than this fraction of a newly lowered limit is too coarse for it. */
enum { COARSE_EPOCH_DIVISOR = 8 };

static void mark_unused(struct stay *stay) {
    for (uint32_t i = stay->count; i < EPOCHS_MAX; i++)
        stay->epochs[i].after_cas = UINT64_MAX;
}

void stay_init(struct stay *stay) {
    *stay = (struct stay){.count = 2, .epochs[1].number = 1};
    mark_unused(stay);
}

/* Makes the epochs from `first` to `last` into one. */
static void merge(struct stay *stay, uint32_t first, uint32_t last) {
    struct epoch *epochs = stay->epochs;
    for (uint32_t i = first + 1; i <= last; i++) {
        epochs[first].bytes += epochs[i].bytes;
        epochs[first].pinned += epochs[i].pinned;
    }
    memmove(&epochs[first + 1], &epochs[last + 1], (stay->count - last - 1) * sizeof *epochs);
    stay->count -= last - first;
    mark_unused(stay);
}

static uint64_t pair_bytes(const struct stay *stay, uint32_t first) {
    return stay->epochs[first].bytes + stay->epochs[first + 1].bytes;
}

/* Merges the neighbours that have least between them, if together they are no longer than an epoch
 * should be, or if there is no other way to make room for a new one. */
static bool merge_shortest_pair(struct stay *stay, uint64_t limit) {
    if (stay->count < 3)
        return false;
    uint32_t shortest = 1;
    for (uint32_t i = 2; i + 1 < stay->count; i++)
        shortest = pair_bytes(stay, i) < pair_bytes(stay, shortest) ? i : shortest;
    if (stay->count < EPOCHS_MAX &&
        pair_bytes(stay, shortest) > stay_length(limit) / EPOCHS_PER_STAY)
        return false;
    merge(stay, shortest, shortest + 1);
    return true;
}

/* Should the cas ever wrap round, epochs still begin in order, and every new item gets a stamp. */
static struct epoch next_epoch(const struct stay *stay, uint64_t last_cas) {
    const struct epoch *current = stay_current(stay);
    return (struct epoch){max_u64(last_cas, current->after_cas), .number = current->number + 1};
}

/* With a disk, the items can take any multiple of the limit. Merging would then make every epoch
 * far longer than a stay, so the stay of those with twice the limit written after them is ended. */
static void end_distant_epochs(struct stay *stay, uint64_t limit) {
    uint32_t last = stay->count - 1;
    for (uint64_t newer = 0; last > 0 && newer < 2 * limit; last--)
        newer += stay->epochs[last].bytes;
    if (last > 0)
        merge(stay, 0, last);
}

void stay_end_epoch(struct stay *stay, uint64_t last_cas, uint64_t limit) {
    struct epoch next = next_epoch(stay, last_cas);
    end_distant_epochs(stay, limit);
    while (merge_shortest_pair(stay, limit))
        continue;
    assert(stay->count < EPOCHS_MAX);
    stay->epochs[stay->count++] = next;
}

void stay_end_all(struct stay *stay, uint64_t last_cas) {
    struct epoch next = next_epoch(stay, last_cas);
    merge(stay, 0, stay->count - 1);
    stay->epochs[stay->count++] = next;
}

void stay_lower_limit(struct stay *stay, uint64_t last_cas, uint64_t limit) {
    stay_end_epoch(stay, last_cas, limit);
    uint32_t coarse = stay->count - 1;
    while (coarse > 0 && stay->epochs[coarse].bytes <= limit / COARSE_EPOCH_DIVISOR)
        coarse--;
    merge(stay, 0, coarse);
}

void stay_remove_all(struct stay *stay) {
    for (uint32_t i = 0; i < stay->count; i++)
        stay->epochs[i].bytes = stay->epochs[i].pinned = 0;
}

struct stay_window stay_window(const struct stay *stay, uint64_t limit, uint64_t unpinned_max) {
    struct stay_window window = stay_no_window(stay);
    while (window.first > 1 && window.bytes < stay_length(limit)) {
        const struct epoch *epoch = &stay->epochs[window.first - 1];
        uint64_t unpinned = window.unpinned + saturating_subtract(epoch->bytes, epoch->pinned);
        if (unpinned > unpinned_max)
            break;
        window = (struct stay_window){window.first - 1, window.bytes + epoch->bytes, unpinned};
    }
    return window;
}

/* An item that outlives eight million epochs is taken for a younger one. That only blurs the totals
 * of two epochs, which is why nothing subtracts from them without saturating. */
uint32_t stay_find_stamp(const struct stay *stay, uint32_t stamp) {
    uint64_t current = stay_current(stay)->number;
    uint64_t age = (current - stamp) % STAMP_PRESENT;
    uint32_t at = stay->count - 1;
    while (at > 0 && current - stay->epochs[at].number < age)
        at--;
    return at;
}
