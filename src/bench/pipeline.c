#include "pipeline.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"

enum { SHOWN_MAX = 120 }; /* bytes of an unexpected reply */

/* A set awaits STORED. A get awaits a value for each of its keys, perhaps in vain, then its end. */
struct awaited {
    enum reply_kind kind;
    union {
        uint64_t key;  /* of a value */
        int64_t start; /* of the request that the other two complete */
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
        .awaited = calloc(capacity, sizeof(struct awaited)),
        .ring_mask = capacity - 1,
    };
    return pipeline->awaited || log_failure("out of memory; lower --depth or --multiget");
}

void pipeline_free(struct pipeline *pipeline) {
    buffer_free(&pipeline->output);
    free(pipeline->awaited);
    pipeline->awaited = NULL;
}

static void await(struct pipeline *pipeline, struct awaited awaited) {
    assert(pipeline->next - pipeline->oldest <= pipeline->ring_mask);
    pipeline->awaited[pipeline->next++ & pipeline->ring_mask] = awaited;
    pipeline->requests += awaited.kind != REPLY_VALUE;
}

static const struct awaited *oldest(const struct pipeline *pipeline) {
    return &pipeline->awaited[pipeline->oldest & pipeline->ring_mask];
}

/* Where to write a request with this many bytes of key and value. NULL if memory is out. */
static char *open_output(struct pipeline *pipeline, size_t payload) {
    size_t size = payload + WIRE_FRAMING_MAX;
    if (size <= buffer_room(&pipeline->output) || buffer_reserve(&pipeline->output, size))
        return buffer_open(&pipeline->output, size);
    log_line("out of memory for requests");
    return NULL;
}

static bool ask_set(struct pipeline *pipeline, uint64_t key, size_t size, int64_t start) {
    struct slice name = workload_name(pipeline->workload, key);
    char *to = open_output(pipeline, name.length + size);
    if (!to)
        return false;
    uint64_t ttl = pipeline->workload->options->ttl;
    buffer_close(&pipeline->output, pipeline->wire->put_set(to, name, size, ttl));
    await(pipeline, (struct awaited){REPLY_STORED, .start = start});
    return true;
}

static bool ask_get(struct pipeline *pipeline, int64_t start) {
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
        await(pipeline, (struct awaited){REPLY_VALUE, .key = key});
    }
    await(pipeline, (struct awaited){REPLY_END, .start = start});
    return true;
}

bool pipeline_ask(struct pipeline *pipeline, int64_t start) {
    struct workload *workload = pipeline->workload;
    if (!workload_draw_is_set(workload))
        return ask_get(pipeline, start);
    uint64_t key = workload_draw_key(workload);
    return ask_set(pipeline, key, workload_draw_size(workload), start);
}

static bool count_miss(struct pipeline *pipeline, struct tally *tally, int64_t now) {
    uint64_t key = oldest(pipeline)->key;
    pipeline->oldest++;
    tally->misses++;
    return !pipeline->workload->options->refill ||
           ask_set(pipeline, key, workload_size_of(pipeline->workload, key), now);
}

static bool complete_request(struct pipeline *pipeline, enum reply_kind kind, struct tally *tally,
                             int64_t now) {
    if (oldest(pipeline)->kind != (kind == REPLY_REFUSED ? REPLY_STORED : kind))
        return log_failure("wrong reply: it does not answer the request that was next");
    histogram_add(&tally->latency, (uint64_t)(now - oldest(pipeline)->start));
    tally->sets += kind == REPLY_STORED;
    tally->refusals += kind == REPLY_REFUSED;
    pipeline->oldest++;
    pipeline->requests--;
    return true;
}

static bool check_item(struct slice key, const struct reply *reply) {
    if (!value_is_right(key, reply->data))
        return log_failure("wrong value of %zu bytes for %.*s", reply->data.length, (int)key.length,
                           key.data);
    return reply->flags == 0 ||
           log_failure("wrong flags %" PRIu64 " for %.*s", reply->flags, (int)key.length, key.data);
}

static bool check_value(struct pipeline *pipeline, const struct reply *reply, struct tally *tally,
                        int64_t now) {
    bool keyless = reply->key.length == 0;
    while (oldest(pipeline)->kind == REPLY_VALUE) {
        struct slice key = workload_name(pipeline->workload, oldest(pipeline)->key);
        if (keyless || slice_equals(key, reply->key)) {
            pipeline->oldest++;
            tally->hits++;
            return check_item(key, reply) &&
                   (!keyless || complete_request(pipeline, REPLY_END, tally, now));
        }
        if (!count_miss(pipeline, tally, now))
            return false;
    }
    return log_failure("wrong reply: a value that was not asked for, under the key \"%.*s\"",
                       (int)reply->key.length, keyless ? "" : reply->key.data);
}

static bool check_reply(struct pipeline *pipeline, enum reply_kind kind, const struct reply *reply,
                        struct tally *tally, int64_t now) {
    if (kind == REPLY_UNEXPECTED ||
        (kind == REPLY_REFUSED && !pipeline->workload->options->allow_refusals)) {
        log_bytes("unexpected reply: ", slice_first(reply->data, SHOWN_MAX));
        return false;
    }
    if (pipeline->requests == 0)
        return log_failure("wrong reply: nothing was asked");
    if (kind == REPLY_VALUE)
        return check_value(pipeline, reply, tally, now);
    while (kind == REPLY_END && oldest(pipeline)->kind == REPLY_VALUE)
        if (!count_miss(pipeline, tally, now))
            return false;
    return complete_request(pipeline, kind, tally, now);
}

bool pipeline_check(struct pipeline *pipeline, struct slice *input, struct tally *tally,
                    int64_t now) {
    while (input->length > 0) {
        struct reply reply = {0};
        enum reply_kind kind = pipeline->wire->parse(*input, &reply);
        if (kind == REPLY_INCOMPLETE)
            break;
        if (!check_reply(pipeline, kind, &reply, tally, now))
            return false;
        *input = slice_after(*input, reply.length);
    }
    return true;
}
