/* Whose turn it is, with sessions that only take time and note the order in which they run. */
#include <sys/socket.h>
#include <unistd.h>

#include "net/loop.h"
#include "support/test.h"

enum { CLIENTS_MAX = 64 };

/* A client's name is the first byte that it sends. Capitals are bulk sessions that never finish. */
struct bench {
    struct moment now;
    int64_t round_length;
    struct loop *loop;
    int clients[CLIENTS_MAX];
    size_t count;
    char order[CLIENTS_MAX + 1]; /* of this turn */
};

struct fake_session {
    struct bench *bench;
    char name;
};

static void open_fake(void *context, void *memory, int fd __attribute__((unused)),
                      int service __attribute__((unused))) {
    ((struct fake_session *)memory)->bench = context;
}

static enum wait serve_fake(void *memory, struct exchange *exchange) {
    struct fake_session *session = memory;
    struct bench *bench = session->bench;
    if (exchange->input.length > 0)
        session->name = exchange->input.data[0];
    bench->order[strlen(bench->order)] = session->name;
    bench->now.steady += bench->round_length;
    exchange->consumed = exchange->input.length;
    exchange->bulk = session->name < 'a';
    return exchange->bulk ? WAIT_TURN : WAIT_INPUT;
}

static void preview_nothing(const struct preview *previews __attribute__((unused)),
                            size_t count __attribute__((unused))) {
}

static uint64_t hold_nothing(const void *context __attribute__((unused))) {
    return 0;
}

static void close_fake(void *memory __attribute__((unused)),
                       enum close_reason reason __attribute__((unused))) {
}

static void open_bench(struct bench *bench) {
    *bench = (struct bench){.now = {SECOND, SECOND}};
    bench->loop = loop_create(&(struct loop_config){
        .handlers = {sizeof(struct fake_session), bench, open_fake, preview_nothing, serve_fake,
                     .held_bytes = hold_nothing, .close = close_fake},
        .clock = {&bench->now},
        .connection_limit = CLIENTS_MAX,
        .memory_limit = 64 * MIB,
        .buffer_space = 4 * MIB,
        .trusting = true,
        .auxiliary_service = 1,
    });
    assert_non_null(bench->loop);
}

static void close_bench(struct bench *bench) {
    loop_destroy(bench->loop);
    while (bench->count > 0)
        close(bench->clients[--bench->count]);
}

static void arrive(struct bench *bench, const char *names) {
    for (; *names; names++) {
        int ends[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
        loop_adopt(bench->loop, ends[1], 0);
        bench->clients[bench->count++] = ends[0];
        assert_int_equal(write(ends[0], names, 1), 1);
    }
}

/* Returns the names of those that were served. */
static const char *turn(struct bench *bench) {
    memset(bench->order, 0, sizeof bench->order);
    loop_wait(bench->loop, 0);
    int64_t began = loop_now(bench->loop);
    loop_serve(bench->loop, began);
    loop_end_turn(bench->loop, began, (struct loan){0});
    return bench->order;
}

TEST(a_turn_ends_on_time_and_the_next_goes_on_from_there) {
    struct bench bench;
    open_bench(&bench);
    bench.round_length = 100 * MICROSECOND;
    arrive(&bench, "abcdefghijklmnopqrst");
    assert_string_equal(turn(&bench), "abcdef");
    /* The first sixteen had been read together, and the ten that were put off rejoined the queue.
     */
    assert_string_equal(turn(&bench), "qrst");
    assert_string_equal(turn(&bench), "ghij");
    close_bench(&bench);
}

TEST(a_light_client_goes_ahead_of_bulk_ones) {
    struct bench bench;
    open_bench(&bench);
    arrive(&bench, "ABCDEF");
    assert_string_equal(turn(&bench), "ABCDEF");
    bench.round_length = 600 * MICROSECOND;
    arrive(&bench, "x");
    assert_string_equal(turn(&bench), "xA");
    close_bench(&bench);
}

TEST(bulk_clients_get_part_of_every_turn) {
    struct bench bench;
    open_bench(&bench);
    arrive(&bench, "A");
    turn(&bench);
    bench.round_length = 100 * MICROSECOND;
    arrive(&bench, "abcdefghijklmnopqrst");
    assert_string_equal(turn(&bench), "abcdA");
    assert_string_equal(turn(&bench), "qrstA");
    close_bench(&bench);
}

TEST(the_latest_arrival_does_not_wait_for_a_long_queue) {
    struct bench bench;
    open_bench(&bench);
    bench.round_length = 30 * MILLISECOND;
    arrive(&bench, "abcdefghijklmnopqrst");
    turn(&bench);
    arrive(&bench, "z");
    assert_string_equal(turn(&bench), "z");
    close_bench(&bench);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_turn_ends_on_time_and_the_next_goes_on_from_there),
        cmocka_unit_test(a_light_client_goes_ahead_of_bulk_ones),
        cmocka_unit_test(bulk_clients_get_part_of_every_turn),
        cmocka_unit_test(the_latest_arrival_does_not_wait_for_a_long_queue),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
