/* The buffer of events, and its readers. */
#include "watch_events.h"

/* An event in the buffer is this header, and then its line. */
struct event_header {
    uint16_t topic;
    uint16_t length;
};

struct watcher *watch_add(struct watch *watch, struct connection *connection, unsigned topics) {
    if (watch->watcher_count == WATCHERS_MAX ||
        (!watch->buffer.data &&
         !region_reserve(&watch->buffer, WATCH_BUFFER_BYTES, REGION_SMALL_PAGES)))
        return NULL;
    if (!region_ensure(&watch->buffer, WATCH_BUFFER_BYTES)) {
        region_free(&watch->buffer);
        return NULL;
    }
    struct watcher *watcher = watch->watchers;
    while (watcher->connection)
        watcher++;
    *watcher = (struct watcher){connection, topics, watch->length, 0};
    watch->watcher_count++;
    watch->topics |= topics;
    return watcher;
}

void watch_remove(struct watch *watch, struct watcher *watcher) {
    *watcher = (struct watcher){0};
    watch->topics = 0;
    for (size_t i = 0; i < WATCHERS_MAX; i++)
        watch->topics |= watch->watchers[i].topics;
    if (--watch->watcher_count == 0) {
        region_free(&watch->buffer);
        watch->length = 0;
    }
}

/* Moves a position past its event. Returns the line, or nothing if it is on none of the topics. */
static struct slice next_line(const struct watch *watch, size_t *position, unsigned topics) {
    struct event_header header;
    memcpy(&header, watch->buffer.data + *position, sizeof header);
    const char *line = watch->buffer.data + *position + sizeof header;
    *position += sizeof header + header.length;
    return (struct slice){line, header.topic & topics ? header.length : 0};
}

static void drop_older_half(struct watch *watch) {
    size_t dropped = 0;
    while (dropped < watch->length / 2)
        next_line(watch, &dropped, 0);
    for (size_t i = 0; i < WATCHERS_MAX; i++) {
        struct watcher *watcher = &watch->watchers[i];
        while (watcher->connection && watcher->position < dropped) {
            bool missed = next_line(watch, &watcher->position, watcher->topics).length > 0;
            watcher->skipped += missed;
            watch->counters.log_watcher_skipped += missed;
        }
        watcher->position = saturating_subtract(watcher->position, dropped);
    }
    watch->length -= dropped;
    memmove(watch->buffer.data, watch->buffer.data + dropped, watch->length);
}

void watch_append(struct watch *watch, enum watch_topic topic, struct slice line) {
    struct event_header header = {(uint16_t)topic, (uint16_t)line.length};
    if (watch->length + sizeof header + line.length > WATCH_BUFFER_BYTES)
        drop_older_half(watch);
    memcpy(watch->buffer.data + watch->length, &header, sizeof header);
    put_slice(watch->buffer.data + watch->length + sizeof header, line);
    watch->length += sizeof header + line.length;
    watch->counters.log_worker_written++;
}

bool watch_read(struct watch *watch, struct watcher *watcher, struct buffer *out, size_t limit) {
    if (watcher->skipped > 0) {
        buffer_printf(out, "skipped=%llu\n", (unsigned long long)watcher->skipped);
        watcher->skipped = 0;
    }
    while (watcher->position < watch->length && out->length < limit) {
        struct slice line = next_line(watch, &watcher->position, watcher->topics);
        buffer_append(out, line);
        watch->counters.log_watcher_sent += line.length > 0;
    }
    return watcher->position == watch->length;
}
