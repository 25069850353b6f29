/* The loop alone, with sessions that do as the test says and note the order in which they run. */
#include <sys/socket.h>
#include <unistd.h>

#include "net/loop.h"
#include "support/test.h"

enum { CLIENTS_MAX = 400 };

/* A client's name is the first byte that it sends. Capitals are bulk sessions that never finish (U
 * is an upload), a plus sign is sent one attachment after another, and a full stop begins a request
 * that never ends. */
struct bench {
    struct moment now;
    int64_t round_length;
    size_t overshoot; /* if not 0, each reply is this much longer than the output limit */
    enum phase phase; /* in which each round leaves its session */
    uint64_t held_bytes;
    struct loan loan;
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
    if (bench->overshoot > 0 && exchange->input.length > 0)
        exchange->output->length = exchange->output_limit + bench->overshoot;
    exchange->consumed = session->name == '.' ? 0 : exchange->input.length;
    exchange->bulk = session->name >= 'A' && session->name <= 'Z';
    exchange->phase = session->name == 'U' ? PHASE_UPLOAD : bench->phase;
    exchange->attached = session->name == '+';
    return exchange->bulk || exchange->attached ? WAIT_TURN : WAIT_INPUT;
}

static size_t peek_name(void *memory, struct slice *runs, size_t capacity __attribute__((unused))) {
    runs[0] = (struct slice){&((struct fake_session *)memory)->name, 1};
    return 1;
}

static bool advance_to_end(void *memory __attribute__((unused)),
                           size_t count __attribute__((unused))) {
    return false;
}

static void preview_nothing(const struct preview *previews __attribute__((unused)),
                            size_t count __attribute__((unused))) {
}

static bool abandon_nothing(void *memory __attribute__((unused)),
                            struct exchange *exchange __attribute__((unused))) {
    return false;
}

static uint64_t held_by_bench(const void *context) {
    return ((const struct bench *)context)->held_bytes;
}

static void close_fake(void *memory __attribute__((unused)),
                       enum close_reason reason __attribute__((unused))) {
}

static void open_bench_with(struct bench *bench, size_t session_size) {
    *bench = (struct bench){.now = {SECOND, SECOND}, .phase = PHASE_REQUESTS};
    bench->loop = loop_create(&(struct loop_config){
        .handlers = {session_size, bench, open_fake, preview_nothing, serve_fake, peek_name,
                     advance_to_end, .abandon_value = abandon_nothing, .held_bytes = held_by_bench,
                     .close = close_fake},
        .clock = {&bench->now},
        .connection_limit = CLIENTS_MAX,
        .memory_limit = 64 * MIB,
        .buffer_space = 4 * MIB,
        .trusting = true,
        .auxiliary_service = 1,
    });
    assert_non_null(bench->loop);
}

static void open_bench(struct bench *bench) {
    open_bench_with(bench, sizeof(struct fake_session));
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
        setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){4 * KIB}, sizeof(int));
        loop_adopt(bench->loop, ends[1], 0);
        bench->clients[bench->count++] = ends[0];
        assert_int_equal(send(ends[0], names, 1, MSG_NOSIGNAL),
                         loop_stats(bench->loop).counters.rejected_connections ? -1 : 1);
    }
}

/* Returns the names of those that were served. */
static const char *turn(struct bench *bench) {
    memset(bench->order, 0, sizeof bench->order);
    loop_wait(bench->loop, 0);
    int64_t began = loop_now(bench->loop);
    loop_serve(bench->loop, began);
    loop_end_turn(bench->loop, began, bench->loan);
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

TEST(a_pipeline_of_large_values_is_bulk_even_if_the_socket_takes_each_at_once) {
    struct bench bench;
    open_bench(&bench);
    arrive(&bench, "+++");
    assert_string_equal(turn(&bench), "+++");
    arrive(&bench, "x");
    assert_string_equal(turn(&bench), "x+++");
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

/* ---- Memory, when the cache has lent none ---- */

enum { FREE_PAGE_BYTES = 1536 * KIB };

static void flood(struct bench *bench, size_t overshoot) {
    bench->overshoot = overshoot;
    while (bench->count < 300)
        arrive(bench, "a");
    while (*turn(bench))
        assert_in_range(loop_stats(bench->loop).buffer_bytes, 0, FREE_PAGE_BYTES);
}

static struct loop_stats after_flood(size_t overshoot) {
    struct bench bench;
    open_bench(&bench);
    flood(&bench, overshoot);
    struct loop_stats stats = loop_stats(bench.loop);
    close_bench(&bench);
    return stats;
}

TEST(rounds_wait_rather_than_risk_output_that_could_not_be_kept) {
    struct loop_stats stats = after_flood(5 * KIB);
    assert_int_equal(stats.connections, 300);
    assert_true(stats.waiting_connections > 0);
}

TEST(a_round_that_had_to_wait_runs_once_others_have_read) {
    struct bench bench;
    open_bench(&bench);
    flood(&bench, 5 * KIB);
    size_t received = 0;
    for (size_t turns = 0; turns < 1000; turns++, turn(&bench)) {
        for (size_t i = 0; i < bench.count; i++) {
            char bytes[16 * KIB];
            ssize_t count = recv(bench.clients[i], bytes, sizeof bytes, 0);
            received += count > 0 ? (size_t)count : 0;
        }
    }
    assert_true(received >= bench.count * 9 * KIB);
    assert_int_equal(loop_stats(bench.loop).waiting_connections, 0);
    close_bench(&bench);
}

TEST(the_refused_output_of_bulk_clients_leaves_pages_for_light_ones_and_uploads) {
    struct bench bench;
    open_bench(&bench);
    while (bench.count < 300)
        arrive(&bench, "A");
    arrive(&bench, "U");
    turn(&bench);
    turn(&bench);
    bench.overshoot = 5 * KIB;
    for (size_t i = 0; i < 300; i++)
        assert_int_equal(send(bench.clients[i], "A", 1, 0), 1);
    for (size_t turns = 0; turns < 10; turns++)
        turn(&bench);
    assert_true(loop_stats(bench.loop).waiting_connections > 0);
    arrive(&bench, "x");
    assert_string_equal(turn(&bench), "xU");
    close_bench(&bench);
}

TEST(a_reset_frees_a_connection_that_waits_for_a_round) {
    struct bench bench;
    open_bench(&bench);
    flood(&bench, 5 * KIB);
    assert_true(loop_stats(bench.loop).waiting_connections > 0);
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    loop_adopt(bench.loop, ends[1], 0);
    assert_int_equal(send(ends[1], "a", 1, 0), 1);
    close(ends[0]); /* with a byte unread, which makes it a reset */
    turn(&bench);
    assert_int_equal(loop_stats(bench.loop).connections, bench.count);
    close_bench(&bench);
}

TEST(nobody_is_closed_because_the_kernel_refused_its_output) {
    struct loop_stats stats = after_flood(OUTPUT_SLACK);
    assert_int_equal(stats.connections, 300);
    assert_int_equal(stats.counters.stall_kicks, 0);
}

TEST(rounds_go_on_when_a_loan_is_withdrawn_from_pages_of_input) {
    struct bench bench;
    open_bench(&bench);
    /* Output that has since been read, or dropped, is not something to wait for. */
    bench.overshoot = 5 * KIB;
    arrive(&bench, "aa");
    turn(&bench);
    bench.overshoot = 0;
    shutdown(bench.clients[0], SHUT_RDWR);
    for (char bytes[16 * KIB]; recv(bench.clients[1], bytes, sizeof bytes, 0) > 0;)
        turn(&bench);
    bench.loan.bytes = 2 * MIB;
    turn(&bench);
    while (loop_stats(bench.loop).buffer_bytes < FREE_PAGE_BYTES) {
        arrive(&bench, ".");
        turn(&bench);
    }
    bench.loan.bytes = 0;
    turn(&bench);
    arrive(&bench, "a");
    assert_string_equal(turn(&bench), "a");
    close_bench(&bench);
}

TEST(multigets_are_not_excused_by_values_that_they_keep_from_moving) {
    struct bench bench;
    open_bench(&bench);
    bench.phase = PHASE_LONG_LINE;
    bench.held_bytes = 10 * MIB;
    flood(&bench, 5 * KIB);
    for (size_t i = 0; i < bench.count; i++)
        assert_int_equal(send(bench.clients[i], "a", 1, 0), 1);
    for (size_t turns = 0; turns < 10; turns++)
        turn(&bench);
    assert_int_equal(loop_stats(bench.loop).waiting_connections, bench.count);
    bench.now.steady += 5 * SECOND;
    turn(&bench);
    assert_true(loop_stats(bench.loop).counters.stall_kicks > 0);
    close_bench(&bench);
}

TEST(nobody_is_closed_for_memory_that_the_cache_is_still_freeing) {
    struct bench bench;
    open_bench(&bench);
    while (loop_stats(bench.loop).waiting_connections < 2) {
        arrive(&bench, ".");
        turn(&bench);
    }
    bench.loan.growing = true;
    bench.now.steady += 60 * SECOND;
    turn(&bench);
    assert_int_equal(loop_stats(bench.loop).counters.stall_kicks, 0);
    bench.loan.growing = false;
    turn(&bench);
    assert_true(loop_stats(bench.loop).counters.stall_kicks > 0);
    close_bench(&bench);
}

TEST(a_small_cache_is_asked_for_little_more_than_is_used) {
    struct bench bench;
    open_bench(&bench);
    loop_set_memory_limit(bench.loop, 2 * MIB);
    flood(&bench, 5 * KIB);
    assert_int_equal(loop_memory_wanted(bench.loop), 256 * KIB);
    close_bench(&bench);
}

TEST(a_connection_that_cannot_be_paid_for_is_refused) {
    struct bench bench;
    open_bench_with(&bench, 64 * KIB);
    while (bench.count < 50)
        arrive(&bench, "a");
    assert_int_equal(loop_stats(bench.loop).connections, 40);
    bench.loan.bytes = loop_memory_wanted(bench.loop);
    turn(&bench);
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    loop_adopt(bench.loop, ends[1], 0);
    assert_int_equal(loop_stats(bench.loop).connections, 41);
    close(ends[0]);
    close_bench(&bench);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_turn_ends_on_time_and_the_next_goes_on_from_there),
        cmocka_unit_test(a_light_client_goes_ahead_of_bulk_ones),
        cmocka_unit_test(a_pipeline_of_large_values_is_bulk_even_if_the_socket_takes_each_at_once),
        cmocka_unit_test(bulk_clients_get_part_of_every_turn),
        cmocka_unit_test(the_latest_arrival_does_not_wait_for_a_long_queue),
        cmocka_unit_test(rounds_wait_rather_than_risk_output_that_could_not_be_kept),
        cmocka_unit_test(a_round_that_had_to_wait_runs_once_others_have_read),
        cmocka_unit_test(
            the_refused_output_of_bulk_clients_leaves_pages_for_light_ones_and_uploads),
        cmocka_unit_test(a_reset_frees_a_connection_that_waits_for_a_round),
        cmocka_unit_test(nobody_is_closed_because_the_kernel_refused_its_output),
        cmocka_unit_test(rounds_go_on_when_a_loan_is_withdrawn_from_pages_of_input),
        cmocka_unit_test(multigets_are_not_excused_by_values_that_they_keep_from_moving),
        cmocka_unit_test(nobody_is_closed_for_memory_that_the_cache_is_still_freeing),
        cmocka_unit_test(a_small_cache_is_asked_for_little_more_than_is_used),
        cmocka_unit_test(a_connection_that_cannot_be_paid_for_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
