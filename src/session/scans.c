/* Commands that go through every item: the key dumps and delete_prefix. */
#include <inttypes.h>

#include "base/encoding.h"
#include "state.h"

enum { STEPS_PER_ROUND = 64 };

struct scan {
    const struct request *request;
    struct buffer *output;
    struct job *job;
    struct session_context *context;
    int64_t unix_time;
};

/* Whether the key could have come in a text command, and so can go out in a line as it is. */
static bool is_plain(struct slice key) {
    for (size_t i = 0; i < key.length; i++)
        if ((uint8_t)key.data[i] <= ' ' || key.data[i] == 0x7f)
            return false;
    return true;
}

static int64_t expiry_second(const struct store_entry *entry) {
    return (entry->expires_ms + 999) / 1000;
}

static void write_cachedump_line(struct buffer *out, const struct store_entry *entry) {
    buffer_append(out, SLICE("ITEM "));
    if (is_plain(entry->key))
        buffer_append(out, entry->key);
    else
        encode_word(out, entry->key);
    buffer_printf(out, " [%" PRIu32 " b; %" PRId64 " s]\r\n", entry->value.length,
                  expiry_second(entry));
}

static void write_metadump_line(struct buffer *out, const struct store_entry *entry,
                                int64_t unix_time) {
    buffer_append(out, SLICE("key="));
    encode_percent(out, entry->key);
    buffer_printf(out,
                  " exp=%" PRId64 " la=%" PRId64 " cas=%" PRIu64 " fetch=%s cls=1 size=%" PRIu64
                  " flags=%" PRIu32 "\n",
                  entry->expires_ms ? expiry_second(entry) : -1, unix_time - entry->idle_seconds,
                  entry->cas, entry->state & ITEM_FETCHED ? "yes" : "no", entry->footprint,
                  entry->flags);
}

static void write_mgdump_line(struct buffer *out, const struct store_entry *entry) {
    buffer_append(out, SLICE("mg "));
    if (entry->state & ITEM_BINARY_KEY || !is_plain(entry->key)) {
        encode_base64(out, entry->key);
        buffer_append(out, SLICE(" b"));
    } else {
        buffer_append(out, entry->key);
    }
    buffer_append(out, SLICE("\r\n"));
}

static enum store_verdict dump(void *context, const struct store_entry *entry) {
    struct scan *scan = context;
    if (scan->job->count == scan->request->number)
        return STORE_KEEP;
    scan->job->count++;
    if (scan->request->command == COMMAND_CACHEDUMP)
        write_cachedump_line(scan->output, entry);
    else if (scan->request->command == COMMAND_METADUMP)
        write_metadump_line(scan->output, entry, scan->unix_time);
    else
        write_mgdump_line(scan->output, entry);
    return STORE_KEEP;
}

static enum store_verdict delete_if_prefixed(void *context, const struct store_entry *entry) {
    struct scan *scan = context;
    if (!slice_starts_with(entry->key, scan->request->text))
        return STORE_KEEP;
    scan->job->count++;
    sizing_note_deletion(&scan->context->stats.sizing,
                         store_hash(scan->context->store, entry->key));
    return STORE_REMOVE;
}

bool scans_step(struct round *round, const struct request *request) {
    struct session_context *context = round->context;
    struct job *job = &round->session->job;
    struct scan scan = {request, round->exchange->output, job, context,
                        session_moment(context, round->exchange->now).wall / SECOND};
    bool deleting = request->command == COMMAND_DELETE_PREFIX;
    for (size_t i = 0; deleting || job->count < request->number; i++) {
        if (i == STEPS_PER_ROUND || output_is_full(round->exchange))
            return false;
        if (!store_scan(context->store, &job->cursor, deleting ? delete_if_prefixed : dump, &scan))
            break;
    }
    if (deleting) {
        context->stats.counters.prefix_deleted_items += job->count;
        reply_deleted_count(round->exchange->output, request, job->count);
    } else {
        reply_notice(round->exchange->output, request,
                     request->command == COMMAND_MGDUMP ? NOTICE_META_END : NOTICE_END);
    }
    return true;
}
