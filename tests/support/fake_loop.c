#include "support/fake_loop.h"

#include <sys/socket.h>
#include <unistd.h>

#include "support/test.h"

struct fake_session {
    struct fake_loop *fake;
    char name;
};

static void open_session(void *context, void *memory, int fd __attribute__((unused)),
                         int service __attribute__((unused))) {
    ((struct fake_session *)memory)->fake = context;
}

static void note_batch(const struct preview *previews, size_t count) {
    struct fake_loop *fake = ((struct fake_session *)previews[0].session)->fake;
    fake->largest_batch = max_u64(fake->largest_batch, count);
}

static enum wait serve(void *memory, struct exchange *exchange) {
    struct fake_session *session = memory;
    struct fake_loop *fake = session->fake;
    if (exchange->input.length > 0 && !session->name)
        session->name = exchange->input.data[0];
    size_t served = strlen(fake->order);
    assert_true(served + 1 < sizeof fake->order);
    fake->order[served] = session->name;
    fake->now.steady += session->name == '+' ? fake->attachment_length : fake->round_length;
    if (fake->echo)
        buffer_append(exchange->output, exchange->input);
    if (fake->overshoot > 0 && exchange->input.length > 0)
        exchange->output->length = exchange->output_limit + fake->overshoot;
    exchange->consumed = session->name == '.' ? 0 : exchange->input.length;
    bool uploads = session->name == '^' || session->name == '~';
    exchange->bulk = session->name == '~' || (session->name >= 'A' && session->name <= 'Z');
    exchange->phase = uploads ? PHASE_UPLOAD : PHASE_REQUESTS;
    exchange->upload = (struct upload_progress){uploads, uploads};
    exchange->attached = session->name == '+';
    if (session->name >= '1' && session->name <= '9') {
        exchange->upload = (struct upload_progress){(uint32_t)(session->name - '0'), 10};
        exchange->bulk = true;
        return WAIT_DISK;
    }
    if (session->name == '+' || session->name == '^')
        return WAIT_OUTPUT;
    return exchange->bulk ? WAIT_TURN : WAIT_INPUT;
}

static size_t peek_attachment(void *memory __attribute__((unused)), struct slice *runs,
                              size_t capacity __attribute__((unused))) {
    runs[0] = SLICE("+");
    return 1;
}

static bool advance_attachment(void *memory, size_t count __attribute__((unused))) {
    /* Each client reads at once, so that its socket never fills. */
    struct fake_loop *fake = ((struct fake_session *)memory)->fake;
    for (size_t i = 0; i < fake->count; i++)
        recv(fake->clients[i], &(char){0}, 1, 0);
    return false;
}

static void close_session(void *memory, enum close_reason reason) {
    ((struct fake_session *)memory)->fake->closed_on_error += reason == CLOSED_ON_ERROR;
}

void fake_loop_open(struct fake_loop *fake, size_t extra_bytes) {
    *fake = (struct fake_loop){.now = {SECOND, SECOND}, .cache.yieldable = MIB};
    fake->loop = loop_create(&(struct loop_config){
        .handlers = {.session_size = sizeof(struct fake_session) + extra_bytes,
                     .context = fake,
                     .open = open_session,
                     .preview = note_batch,
                     .serve = serve,
                     .peek_attachment = peek_attachment,
                     .advance_attachment = advance_attachment,
                     .close = close_session},
        .clock = {&fake->now},
        .connection_limit = FAKE_CLIENTS_MAX,
        .buffer_space = 32 * MIB,
        .trusting = true,
        .auxiliary_service = 1,
    });
    assert_non_null(fake->loop);
}

void fake_loop_close(struct fake_loop *fake) {
    loop_destroy(fake->loop);
    while (fake->count > 0)
        close(fake->clients[--fake->count]);
}

void fake_loop_arrive(struct fake_loop *fake, const char *names) {
    for (; *names; names++) {
        int ends[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
        setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){4 * KIB}, sizeof(int));
        uint64_t rejected = loop_stats(fake->loop).counters.rejected_connections;
        loop_adopt(fake->loop, ends[1], 0);
        assert_true(fake->count < FAKE_CLIENTS_MAX);
        fake->clients[fake->count++] = ends[0];
        assert_int_equal(send(ends[0], names, 1, MSG_NOSIGNAL),
                         loop_stats(fake->loop).counters.rejected_connections > rejected ? -1 : 1);
    }
}

const char *fake_loop_turn(struct fake_loop *fake) {
    memset(fake->order, 0, sizeof fake->order);
    loop_wait(fake->loop, 0);
    fake->now.steady += fake->upkeep_length;
    loop_serve(fake->loop);
    loop_end_turn(fake->loop, fake->cache);
    return fake->order;
}
