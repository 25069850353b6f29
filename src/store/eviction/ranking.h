/* What a store with a disk has learnt about how its items rank. spill_plan.h explains it. */
#pragma once

#include "base/common.h"

struct ranking {
    uint64_t hot_bytes; /* in the main queue */
    uint64_t hot_bytes_in_lap;
    uint32_t passes_in_lap, lap_length;
    uint64_t share_yielded; /* by hot values to stubs */
    bool has_forgotten;
    uint32_t forgotten_access; /* the second in which the disk's latest victim was last used */
};
