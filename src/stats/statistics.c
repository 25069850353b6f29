#include "statistics.h"

#include <inttypes.h>
#include <unistd.h>

#include "protocol/reply.h"

#define AT(member) .field = offsetof(struct figures, member)
#define STORE(counter) .name = #counter, AT(store.counters.counter)
#define LOOP(counter) .name = #counter, AT(loop.counters.counter)
#define REQUESTS(counter) .name = #counter, AT(requests.counter)
#define WATCH(counter) .name = #counter, AT(watch.counter)
#define METRIC(metric_name, text) .metric = (metric_name), .help = (text)
#define ITEMS(counter) .name = "items:1:" #counter, AT(store.counters.counter)
#define SLAB_METRIC(metric_name, text) \
    METRIC("slab_items_" metric_name, text), .labels = "slab=\"1\""
#define COMMANDS(command, status) \
    .metric = "commands_total", .labels = "command=\"" command "\",status=\"" status "\""

/* clang-format off */
const struct statistic GENERAL_STATISTICS[] = {
    {AT(one), METRIC("up", "Whether the server is answering.")},
    {"pid", AT(pid)},
    {"uptime", AT(uptime), METRIC("uptime_seconds", "Time since the server started."),
     .is_counter = true},
    {"time", AT(time), METRIC("time_seconds", "Unix time according to the server.")},
    {"version", .text = PROTOCOL_VERSION},
    {"server", .text = PRODUCT_NAME "/" PRODUCT_VERSION},
    {"pointer_size", AT(pointer_size)},
    {"rusage_user", AT(user_us), UNIT_MICROSECONDS,
     METRIC("process_user_cpu_seconds_total", "CPU time in user mode.")},
    {"rusage_system", AT(system_us), UNIT_MICROSECONDS,
     METRIC("process_system_cpu_seconds_total", "CPU time in the kernel.")},
    {"threads", AT(one)},

    {"max_connections", AT(max_connections), METRIC("max_connections", "The connection limit.")},
    {"curr_connections", AT(loop.connections), METRIC("current_connections", "Open connections.")},
    {LOOP(total_connections), METRIC("connections_total", "Connections accepted.")},
    {LOOP(rejected_connections), METRIC("connections_rejected_total", "Connections over the limit.")},
    {"connection_structures", AT(loop.connection_structures)},
    {"accepting_conns", AT(loop.accepting),
     METRIC("accepting_connections", "Whether connections are being accepted.")},
    {LOOP(listen_disabled_num),
     METRIC("connections_listener_disabled_total", "Pauses in accepting for lack of descriptors.")},
    {LOOP(time_in_listen_disabled_us)},
    {REQUESTS(conn_yields), METRIC("connections_yielded_total", "Turns cut short by -R.")},
    {LOOP(idle_kicks), METRIC("connections_idle_kicked_total", "Connections closed as idle.")},
    {LOOP(stall_kicks),
     METRIC("connections_stall_kicked_total", "Stalled connections closed to free memory.")},
    {LOOP(uploads_dropped),
     METRIC("uploads_dropped_total", "Stalled uploads failed to free memory.")},
    {"waiting_connections", AT(zero), /* what does not fit is refused */
     METRIC("waiting_connections", "Connections that are waiting for memory.")},
    {"read_buf_bytes", AT(loop.buffer_bytes),
     METRIC("connection_buffer_bytes", "Input and output held for connections.")},
    {"read_buf_bytes_free", AT(loop.free_buffer_bytes)},
    {"read_buf_oom", AT(loop.counters.stall_kicks)},
    {REQUESTS(malloc_fails)},
    {"upload_bytes", AT(loop.upload_bytes),
     METRIC("upload_bytes", "Memory held by values that are arriving.")},
    {LOOP(bytes_read), METRIC("read_bytes_total", "Bytes received.")},
    {LOOP(bytes_written), METRIC("written_bytes_total", "Bytes sent.")},
    {REQUESTS(auth_cmds), METRIC("auth_commands_total", "Attempts to log in.")},
    {REQUESTS(auth_errors), METRIC("auth_errors_total", "Failed attempts to log in.")},
    {"log_watchers", AT(watchers)},
    {WATCH(log_worker_written)},
    {WATCH(log_watcher_sent)},
    {WATCH(log_watcher_skipped)},

    {"cmd_get", AT(cmd_get)},
    {STORE(cmd_set)},
    {"cmd_touch", AT(cmd_touch)},
    {REQUESTS(cmd_meta)},
    {REQUESTS(cmd_flush), COMMANDS("flush", "hit"), .help = "Requests, by command and result."},
    {AT(plain_sets), COMMANDS("set", "hit")},
    {STORE(get_hits), COMMANDS("get", "hit")},
    {STORE(get_misses), COMMANDS("get", "miss")},
    {STORE(delete_hits), COMMANDS("delete", "hit")},
    {STORE(delete_misses), COMMANDS("delete", "miss")},
    {STORE(incr_hits), COMMANDS("incr", "hit")},
    {STORE(incr_misses), COMMANDS("incr", "miss")},
    {STORE(decr_hits), COMMANDS("decr", "hit")},
    {STORE(decr_misses), COMMANDS("decr", "miss")},
    {STORE(cas_hits), COMMANDS("cas", "hit")},
    {STORE(cas_misses), COMMANDS("cas", "miss")},
    {STORE(cas_badval), COMMANDS("cas", "badval")},
    {STORE(touch_hits), COMMANDS("touch", "hit")},
    {STORE(touch_misses), COMMANDS("touch", "miss")},
    {STORE(get_expired)},
    {STORE(get_flushed)},
    {STORE(store_too_large), METRIC("item_too_large_total", "Writes refused as too large.")},
    {STORE(store_no_memory), METRIC("item_no_memory_total", "Writes refused for lack of memory.")},
    {REQUESTS(prefix_deleted_items)},

    {"limit_maxbytes", AT(store.limit), METRIC("limit_bytes", "The memory limit.")},
    {"bytes", AT(store.bytes), METRIC("current_bytes", "Bytes in items, headers included.")},
    {"store_bytes", AT(store.memory), METRIC("store_bytes", "Memory taken by the store.")},
    {"free_bytes", AT(store.free_bytes),
     METRIC("free_bytes", "What can be written before anything is evicted.")},
    {AT(segment_bytes), METRIC("malloced_bytes", "Memory in the segments that hold items.")},
    {"curr_items", AT(store.items), METRIC("current_items", "Items stored now.")},
    {STORE(total_items), METRIC("items_total", "Items ever stored.")},
    {STORE(evictions), METRIC("items_evicted_total", "Live items removed to make room.")},
    {STORE(evicted_unfetched)},
    {STORE(evicted_active)},
    {STORE(reclaimed), METRIC("items_reclaimed_total", "Expired and flushed items removed.")},
    {STORE(expired_unfetched)},
    {STORE(segments_cleaned), METRIC("segments_cleaned_total", "Segments compacted or evicted.")},
    {STORE(bytes_moved), METRIC("moved_bytes_total", "Bytes that survived a cleaning.")},
    {"probation_bytes", AT(store.probation_bytes)},

    {"hash_power_level", AT(hash_power_level)},
    {"hash_bytes", AT(store.index_bytes), METRIC("hash_bytes", "Memory taken by the index.")},
    {"hash_is_expanding", AT(store.index_resizing)},
    {"hash_slots", AT(store.index_slots)},
    {"hash_displacement", AT(store.index_displacement)},

    {"longest_turn_us", AT(longest_turn_us)},
    {"longest_turn_without_faults_us", AT(longest_turn_without_faults_us)},
    {AT(longest_turn_us), .unit = UNIT_MICROSECONDS,
     METRIC("longest_turn_seconds", "CPU time of the longest loop turn.")},
    {LOOP(longest_wait_us)},
    {AT(loop.counters.longest_wait_us), .unit = UNIT_MICROSECONDS,
     METRIC("longest_wait_seconds", "The longest that a ready connection waited to be served.")},
    {LOOP(long_waits), METRIC("long_waits_total", "Times that one waited for 0.1 s or more.")},
    {0},
};

const struct statistic COMPRESSION_STATISTICS[] = {
    {"compressed_items", AT(store.compressed_items),
     METRIC("compressed_items", "Items whose values are stored compressed.")},
    {"compressed_bytes", AT(store.compressed_bytes),
     METRIC("compressed_bytes", "Bytes that those values take.")},
    {"compressed_original_bytes", AT(store.compressed_original_bytes),
     METRIC("compressed_original_bytes", "Bytes that they had before.")},
    {"compression_dictionaries", AT(store.dictionaries),
     METRIC("compression_dictionaries", "Dictionaries in memory.")},
    {"compression_dictionary_bytes", AT(store.dictionary_bytes),
     METRIC("compression_dictionary_bytes", "Bytes that those dictionaries take.")},
    {"compression_waiting_bytes", AT(store.waiting_bytes),
     METRIC("compression_waiting_bytes", "Bytes of the items that wait to be compressed.")},
    {0},
};

/* These have the names of memcached's extstore, whose pages are zones here. */
const struct statistic DISK_STATISTICS[] = {
    {STORE(get_extstore), METRIC("extstore_gets_total", "Requests that read a value from the disk.")},
    {STORE(get_aborted_extstore)},
    {STORE(get_oom_extstore)},
    {STORE(recache_from_extstore)},
    {STORE(miss_from_extstore), METRIC("extstore_misses_total", "Items lost as they could not be read.")},
    {STORE(badcrc_from_extstore)},
    {"extstore_errors", AT(store.disk.counters.errors),
     METRIC("extstore_errors_total", "Failed or stuck reads and writes, and damaged values.")},
    {"extstore_memory_pressure", AT(store.memory_pressure), UNIT_HUNDREDTHS,
     METRIC("extstore_memory_pressure", "Percentage of the memory for keys and small items in use.")},
    {"extstore_compact_lost", AT(store.counters.compact_lost),
     METRIC("extstore_compact_lost_total", "Items lost as they could not be moved.")},
    {"extstore_compact_rescues", AT(store.counters.compact_rescues),
     METRIC("extstore_compact_rescued_total", "Values moved out of a zone to free it.")},
    {"extstore_compact_resc_cold", AT(zero)},
    {"extstore_compact_resc_old", AT(zero)},
    {"extstore_compact_skipped", AT(store.counters.compact_skipped),
     METRIC("extstore_compact_skipped_total", "Values that died while they were being moved.")},
    {"extstore_page_allocs", AT(store.disk.counters.zones_opened),
     METRIC("extstore_pages_allocated_total", "Zones opened for writing.")},
    {"extstore_page_evictions", AT(store.disk.counters.zones_evicted),
     METRIC("extstore_pages_evicted_total", "Zones evicted from.")},
    {"extstore_page_reclaims", AT(store.disk.counters.zones_freed),
     METRIC("extstore_pages_reclaimed_total", "Zones freed.")},
    {"extstore_pages_free", AT(store.disk.free_zones), METRIC("extstore_pages_free", "Free zones.")},
    {"extstore_pages_used", AT(store.disk.used_zones), METRIC("extstore_pages_used", "Zones in use.")},
    {"extstore_objects_evicted", AT(store.counters.disk_objects_evicted),
     METRIC("extstore_objects_evicted_total", "Items evicted from the disk.")},
    {"extstore_objects_read", AT(store.disk.counters.values_read),
     METRIC("extstore_objects_read_total", "Values read from the disk.")},
    {"extstore_objects_written", AT(store.disk.counters.values_written),
     METRIC("extstore_objects_written_total", "Values written to the disk.")},
    {"extstore_objects_used", AT(store.disk_items),
     METRIC("extstore_objects_used", "Items whose values are on the disk.")},
    {"extstore_bytes_evicted", AT(store.counters.disk_bytes_evicted),
     METRIC("extstore_bytes_evicted_total", "Bytes of the values evicted from the disk.")},
    {"extstore_bytes_written", AT(store.disk.counters.bytes_written),
     METRIC("extstore_bytes_written_total", "Bytes written to the disk.")},
    {"extstore_bytes_read", AT(store.disk.counters.bytes_read),
     METRIC("extstore_bytes_read_total", "Bytes of the values read from the disk.")},
    {"extstore_bytes_used", AT(store.disk.live_bytes),
     METRIC("extstore_bytes_used", "Bytes of the disk that hold live values.")},
    {"extstore_bytes_fragmented", AT(store.disk.dead_bytes),
     METRIC("extstore_bytes_fragmented", "Bytes of the disk that hold dead values.")},
    {"extstore_limit_maxbytes", AT(store.disk.size), METRIC("extstore_bytes_limit", "The size of the files.")},
    {"extstore_io_queue", AT(store.disk.requests),
     METRIC("extstore_io_queue_depth", "Reads and writes that are under way.")},
    {0},
};

/* The whole store is class 1. It has no hot, warm or temporary list, so every item is cold. */
const struct statistic ITEM_STATISTICS[] = {
    {"items:1:number", AT(store.items)},
    {"items:1:number_hot", AT(zero)},
    {"items:1:number_warm", AT(zero)},
    {"items:1:number_cold", AT(store.items)},
    {"items:1:age_hot", AT(zero)},
    {"items:1:age_warm", AT(zero)},
    {"items:1:age", AT(store.oldest_seconds),
     SLAB_METRIC("age_seconds", "Age of the items that are next to be evicted.")},
    {"items:1:mem_requested", AT(store.bytes)},
    {"items:1:evicted", AT(store.counters.evictions),
     SLAB_METRIC("evicted_total", "Live items removed to make room.")},
    {ITEMS(evicted_nonzero), SLAB_METRIC("evicted_nonzero_total", "Evicted items with an expiry.")},
    {ITEMS(evicted_time),
     SLAB_METRIC("evicted_time_seconds", "How long the latest evicted item had gone unused.")},
    {"items:1:outofmemory", AT(store.counters.store_no_memory),
     SLAB_METRIC("outofmemory_total", "Writes refused for lack of memory.")},
    {"items:1:tailrepairs", AT(zero)},
    {ITEMS(reclaimed), SLAB_METRIC("reclaimed_total", "Expired and flushed items removed.")},
    {ITEMS(expired_unfetched),
     SLAB_METRIC("expired_unfetched_total", "Expired items that were never read.")},
    {ITEMS(evicted_unfetched),
     SLAB_METRIC("evicted_unfetched_total", "Evicted items that were never read.")},
    {ITEMS(evicted_active),
     SLAB_METRIC("evicted_active_total", "Evicted items that were still in use.")},
    {ITEMS(crawler_reclaimed)},
    {ITEMS(crawler_items_checked)},
    {ITEMS(lrutail_reflocked)},
    {"items:1:moves_to_cold", AT(zero)},
    {"items:1:moves_to_warm", AT(zero)},
    {ITEMS(moves_within_lru)},
    {ITEMS(direct_reclaims)},
    {"items:1:hits_to_hot", AT(zero)},
    {"items:1:hits_to_warm", AT(zero)},
    {"items:1:hits_to_cold", AT(lookup_hits)},
    {"items:1:hits_to_temp", AT(zero)},
    {0},
};

const struct statistic SLAB_STATISTICS[] = {
    {"1:chunk_size", AT(slab.chunk_size)},
    {"1:chunks_per_page", AT(slab.chunks_per_page)},
    {"1:total_pages", AT(slab.total_pages)},
    {"1:total_chunks", AT(slab.total_chunks)},
    {"1:used_chunks", AT(store.items)},
    {"1:free_chunks", AT(slab.free_chunks)},
    {"1:free_chunks_end", AT(zero)},
    {"1:get_hits", AT(store.counters.get_hits)},
    {"1:cmd_set", AT(store.counters.cmd_set)},
    {"1:delete_hits", AT(store.counters.delete_hits)},
    {"1:incr_hits", AT(store.counters.incr_hits)},
    {"1:decr_hits", AT(store.counters.decr_hits)},
    {"1:cas_hits", AT(store.counters.cas_hits)},
    {"1:cas_badval", AT(store.counters.cas_badval)},
    {"1:touch_hits", AT(store.counters.touch_hits)},
    {0},
};
/* clang-format on */

static uint64_t divide_up(uint64_t dividend, uint64_t divisor) {
    return (dividend + divisor - 1) / divisor;
}

/* Tools take `used_chunks` for the number of items, and a page for a megabyte. So a chunk is an
 * item of average size, and the pages are the segments' memory. */
static struct slab_class as_slab_class(const struct store_stats *store) {
    enum { PAGE_BYTES = MIB, SMALLEST_ITEM = 17 };
    uint64_t size = store->items > 0 ? divide_up(store->bytes, store->items) : SMALLEST_ITEM;
    uint64_t per_page = max_u64(PAGE_BYTES / size, 1);
    uint64_t memory = store->segments * store->segment_size;
    uint64_t pages =
        max_u64(divide_up(memory, max_u64(PAGE_BYTES, size)), divide_up(store->items, per_page));
    return (struct slab_class){size, per_page, pages, pages * per_page,
                               pages * per_page - store->items};
}

struct figures figures_gather(const struct stats_sources *sources) {
    const struct stats *stats = sources->stats;
    struct store_stats store = store_stats(sources->store);
    const struct store_counters *counters = &store.counters;
    struct cpu_usage usage = cpu_usage();
    return (struct figures){
        .store = store,
        .loop = loop_stats(sources->loop),
        .requests = stats->counters,
        .one = 1,
        .pid = (uint64_t)getpid(),
        .uptime = (uint64_t)((sources->now.steady - stats->started) / SECOND),
        .time = (uint64_t)(sources->now.wall / SECOND),
        .pointer_size = 8 * sizeof(void *),
        .max_connections = sources->settings->connection_limit,
        .user_us = usage.user_us,
        .system_us = usage.system_us,
        .longest_turn_us = stats->turn_meter.longest_us,
        .longest_turn_without_faults_us = stats->turn_meter.longest_without_faults_us,
        .watch = stats->watch.counters,
        .watchers = stats->watch.watcher_count,
        .segment_bytes = store.segments * store.segment_size,
        .cmd_get = counters->get_hits + counters->get_misses,
        .cmd_touch = counters->touch_hits + counters->touch_misses,
        .plain_sets =
            counters->cmd_set - counters->cas_hits - counters->cas_misses - counters->cas_badval,
        .hash_power_level = floor_log2(store.index_slots),
        .lookup_hits = counters->get_hits + counters->touch_hits,
        .slab = as_slab_class(&store),
    };
}

void statistic_format(struct buffer *out, const struct statistic *statistic,
                      const struct figures *figures) {
    uint64_t value = 0;
    memcpy(&value, (const char *)figures + statistic->field, sizeof value);
    if (statistic->text)
        buffer_append(out, slice_of(statistic->text));
    else if (statistic->unit == UNIT_HUNDREDTHS)
        buffer_printf(out, "%" PRIu64 ".%02" PRIu64, value / 100, value % 100);
    else if (statistic->unit == UNIT_MICROSECONDS)
        buffer_printf(out, "%" PRIu64 ".%06" PRIu64, value / 1000000, value % 1000000);
    else
        buffer_append_number(out, value);
}

void statistic_format_megabytes(struct buffer *out, uint64_t bytes) {
    buffer_printf(out, "%.12g", (double)bytes / MIB);
}
