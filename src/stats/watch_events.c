/* What each event's line says. */
#include "watch_events.h"

#include <inttypes.h>

#include "base/encoding.h"
#include "net/address.h"

enum { LINE_LENGTH_MAX = KEY_MAX * ENCODING_GROWTH_MAX + 256 };

struct event {
    char space[LINE_LENGTH_MAX];
    struct buffer line;
};

/* False if nobody watches the topic. */
static bool begin(struct event *event, struct watch *watch, enum watch_topic topic,
                  const char *type) {
    if (!(watch->topics & topic))
        return false;
    event->line = BUFFER_OVER(event->space);
    buffer_printf(&event->line, "ts=%" PRId64 ".%06" PRId64 " gid=%" PRIu64 " type=%s",
                  watch->wall_time / SECOND, watch->wall_time % SECOND / MICROSECOND,
                  ++watch->last_id, type);
    return true;
}

static void add_key(struct event *event, struct slice key) {
    buffer_append(&event->line, SLICE(" key="));
    encode_percent(&event->line, key);
}

/* ---- Operations ---- */

static void note_fetch(struct watch *watch, int fd, const struct operation *operation,
                       const struct outcome *outcome) {
    static const char *const absences[] = {
        [ITEM_LIVE] = "not_found",
        [ITEM_EXPIRED] = "expired",
        [ITEM_FLUSHED] = "flushed",
    };
    struct event event;
    if (!begin(&event, watch, WATCH_FETCHERS, "item_get"))
        return;
    bool hit = outcome->status == OUTCOME_OK && !outcome->created;
    bool found = outcome->status != OUTCOME_NOT_FOUND && !outcome->created;
    add_key(&event, operation->key);
    buffer_printf(&event.line, " status=%s clsid=%d cfd=%d size=%" PRIu32 "\n",
                  found ? "found" : absences[outcome->liveness], found, fd,
                  hit ? outcome->value.length : 0);
    watch_append(watch, WATCH_FETCHERS, buffer_slice(&event.line));
}

/* As in memcached, a counter that is created is added, and an item that is emptied is set. */
static const char *store_command(const struct operation *operation) {
    static const char *const commands[] = {
        [OPERATION_SET] = "set",         [OPERATION_ADD] = "add",
        [OPERATION_REPLACE] = "replace", [OPERATION_APPEND] = "append",
        [OPERATION_PREPEND] = "prepend", [OPERATION_INCREMENT] = "add",
        [OPERATION_DECREMENT] = "add",   [OPERATION_DELETE] = "set",
    };
    bool swaps = operation->options & WITH_COMPARE &&
                 (operation->kind == OPERATION_SET || operation->kind == OPERATION_REPLACE);
    return swaps ? "cas" : commands[operation->kind];
}

static int64_t requested_ttl(const struct watch *watch, const struct operation *operation) {
    bool is_date = operation->exptime > RELATIVE_EXPTIME_MAX;
    return operation->exptime - (is_date ? watch->wall_time / SECOND : 0);
}

static void note_store(struct watch *watch, int fd, const struct operation *operation,
                       const struct outcome *outcome) {
    static const char *const statuses[] = {
        [OUTCOME_OK] = "stored",
        [OUTCOME_NOT_FOUND] = "not_found",
        [OUTCOME_NOT_STORED] = "not_stored",
        [OUTCOME_CAS_DIFFERS] = "exists",
        [OUTCOME_TOO_LARGE] = "too_large",
        [OUTCOME_NO_MEMORY] = "no_memory",
    };
    struct event event;
    if (!begin(&event, watch, WATCH_MUTATIONS, "item_store"))
        return;
    /* What was stored can differ from what was sent: an append keeps the item's expiry. */
    bool stored = outcome->status == OUTCOME_OK;
    uint32_t size = stored ? outcome->value.length : operation->value.length;
    int64_t ttl = stored ? outcome->ttl : requested_ttl(watch, operation);
    add_key(&event, operation->key);
    buffer_printf(&event.line,
                  " status=%s cmd=%s ttl=%" PRId64 " clsid=1 cfd=%d size=%" PRIu32 "\n",
                  statuses[outcome->status], store_command(operation), ttl > 0 ? ttl : 0, fd,
                  operation->kind == OPERATION_DELETE ? 0 : size);
    watch_append(watch, WATCH_MUTATIONS, buffer_slice(&event.line));
}

static void note_deletion(struct watch *watch, const struct request *request,
                          const struct outcome *outcome) {
    struct event event;
    if (outcome->status != OUTCOME_OK || request->operation.options & WITH_INVALIDATE ||
        !begin(&event, watch, WATCH_DELETIONS, "deleted"))
        return;
    add_key(&event, request->operation.key);
    buffer_printf(&event.line, " cmd=%s clsid=1 size=%" PRIu32 "\n",
                  request->dialect == DIALECT_META ? "md" : "delete", outcome->value.length);
    watch_append(watch, WATCH_DELETIONS, buffer_slice(&event.line));
}

/* Whether an operation that brought no value has made an item all the same. */
static bool made_item(const struct operation *operation, const struct outcome *outcome) {
    if (outcome->status != OUTCOME_OK || operation->kind == OPERATION_GET)
        return false;
    return operation->kind == OPERATION_DELETE ? operation->options & WITH_EMPTYING
                                               : outcome->created;
}

void watch_operation(struct watch *watch, int fd, const struct request *request,
                     const struct outcome *outcome) {
    const struct operation *operation = &request->operation;
    bool deletes = operation->kind == OPERATION_DELETE;
    if (!operation_has_value(operation) && !deletes)
        note_fetch(watch, fd, operation, outcome);
    if (operation_has_value(operation) || made_item(operation, outcome))
        note_store(watch, fd, operation, outcome);
    if (deletes)
        note_deletion(watch, request, outcome);
}

void watch_eviction(void *context, const struct store_entry *entry) {
    struct watch *watch = context;
    struct event event;
    if (!begin(&event, watch, WATCH_EVICTIONS, "eviction"))
        return;
    int64_t ms_left = entry->expires_ms - watch->wall_time / MILLISECOND;
    add_key(&event, entry->key);
    buffer_printf(
        &event.line, " fetch=%s ttl=%" PRId64 " la=%" PRIu32 " clsid=1 size=%" PRIu32 "\n",
        entry->state & ITEM_FETCHED ? "yes" : "no", entry->expires_ms ? (ms_left + 999) / 1000 : -1,
        entry->idle_seconds, entry->value.length);
    watch_append(watch, WATCH_EVICTIONS, buffer_slice(&event.line));
}

/* ---- Connections ---- */

/* `reason` is NULL for one that has been opened. */
static void note_connection(struct watch *watch, int fd, const char *reason) {
    struct event event;
    if (!begin(&event, watch, WATCH_CONNECTIONS, reason ? "conn_close" : "conn_new"))
        return;
    struct socket_address peer = socket_address(fd, SOCKET_PEER);
    bool is_unix = peer.family == AF_UNIX;
    buffer_printf(&event.line, " rip=%s rport=%u transport=%s%s%s cfd=%d\n",
                  is_unix ? "unix" : peer.host, peer.port, is_unix ? "local" : "tcp",
                  reason ? " reason=" : "", reason ? reason : "", fd);
    watch_append(watch, WATCH_CONNECTIONS, buffer_slice(&event.line));
}

void watch_connection_opened(struct watch *watch, int fd) {
    note_connection(watch, fd, NULL);
}

void watch_connection_closed(struct watch *watch, int fd, enum close_reason reason) {
    static const char *const reasons[] = {
        [CLOSED_NORMALLY] = "normal", [CLOSED_ON_ERROR] = "error", [CLOSED_IDLE] = "idle_timeout"};
    note_connection(watch, fd, reasons[reason]);
}
