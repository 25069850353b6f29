#include "stay.h"

static struct epoch_end end_of(const struct stay *stay, uint32_t epochs_ago) {
    return stay->ends[(stay->epoch - epochs_ago) % STAY_HISTORY];
}

void stay_end_epoch(struct stay *stay, uint64_t last_cas) {
    stay->latest_end = (struct epoch_end){stay->written, last_cas};
    stay->ends[stay->epoch++ % STAY_HISTORY] = stay->latest_end;
}

void stay_end_all(struct stay *stay, uint64_t last_cas) {
    for (size_t i = 0; i < STAY_HISTORY; i++)
        stay_end_epoch(stay, last_cas);
}

struct stay_window stay_window(const struct stay *stay, uint64_t length, uint64_t last_cas) {
    uint32_t epochs = 1;
    while (epochs < STAY_HISTORY && stay->written - end_of(stay, epochs).written < length)
        epochs++;
    struct epoch_end before = end_of(stay, epochs);
    return (struct stay_window){
        .last_cas = last_cas,
        .cas_count = last_cas - before.last_cas,
        .epoch = stay->epoch,
        .epoch_count = epochs,
        .bytes = max_u64(stay->written - before.written, length),
    };
}
