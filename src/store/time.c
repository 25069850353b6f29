/* The store's clock: ticks of an eighth of a second on the steady clock. */
#include "state.h"

/* Later dates are brought forward to this, which keeps the arithmetic within 64 bits. */
#define HORIZON_MS (INT64_C(200) * 365 * 24 * 60 * 60 * 1000)

static uint64_t tick_at(const struct store *store, int64_t steady) {
    return (uint64_t)(steady + store->tick_phase) / TICK_NANOSECONDS;
}

/* Ticks start half a millisecond ahead of the wall clock's eighths. Unix times then lose almost
 * nothing to rounding, and an expiry loses nothing more by going through a restart. */
void time_init(struct store *store, struct moment now) {
    int64_t lead = (now.wall - now.steady + MILLISECOND / 2) % TICK_NANOSECONDS;
    store->tick_phase = lead + (LONG_AGO + 1) * (int64_t)TICK_NANOSECONDS;
    time_set(store, now);
}

void time_set(struct store *store, struct moment now) {
    store->now = now;
    store->tick = tick_at(store, now.steady);
    store->segments.second = store->tick / TICKS_PER_SECOND & ACCESS_MASK;
}

uint64_t time_from_wall_ms(const struct store *store, int64_t wall_ms) {
    int64_t now_ms = store->now.wall / MILLISECOND;
    if (wall_ms <= now_ms)
        return wall_ms == 0 ? NEVER : LONG_AGO;
    int64_t ahead_ms = wall_ms < now_ms + HORIZON_MS ? wall_ms - now_ms : HORIZON_MS;
    int64_t ahead = ahead_ms * MILLISECOND - store->now.wall % MILLISECOND;
    return tick_at(store, store->now.steady + ahead);
}

int64_t time_to_wall_ms(const struct store *store, uint64_t tick) {
    if (tick == NEVER)
        return 0;
    int64_t ahead = time_to_steady(store, tick) - store->now.steady + store->now.wall % MILLISECOND;
    return store->now.wall / MILLISECOND + (ahead + MILLISECOND - 1) / MILLISECOND;
}

uint64_t time_expiry(const struct store *store, int64_t exptime) {
    if (exptime <= 0)
        return exptime == 0 ? NEVER : LONG_AGO;
    if (exptime <= RELATIVE_EXPTIME_MAX)
        return store->tick + (uint64_t)exptime * TICKS_PER_SECOND;
    return time_from_wall_ms(store, exptime < INT64_MAX / 1000 ? exptime * 1000 : INT64_MAX);
}
