/* What the limit is spent on. These only add up; room.c acts on the sums. */
#pragma once

#include "state.h"

/* The arena keeps this many segments whatever the limit, so that every head can have one. */
enum { SEGMENTS_MIN = 8 };

/* Compaction is worth it, rather than eviction, while it frees at least this fraction. */
enum { COMPACTION_DIVISOR = 16 };

/* A search for items to evict could be long if there were few, so at least this fraction of the
 * items' bytes is always open to it, even if they are within their stay. */
enum { EVICTABLE_DIVISOR = 32 };

/* All that the store has taken from the system. */
uint64_t usage_memory(const struct store *store);

/* The table of ghosts takes no memory until the first eviction. This is what it will take then. */
uint64_t usage_future_ghosts(const struct store *store);

/* Memory in use, and that set aside for the ghosts. */
uint64_t usage_committed(const struct store *store);

/* How much more the index would take on its way to this width. */
uint64_t usage_to_widen_index(const struct store *store, uint32_t width);

/* What is left of the limit once connections and the index have what they were promised. It is
 * negative when the arena has to shrink. */
int64_t usage_headroom(const struct store *store);

/* How many segments a full cache keeps free for writers. */
uint32_t usage_reserve_segments(const struct store *store);

/* How much of the limit would be left for other things if items of this many bytes were kept. */
uint64_t usage_left_beside(const struct store *store, uint64_t item_bytes);

/* What writes can have before anything is evicted. */
uint64_t usage_free_bytes(const struct store *store);

/* A store that never evicts would be unable to read a value back once both its memory and its disk
 * were full. Whether so little is left that writes have to be refused. */
bool usage_has_no_room_to_fetch(const struct store *store);

/* With a disk, the memory that stubs leave to new values, whether or not any is read. */
uint64_t usage_values_min(const struct store *store);

/* How many more bytes of values the disk is sure to take without evicting any. */
uint64_t usage_disk_room(const struct store *store);
