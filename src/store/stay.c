#include "stay.h"

static struct epoch_end end_of(const struct stay *stay, uint32_t epochs_ago) {
    return stay->ends[(stay->epoch - epochs_ago) % STAY_HISTORY];
}

static void end_epoch(struct stay *stay, uint64_t last_cas) {
    stay->ends[stay->epoch++ % STAY_HISTORY] = (struct epoch_end){stay->written, last_cas};
}

void stay_end_all(struct stay *stay, uint64_t last_cas) {
    for (size_t i = 0; i < STAY_HISTORY; i++)
        end_epoch(stay, last_cas);
}

uint32_t stay_stamp(const struct stay *stay, uint64_t cas, uint64_t last_cas) {
    bool issued_in_this_epoch = last_cas - cas < last_cas - end_of(stay, 1).last_cas;
    return issued_in_this_epoch ? NO_STAMP : STAMP_PRESENT | stay->epoch % STAMP_PRESENT;
}

void stay_count(struct stay *stay, uint64_t bytes, uint64_t last_cas, uint64_t limit) {
    stay->written += bytes;
    if (stay->written - end_of(stay, 1).written > limit / (STAY_SHARE * STAY_EPOCHS))
        end_epoch(stay, last_cas);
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
