/* How wide the index should be. Each function returns buckets for one shard. */
#pragma once

#include "../eviction/policy.h"
#include "index.h"

/* The width to resize to, or 0 if the present one will do. */
uint32_t index_better_width(const struct index *index, struct item_totals totals, uint64_t limit);

/* The same while `expected` items are being imported. The index is kept no wider than the one that
 * they were exported from can have been, or it might take memory that the last of them need.
 * `full` says that a shard has no slot left. */
uint32_t index_import_width(const struct index *index, struct item_totals totals, uint64_t limit,
                            uint64_t expected, bool full);
