#include "pipeline.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"

enum { SHOWN_MAX = 120 }; /* bytes of an unexpected reply */

/* A reply that the server owes. A set has one, STORED. A get has one for each key, which the server
 * skips if it misses, and then one for its end. */
struct pending {
    enum reply_kind kind;
    union {
        uint64_t key;  /* for REPLY_VALUE */
        int64_t start; /* for REPLY_STORED and REPLY_END: when the request began */
    };
};

bool pipeline_init(struct pipeline *pipeline, struct workload *workload) {
    static const struct wire *const wires[] = {
        [PROTOCOL_TEXT] = &WIRE_TEXT,
        [PROTOCOL_META] = &WIRE_META,
        [PROTOCOL_BINARY] = &WIRE_BINARY,
    };
    /* A refill takes the place of the key that missed, so it needs no room of its own. */
    const struct options *options = workload->options;
    size_t capacity = 1;
    while (capacity < options->depth * (options->multiget + 1))
        capacity *= 2;
    *pipeline = (struct pipeline){
        .workload = workload,
        .wire = wires[options->protocol],
        .pending = calloc(capacity, sizeof(struct pending)),
        .ring_mask = capacity - 1,
    };
    return pipeline->pending || log_failure("out of memory; lower --depth or --multiget");
}

void pipeline_free(struct pipeline *pipeline) {
    buffer_free(&pipeline->output);
    free(pipeline->pending);
    pipeline->pending = NULL;
}

static void push_pending(struct pipeline *pipeline, struct pending pending) {
    assert(pipeline->next - pipeline->oldest <= pipeline->ring_mask);
    pipeline->pending[pipeline->next++ & pipeline->ring_mask] = pending;
    pipeline->requests += pending.kind != REPLY_VALUE;
}

static const struct pending *oldest(const struct pipeline *pipeline) {
    return &pipeline->pending[pipeline->oldest & pipeline->ring_mask];
}

/* Where to write a request with this many bytes of key and value. NULL if memory is out. */
static char *open_output(struct pipeline *pipeline, size_t payload) {
    size_t size = payload + WIRE_FRAMING_MAX;
    if (size <= buffer_room(&pipeline->output) || buffer_reserve(&pipeline->output, size))
        return buffer_open(&pipeline->output, size);
    log_line("out of memory for requests");
    return NULL;
}

static bool write_set(struct pipeline *pipeline, uint64_t key, size_t size, int64_t start) {
    struct slice name = workload_name(pipeline->workload, key);
    char *to = open_output(pipeline, name.length + size);
    if (!to)
        return false;
    uint64_t ttl = pipeline->workload->options->ttl;
    to = pipeline->wire->put_set_start(to, name, size, ttl);
    to = workload_put_value(pipeline->workload, to, key, name, size);
    buffer_close(&pipeline->output, put_slice(to, slice_of(pipeline->wire->set_end)));
    push_pending(pipeline, (struct pending){REPLY_STORED, .start = start});
    return true;
}

static bool write_get(struct pipeline *pipeline, int64_t start) {
    struct workload *workload = pipeline->workload;
    uint64_t width = min_u64(workload->options->multiget, workload->keys_left);
    for (uint64_t i = 0; i < width; i++) {
        uint64_t key = workload_draw_key(workload);
        struct slice name = workload_name(workload, key);
        char *to = open_output(pipeline, name.length);
        if (!to)
            return false;
        struct key_position position = {.first = i == 0, .last = i == width - 1};
        buffer_close(&pipeline->output, pipeline->wire->put_get(to, name, position));
        push_pending(pipeline, (struct pending){REPLY_VALUE, .key = key});
    }
    push_pending(pipeline, (struct pending){REPLY_END, .start = start});
    return true;
}

bool pipeline_write_login(struct pipeline *pipeline, const struct client_login *login) {
    char *to = open_output(pipeline, CLIENT_LOGIN_REQUEST_MAX);
    if (!to)
        return false;
    buffer_close(&pipeline->output, pipeline->wire->put_login(to, login));
    pipeline->login_pending = true;
    return true;
}

bool pipeline_write_request(struct pipeline *pipeline, int64_t start) {
    struct workload *workload = pipeline->workload;
    if (!workload_draw_is_set(workload))
        return write_get(pipeline, start);
    uint64_t key = workload_draw_key(workload);
    return write_set(pipeline, key, workload_draw_size(workload, key), start);
}

static bool count_miss(struct pipeline *pipeline, struct results *results, int64_t now) {
    uint64_t key = oldest(pipeline)->key;
    pipeline->oldest++;
    results->misses++;
    return !pipeline->workload->options->refill ||
           write_set(pipeline, key, workload_size_of(pipeline->workload, key), now);
}

static bool complete_request(struct pipeline *pipeline, enum reply_kind kind,
                             struct results *results, int64_t now) {
    if (oldest(pipeline)->kind != (kind == REPLY_REFUSED ? REPLY_STORED : kind))
        return log_failure("wrong reply: it does not answer the request that was next");
    histogram_add(&results->latency, (uint64_t)(now - oldest(pipeline)->start));
    results->sets += kind == REPLY_STORED;
    results->refusals += kind == REPLY_REFUSED;
    pipeline->oldest++;
    pipeline->requests--;
    return true;
}

static bool check_item(const struct workload *workload, uint64_t key, struct slice name,
                       const struct reply *reply) {
    if (!workload_value_is_right(workload, key, name, reply->data))
        return log_failure("wrong value of %zu bytes for %.*s", reply->data.length,
                           (int)name.length, name.data);
    return reply->flags == 0 || log_failure("wrong flags %" PRIu64 " for %.*s", reply->flags,
                                            (int)name.length, name.data);
}

static bool check_value(struct pipeline *pipeline, const struct reply *reply,
                        struct results *results, int64_t now) {
    bool keyless = reply->key.length == 0;
    while (oldest(pipeline)->kind == REPLY_VALUE) {
        uint64_t key = oldest(pipeline)->key;
        struct slice name = workload_name(pipeline->workload, key);
        if (keyless || slice_equals(name, reply->key)) {
            pipeline->oldest++;
            results->hits++;
            return check_item(pipeline->workload, key, name, reply) &&
                   (!keyless || complete_request(pipeline, REPLY_END, results, now));
        }
        if (!count_miss(pipeline, results, now))
            return false;
    }
    return log_failure("wrong reply: a value that was not asked for, under the key \"%.*s\"",
                       (int)reply->key.length, keyless ? "" : reply->key.data);
}

static bool check_login(struct pipeline *pipeline, enum reply_kind kind,
                        const struct reply *reply) {
    pipeline->login_pending = false;
    if (kind != REPLY_STORED)
        log_bytes("cannot log in: ", slice_first(reply->data, SHOWN_MAX));
    return kind == REPLY_STORED;
}

static bool check_reply(struct pipeline *pipeline, enum reply_kind kind, const struct reply *reply,
                        struct results *results, int64_t now) {
    if (pipeline->login_pending)
        return check_login(pipeline, kind, reply);
    if (kind == REPLY_UNEXPECTED ||
        (kind == REPLY_REFUSED && !pipeline->workload->options->allow_refusals)) {
        log_bytes("unexpected reply: ", slice_first(reply->data, SHOWN_MAX));
        return false;
    }
    if (pipeline->requests == 0)
        return log_failure("wrong reply: nothing was asked");
    if (kind == REPLY_VALUE)
        return check_value(pipeline, reply, results, now);
    while (kind == REPLY_END && oldest(pipeline)->kind == REPLY_VALUE)
        if (!count_miss(pipeline, results, now))
            return false;
    return complete_request(pipeline, kind, results, now);
}

bool pipeline_check(struct pipeline *pipeline, struct slice *input, struct results *results,
                    int64_t now) {
    while (input->length > 0) {
        struct reply reply = {0};
        enum reply_kind kind = pipeline->wire->parse(*input, &reply);
        if (kind == REPLY_INCOMPLETE)
            break;
        if (!check_reply(pipeline, kind, &reply, results, now))
            return false;
        *input = slice_after(*input, reply.length);
    }
    return true;
}
