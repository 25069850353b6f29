/* Damage and time, which need many loads or a clock that can be set. */
#include "snapshot/snapshot_format.h"

#include "support/test.h"

#define SAVED_AT (INT64_C(1800000000) * SECOND)

enum { MAGIC_SIZE = 8, VERSION_END = 12 };

/* The machine has just booted, and it is `seconds` after the save. */
static struct moment moment_after(int64_t seconds) {
    return (struct moment){SECOND, SAVED_AT + seconds * SECOND};
}

static struct store *create(struct moment now) {
    struct store_config config = {.limit = 2 * MIB, .value_max = MIB, .seed = {{1, 2, 3, 4}}};
    struct store *store = store_create(&config, now);
    assert_non_null(store);
    return store;
}

static struct outcome execute(struct store *store, struct operation operation) {
    struct outcome outcome;
    store_prepare(store, &(struct operation *){&operation}, 1);
    store_execute(store, &operation, &outcome);
    return outcome;
}

static struct outcome get(struct store *store, const char *key) {
    return execute(store, (struct operation){slice_of(key), .kind = OPERATION_GET});
}

/* Saves "forever", and "brief", which has 100 seconds. A flush is pending unless that is 0. */
static struct buffer save(int64_t flush_delay) {
    struct store *store = create(moment_after(0));
    struct operation set = {SLICE("forever"), .kind = OPERATION_SET, .value = {"value", 5, 0}};
    execute(store, set);
    set.key = SLICE("brief");
    set.exptime = 100;
    execute(store, set);
    if (flush_delay > 0)
        store_flush(store, flush_delay);
    struct buffer file = {0};
    FILE *stream = open_memstream(&file.data, &file.length);
    assert_true(snapshot_write(stream, store, moment_after(0), &(struct snapshot_totals){0}));
    assert_int_equal(fclose(stream), 0);
    store_destroy(store);
    file.capacity = file.length;
    return file;
}

static struct store *load(struct buffer file, int64_t seconds_away, enum snapshot_verdict verdict) {
    struct store *store = create(moment_after(seconds_away));
    FILE *stream = fmemopen(file.data, file.length, "r");
    assert_int_equal(
        snapshot_read(stream, store, moment_after(seconds_away), &(struct snapshot_totals){0}),
        verdict);
    assert_int_equal(fclose(stream), 0);
    return store;
}

static void assert_loads_nothing(struct buffer file, int64_t seconds_away,
                                 enum snapshot_verdict verdict) {
    struct store *store = load(file, seconds_away, verdict);
    assert_int_equal(store_stats(store).items, 0);
    assert_int_equal(get(store, "forever").status, OUTCOME_NOT_FOUND);
    assert_int_equal(get(store, "brief").status, OUTCOME_NOT_FOUND);
    store_destroy(store);
}

TEST(time_away_counts_against_each_item) {
    struct buffer file = save(0);
    struct store *store = load(file, 60, SNAPSHOT_GOOD);
    struct outcome brief = get(store, "brief");
    assert_true(brief.status == OUTCOME_OK && brief.ttl == 40 && brief.idle_seconds == 60);
    store_destroy(store);
    store = load(file, 100, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "brief").status, OUTCOME_NOT_FOUND);
    assert_int_equal(get(store, "forever").ttl, TTL_FOREVER);
    store_destroy(store);
    buffer_free(&file);
}

TEST(a_clock_that_was_set_back_gives_no_extra_time) {
    struct buffer file = save(0);
    struct store *store = load(file, -3600, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "brief").ttl, 100);
    store_destroy(store);
    buffer_free(&file);
}

TEST(a_pending_flush_comes_on_time_or_at_once) {
    struct buffer file = save(50);
    struct store *store = load(file, 49, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "forever").status, OUTCOME_OK);
    store_set_time(store, (struct moment){2 * SECOND, moment_after(50).wall});
    assert_int_equal(get(store, "forever").status, OUTCOME_NOT_FOUND);
    store_destroy(store);
    assert_loads_nothing(file, 50, SNAPSHOT_GOOD);
    buffer_free(&file);
}

TEST(every_other_length_is_damage) {
    struct buffer file = save(0);
    size_t whole = file.length;
    grow_by(&file, SLICE("\0"), 1);
    for (file.length = 0; file.length <= whole + 1; file.length++)
        if (file.length != whole)
            assert_loads_nothing(file, 0, SNAPSHOT_DAMAGED);
    buffer_free(&file);
}

TEST(every_flipped_byte_is_noticed) {
    struct buffer file = save(0);
    for (size_t at = 0; at < file.length; at++) {
        enum snapshot_verdict verdict = at < VERSION_END ? SNAPSHOT_NEWER : SNAPSHOT_DAMAGED;
        for (int mask = 0x02; mask <= 0x80; mask <<= 3) {
            file.data[at] = (char)(file.data[at] ^ mask);
            assert_loads_nothing(file, 0, at < MAGIC_SIZE ? SNAPSHOT_FOREIGN : verdict);
            file.data[at] = (char)(file.data[at] ^ mask);
        }
    }
    buffer_free(&file);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(time_away_counts_against_each_item),
        cmocka_unit_test(a_clock_that_was_set_back_gives_no_extra_time),
        cmocka_unit_test(a_pending_flush_comes_on_time_or_at_once),
        cmocka_unit_test(every_other_length_is_damage),
        cmocka_unit_test(every_flipped_byte_is_noticed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
