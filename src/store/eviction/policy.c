#include "policy.h"

/* The numbers here and in store/tuning.h were chosen by replaying traces with several mixes of
 * sizes. The recorded ones are web07 (product pages) and orm-busy (a shop's database objects), from
 * the cache2k benchmarks of headissue GmbH, Jens Wilke, under CC BY 4.0. The synthetic ones are
 * like those in the tests of retention. docs/development.md shows how to replay a trace. */

static const double LARGE_ITEM = 2; /* times the average size */

/* The bounds of the favoured size, and how far a miss moves it, all in average sizes. Large items
 * are evicted sooner by design, so only a great excess of their misses lowers it. */
static const double FAVOURED_SIZE_MIN = 0.5;
static const double FAVOURED_SIZE_MAX = 16;
static const double FAVOURED_SIZE_FALL = 1.0 / 16;
static const double FAVOURED_SIZE_RISE = 1.0 / 2;

bool policy_init(struct policy *policy, uint64_t limit, uint64_t ceiling) {
    *policy = (struct policy){.favoured_size = FAVOURED_SIZE_MIN};
    if (!ghosts_init(&policy->ghosts, ceiling))
        return false;
    ghosts_resize(&policy->ghosts, limit);
    return true;
}

static double relative_size(uint64_t footprint, struct item_totals totals) {
    return (double)footprint * (double)totals.items / (double)max_u64(totals.bytes, 1);
}

static void note_main_miss(struct policy *policy, double size) {
    if (size > LARGE_ITEM && policy->favoured_size > FAVOURED_SIZE_MIN)
        policy->favoured_size -= FAVOURED_SIZE_FALL;
    else if (size <= LARGE_ITEM && policy->favoured_size < FAVOURED_SIZE_MAX)
        policy->favoured_size += FAVOURED_SIZE_RISE;
}

static void note_new_key_wanted(struct policy *policy, struct item_totals totals) {
    if (policy->small_item_quota < SMALL_ITEM_QUOTA_MAX * (double)totals.items)
        policy->small_item_quota++;
}

static uint64_t within_maximum(uint64_t extra, const struct segments *segments) {
    return min_u64(extra, (uint64_t)(PROBATION_EXTRA_MAX * (double)segments->arena.size));
}

void policy_note_miss(struct policy *policy, uint64_t hash, const struct segments *segments,
                      struct item_totals totals) {
    struct ghost *ghost = ghosts_find(&policy->ghosts, hash);
    if (!ghost || ghost->missed)
        return;
    ghost->missed = true;
    bool near = ghosts_age(&policy->ghosts, *ghost) < (unsigned)(NEAR_MISS_AGE * GHOST_LIFETIME);
    uint64_t step =
        (uint64_t)((near ? NEAR_MISS_STEP : FAR_MISS_STEP) * (double)ghost_size(*ghost));
    uint64_t extra = within_maximum(policy->probation_extra, segments);
    if (ghost->queue == QUEUE_PROBATION) {
        note_new_key_wanted(policy, totals);
        policy->probation_extra = extra + step;
    } else {
        note_main_miss(policy, relative_size(ghost_size(*ghost), totals));
        policy->probation_extra = saturating_subtract(extra, step);
    }
}

uint64_t policy_probation_bytes(const struct policy *policy, const struct segments *segments,
                                uint64_t recent) {
    /* Segments have unused ends of up to 3%, and its two heads are only partly filled. */
    uint64_t least = recent + recent / 32 + 2 * (uint64_t)segments->size;
    return least + within_maximum(policy->probation_extra, segments);
}

enum queue policy_choose_queue(const struct policy *policy, const struct segments *segments,
                               uint64_t recent) {
    uint64_t probation = (uint64_t)segments->queued[QUEUE_PROBATION] * segments->size;
    bool over = probation > policy_probation_bytes(policy, segments, recent);
    return over || segments->queued[QUEUE_MAIN] == 0 ? QUEUE_PROBATION : QUEUE_MAIN;
}

static bool is_favoured(const struct policy *policy, double size, unsigned credit) {
    return size > policy->favoured_size && credit > CREDIT_PER_HIT;
}

static unsigned credit_after_trip(unsigned credit, double size, enum queue queue) {
    uint64_t cost = max_u64((uint64_t)(size * trip_cost(queue == QUEUE_PROBATION)), 1);
    return (unsigned)saturating_subtract(credit, cost);
}

bool policy_spare(struct policy *policy, struct item *item, uint64_t footprint, enum queue queue,
                  struct item_totals totals) {
    unsigned credit = item_credit(item);
    if (credit == 0 && policy->small_item_quota <= 0)
        return false;
    double size = relative_size(footprint, totals);
    if (queue == QUEUE_PROBATION && credit > 0) {
        note_new_key_wanted(policy, totals);
    } else if (queue == QUEUE_PROBATION && size < SMALL_ITEM && policy->small_item_quota > 0) {
        policy->small_item_quota -= size;
        credit = CREDIT_PER_HIT;
    }
    if (credit == 0)
        return false;
    bool favoured = is_favoured(policy, size, credit);
    item_set_credit(item, favoured ? credit - 1 : credit_after_trip(credit, size, queue));
    return true;
}

unsigned policy_rank(const struct policy *policy, const struct item *item, uint64_t footprint,
                     enum queue queue, struct item_totals totals) {
    unsigned credit = item_credit(item);
    double size = relative_size(footprint, totals);
    if (is_favoured(policy, size, credit))
        return size > FAVOURED_SIZE_MAX ? RANK_MAX : credit;
    /* The items in main have paid for probation already. */
    return queue == QUEUE_PROBATION ? credit_after_trip(credit, size, queue) : credit;
}
