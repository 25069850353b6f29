#include "base/hash.h"

#include "base/random.h"
#include "support/test.h"

static struct hash_seed seed_from(uint64_t number) {
    struct random random = {number};
    struct hash_seed seed;
    for (size_t i = 0; i < COUNT_OF(seed.words); i++)
        seed.words[i] = random_next(&random);
    return seed;
}

TEST(every_byte_the_length_and_the_seed_count) {
    struct hash_seed seed = seed_from(1);
    struct hash_seed other_seed = seed_from(2);
    char bytes[70] = "";
    for (struct slice key = {bytes, 1}; key.length <= sizeof bytes; key.length++) {
        uint64_t hash = hash_bytes(&seed, key);
        assert_int_not_equal(hash, hash_bytes(&other_seed, key));
        assert_int_not_equal(hash, hash_bytes(&seed, slice_first(key, key.length - 1)));
        for (size_t i = 0; i < key.length; i++) {
            bytes[i] = 1;
            assert_int_not_equal(hash, hash_bytes(&seed, key));
            bytes[i] = 0;
        }
    }
}

TEST(similar_keys_spread_over_both_ends_of_the_hash) {
    enum { BINS = 64, EACH = 1000 };
    struct hash_seed seed = seed_from(3);
    unsigned low[BINS] = {0};
    unsigned high[BINS] = {0};
    for (int i = 0; i < BINS * EACH; i++) {
        char key[32];
        buffer_printf(&BUFFER_OVER(key), "user:%d", i);
        uint64_t hash = hash_bytes(&seed, slice_of(key));
        low[hash % BINS]++;
        high[hash >> 58]++;
    }
    for (size_t i = 0; i < BINS; i++) {
        assert_in_range(low[i], EACH - 150, EACH + 150);
        assert_in_range(high[i], EACH - 150, EACH + 150);
    }
}
