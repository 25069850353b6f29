/* The event log of `watch`, in memcached's line format. It has keys, encoded, but never values.
 *
 * Each event is written once, to a buffer that all watchers read at their own pace. When that is
 * full its older half goes, and a watcher that had not read it is told how many lines it missed. */
#pragma once

#include "base/region.h"
#include "net/exchange.h"
#include "protocol/request.h"
#include "store/store.h"

enum { WATCHERS_MAX = 20, WATCH_BUFFER_BYTES = 512 * KIB };

struct watcher {
    struct connection *connection; /* NULL if this place is free */
    unsigned topics;               /* bits of enum watch_topic */
    size_t position;               /* in the buffer */
    uint64_t skipped;
};

struct watch_counters {
    uint64_t log_worker_written, log_watcher_sent, log_watcher_skipped;
};

/* A zeroed log has no watchers, and takes no memory until it has. */
struct watch {
    unsigned topics; /* of all the watchers */
    uint64_t watcher_count;
    struct watcher watchers[WATCHERS_MAX];
    struct region buffer;
    size_t length;
    int64_t wall_time; /* for the events that follow; its user keeps it up to date */
    uint64_t last_id;
    struct watch_counters counters;
};

/* NULL if there are too many, or if memory is out. */
struct watcher *watch_add(struct watch *watch, struct connection *connection, unsigned topics);
void watch_remove(struct watch *watch, struct watcher *watcher);

/* Appends the watcher's lines until the output reaches a limit. Returns whether that was all. */
bool watch_read(struct watch *watch, struct watcher *watcher, struct buffer *out, size_t limit);

/* ---- Events. Each is ignored unless somebody watches its topic. ---- */

void watch_operation(struct watch *watch, int fd, const struct request *request,
                     const struct outcome *outcome);

/* A store_eviction_callback, whose context is the watch. */
void watch_eviction(void *context, const struct store_entry *entry);

void watch_connection_opened(struct watch *watch, int fd);
void watch_connection_closed(struct watch *watch, int fd, enum close_reason reason);
