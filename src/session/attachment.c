/* Large values on their way out.
 *
 * A copy of each for every slow reader would take memory without bound. So such a value is
 * *attached* to the round's output: the loop sends it from where it lies in the store, over as many
 * rounds as the peer needs, and then the *trailer*, which is the few bytes that end its reply. */
#include "state.h"

/* An attachment ends the round, so the replies after it cost another system call. Up to these
 * lengths a copy is cheaper, for a reply that others follow and for the last one. */
enum { COPIED_VALUE_MAX = 56 * KIB, LAST_COPIED_VALUE_MAX = 12 * KIB };

static bool attachment_is_needed(const struct exchange *exchange, const struct request *request,
                                 struct value value) {
    if (value.length <= STORE_SHORT_VALUE_MAX)
        return false;
    bool is_last = unconsumed_input(exchange).length <= request->size;
    return value.length > (is_last ? LAST_COPIED_VALUE_MAX : COPIED_VALUE_MAX) ||
           exchange->output->length + value.length > exchange->output_limit;
}

void attachment_send(struct round *round, const struct request *request, struct value value) {
    struct attachment *attachment = &round->session->attachment;
    struct exchange *exchange = round->exchange;
    struct store *store = round->context->store;
    assert(!exchange->attached && attachment->reader.remaining == 0);
    store_reader_open(store, &attachment->reader, value);
    if (!attachment_is_needed(exchange, request, value)) {
        for (struct slice run; store_reader_take(store, &attachment->reader, &run);)
            buffer_append(exchange->output, run);
        reply_after_blob(exchange->output, request);
        return;
    }
    struct buffer trailer = BUFFER_OVER(attachment->trailer);
    reply_after_blob(&trailer, request);
    attachment->trailer_length = (uint8_t)trailer.length;
    attachment->trailer_sent = 0;
    exchange->attached = value.length;
}

size_t attachment_peek(void *memory, struct slice *runs, size_t capacity) {
    struct session *session = memory;
    struct attachment *attachment = &session->attachment;
    size_t count = store_reader_peek(session->context->store, &attachment->reader, runs, capacity);
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        length += runs[i].length;
    if (count < capacity && length == attachment->reader.remaining)
        runs[count++] = slice_between(attachment->trailer + attachment->trailer_sent,
                                      attachment->trailer + attachment->trailer_length);
    return count;
}

bool attachment_advance(void *memory, size_t count) {
    struct session *session = memory;
    struct attachment *attachment = &session->attachment;
    assert(count <= (size_t)attachment->reader.remaining + attachment->trailer_length);
    size_t of_value = min_u64(count, attachment->reader.remaining);
    store_reader_advance(&attachment->reader, of_value);
    if (attachment->reader.remaining > 0)
        return true;
    store_reader_close(session->context->store, &attachment->reader);
    attachment->trailer_sent += (uint8_t)(count - of_value);
    return attachment->trailer_sent < attachment->trailer_length;
}
