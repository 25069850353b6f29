#include "policy.h"

/* These were chosen by replaying recorded and synthetic traces. The miss ratios change only
 * slowly around them. */
static const double FARE_OF_AVERAGE_ITEM = 6;
static const double SMALL_ITEM = 0.875; /* of the average size */
static const double GIANT_ITEM = 16;
enum { FARE_OF_GIANT_IN_USE = 1 };
static const double PROBATION_SHARE_MIN = 0.1;
static const double PROBATION_SHARE_MAX = 0.95;

/* How far a miss on a ghost moves the split, in items. A near miss is the better evidence. */
static const double NEAR_MISS_STEP = 6;
static const double FAR_MISS_STEP = 0.75;
enum { NEAR_MISS_AGE = GHOST_LIFETIME / 4 };

bool policy_init(struct policy *policy, uint64_t limit, uint64_t ceiling) {
    *policy = (struct policy){.probation_share = PROBATION_SHARE_MIN};
    if (!ghosts_init(&policy->ghosts, ceiling))
        return false;
    ghosts_resize(&policy->ghosts, limit);
    return true;
}

enum queue policy_admit(const struct policy *policy, uint64_t hash) {
    return ghosts_contain(&policy->ghosts, hash) ? QUEUE_MAIN : QUEUE_PROBATION;
}

static void note_return_of_new_key(struct policy *policy, struct population population) {
    if (policy->stake < (double)population.items / 16)
        policy->stake++;
}

void policy_note_miss(struct policy *policy, uint64_t hash, struct population population) {
    struct ghost ghost;
    if (!ghosts_report_miss(&policy->ghosts, hash, &ghost))
        return;
    double step = ghost.age < NEAR_MISS_AGE ? NEAR_MISS_STEP : FAR_MISS_STEP;
    step /= (double)max_u64(population.items, 256);
    double share = policy->probation_share;
    if (ghost.queue == QUEUE_PROBATION) {
        note_return_of_new_key(policy, population);
        share = share + step < PROBATION_SHARE_MAX ? share + step : PROBATION_SHARE_MAX;
    } else {
        share = share - step > PROBATION_SHARE_MIN ? share - step : PROBATION_SHARE_MIN;
    }
    policy->probation_share = share;
}

enum queue policy_choose_queue(const struct policy *policy, const struct segments *segments) {
    uint32_t probation = segments->queued[QUEUE_PROBATION];
    uint32_t main = segments->queued[QUEUE_MAIN];
    /* A lone segment is the head, whose items were written a moment ago. */
    bool over =
        probation > 1 && (main == 1 || probation > policy->probation_share * (probation + main));
    return over || main == 0 ? QUEUE_PROBATION : QUEUE_MAIN;
}

bool policy_spare(struct policy *policy, struct item *item, uint64_t footprint, enum queue queue,
                  struct population population) {
    unsigned credit = item_credit(item);
    double size = (double)footprint * (double)population.items / (double)population.bytes;
    if (queue == QUEUE_PROBATION && credit > 0) {
        note_return_of_new_key(policy, population);
    } else if (queue == QUEUE_PROBATION && size < SMALL_ITEM && policy->stake >= size) {
        policy->stake -= size;
        credit = CREDIT_PER_HIT;
    }
    if (credit == 0)
        return false;
    uint64_t fare = clamp_u64((uint64_t)(size * FARE_OF_AVERAGE_ITEM), 1, credit);
    if (size > GIANT_ITEM && policy_is_hot(item))
        fare = FARE_OF_GIANT_IN_USE;
    item_set_credit(item, credit - (unsigned)fare);
    return true;
}
