/* Which dictionaries are discarded, and which are asked to retire. */
#include "compression/dictionaries.h"
#include "support/test.h"

/* A cache of 4 MiB may have four. One of 1 GiB may have all 64, and a search of it is worth while
 * only for all of them. */
enum { SMALL = 4 * MIB, LARGE = 1024 * MIB };

/* Bytes of values: too few and plenty to pay for a dictionary's 64 KiB. */
enum { FEW = 10 * KIB, MANY = MIB };

/* Dictionaries from 1 on, with these users. The last is the current one. */
static struct dictionaries with_users(const uint32_t *bytes, size_t count) {
    struct dictionaries dictionaries;
    assert_true(dictionaries_init(&dictionaries));
    for (size_t i = 0; i < count; i++) {
        dictionaries.current = (uint8_t)(i + 1);
        dictionaries_add(&dictionaries, dictionaries.current, SLICE("text"), NULL);
        dictionaries_add_user(&dictionaries, dictionaries.current, bytes[i]);
    }
    return dictionaries;
}

TEST(an_older_one_goes_with_its_last_user) {
    struct dictionaries dictionaries = with_users((uint32_t[]){FEW, 0, 0}, 3);
    dictionaries_discard_unused(&dictionaries);
    assert_true(dictionaries_have(&dictionaries, 1) && !dictionaries_have(&dictionaries, 2));
    dictionaries_remove_user(&dictionaries, 1, FEW);
    dictionaries_discard_unused(&dictionaries);
    assert_true(!dictionaries_have(&dictionaries, 1) && dictionaries_have(&dictionaries, 3));
    assert_int_equal(dictionaries.count, 1);
    dictionaries_free(&dictionaries);
}

TEST(one_that_costs_more_than_it_saves_retires_if_that_is_worth_a_search) {
    struct dictionaries dictionaries = with_users((uint32_t[]){MANY, FEW, FEW}, 3);
    dictionaries_review(&dictionaries, LARGE);
    assert_int_equal(dictionaries.retiring_count, 0);
    dictionaries_review(&dictionaries, SMALL);
    assert_true(dictionaries.retiring_count == 1 && dictionaries.is_retiring[2]);
    dictionaries_remove_user(&dictionaries, 2, FEW);
    dictionaries_discard_unused(&dictionaries);
    assert_true(dictionaries.retiring_count == 0 && !dictionaries.is_retiring[2]);
    dictionaries_free(&dictionaries);
}

TEST(without_room_for_a_candidate_the_least_used_retires_and_then_the_next) {
    struct dictionaries dictionaries = with_users((uint32_t[]){3 * MANY, MANY, 2 * MANY, FEW}, 4);
    dictionaries_review(&dictionaries, SMALL);
    assert_true(dictionaries.retiring_count == 1 && dictionaries.is_retiring[2]);
    dictionaries_review(&dictionaries, SMALL);
    assert_true(dictionaries.retiring_count == 2 && dictionaries.is_retiring[3]);
    dictionaries_free(&dictionaries);
}

enum verdict { KEPT, IMPROVABLE, SUPERSEDED };

/* A tenth of the values of dictionary 1 are surveyed, and took a quarter of their original bytes.
 * With the current one, each half of them takes one of these percentages of that. */
static enum verdict survey(uint32_t used_by, uint32_t first, uint32_t second) {
    struct dictionaries dictionaries = with_users((uint32_t[]){used_by, MANY}, 2);
    uint32_t stored = used_by / 80;
    dictionaries_note_survey(&dictionaries, 1, 4 * stored, stored, stored / 100 * first);
    dictionaries_note_survey(&dictionaries, 1, 4 * stored, stored, stored / 100 * second);
    bool any = dictionaries_end_survey(&dictionaries);
    enum verdict verdict =
        dictionaries.is_superseded[1] ? SUPERSEDED : dictionaries.is_improvable[1];
    assert_int_equal(any, verdict != KEPT);
    assert_false(dictionaries_end_survey(&dictionaries));
    dictionaries_free(&dictionaries);
    return verdict;
}

TEST(values_are_compressed_again_if_that_saves_memory_with_their_dictionary_counted) {
    assert_int_equal(survey(100 * MANY, 95, 95), SUPERSEDED);
    assert_int_equal(survey(100 * MANY, 99, 99), KEPT);
    assert_int_equal(survey(100 * MANY, 80, 150), IMPROVABLE);
    assert_int_equal(survey(MANY, 120, 120), SUPERSEDED);
    assert_int_equal(survey(MANY, 150, 150), KEPT);
}

TEST(their_bytes_are_those_of_their_texts_and_of_the_codes_that_they_have) {
    struct dictionaries dictionaries = with_users((uint32_t[]){0, FEW}, 2);
    assert_int_equal(dictionaries_bytes(&dictionaries), 2 * strlen("text"));
    struct code_lengths lengths;
    code_lengths_guess(&lengths);
    dictionaries_set_codes(&dictionaries, 1, &lengths);
    dictionaries_set_codes(&dictionaries, 1, &lengths);
    assert_int_equal(dictionaries_bytes(&dictionaries), 2 * strlen("text") + sizeof(struct codes));
    dictionaries_discard_unused(&dictionaries);
    assert_int_equal(dictionaries_bytes(&dictionaries), strlen("text"));
    dictionaries_free(&dictionaries);
}
