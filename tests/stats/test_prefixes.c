#include "stats/prefixes.h"

#include "support/test.h"

static void note(struct prefixes *prefixes, enum operation_kind kind, const char *key,
                 enum outcome_status status) {
    prefixes_note(prefixes, &(struct operation){slice_of(key), .kind = (uint8_t)kind}, status);
}

TEST(requests_count_under_what_precedes_the_first_delimiter) {
    struct prefixes prefixes = {.delimiter = ':', .seed = {{1, 2, 3, 4}}};
    note(&prefixes, OPERATION_GET, "user:1:name", OUTCOME_OK);
    note(&prefixes, OPERATION_GET, "user:2", OUTCOME_NOT_FOUND);
    note(&prefixes, OPERATION_APPEND, "user:", OUTCOME_NOT_STORED);
    note(&prefixes, OPERATION_DELETE, "user:1", OUTCOME_OK);
    note(&prefixes, OPERATION_GET, "user", OUTCOME_OK);
    note(&prefixes, OPERATION_INCREMENT, "counter:1", OUTCOME_OK);
    assert_int_equal(prefixes.count, 1);
    const struct prefix *user = &prefixes.each[0];
    assert_text(((struct slice){user->text, user->length}), "user");
    assert_true(user->gets == 2 && user->hits == 1 && user->sets == 1 && user->deletes == 1);
}

TEST(the_delimiter_is_found_wherever_it_is_in_a_key_of_any_length) {
    enum { LONGEST = 26 };
    struct prefixes prefixes = {.delimiter = ':',
                                .seed = {{0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9}}};
    for (size_t length = 1; length <= LONGEST; length++) {
        for (size_t at = 0; at < length; at++) {
            char key[LONGEST + 1] = "abcdefghijklmnopqrstuvwxyz";
            memset(key + at, ':', length - at);
            key[length] = '\0';
            note(&prefixes, OPERATION_SET, key, OUTCOME_OK);
        }
    }
    assert_int_equal(prefixes.count, LONGEST);
    for (size_t at = 0; at < LONGEST; at++) {
        assert_int_equal(prefixes.each[at].length, at);
        assert_int_equal(prefixes.each[at].sets, LONGEST - at);
    }
}

TEST(a_full_table_counts_the_prefixes_that_it_has_until_it_is_cleared) {
    struct prefixes prefixes = {.delimiter = '/', .seed = {{1, 2, 3, 4}}};
    for (int i = 0; i < 6 * PREFIXES_MAX; i++) {
        char key[16];
        buffer_printf(&BUFFER_OVER(key), "%d/key", i % (3 * PREFIXES_MAX));
        note(&prefixes, OPERATION_SET, key, OUTCOME_OK);
    }
    assert_int_equal(prefixes.count, PREFIXES_MAX);
    for (size_t i = 0; i < PREFIXES_MAX; i++)
        assert_int_equal(prefixes.each[i].sets, 2);
    prefixes_clear(&prefixes);
    note(&prefixes, OPERATION_SET, "5/key", OUTCOME_OK);
    assert_true(prefixes.count == 1 && prefixes.each[0].sets == 1);
}
