#include "base/crc32c.h"

#include "base/random.h"
#include "support/test.h"

static uint32_t checksum_in_parts(struct slice bytes, size_t part_size) {
    struct crc32c crc;
    crc32c_init(&crc);
    while (bytes.length > 0) {
        struct slice part = slice_first(bytes, part_size);
        crc32c_add(&crc, part);
        bytes = slice_after(bytes, part.length);
    }
    return crc32c_value(&crc);
}

TEST(it_gives_the_standard_check_values) {
    const char zeros[32] = "";
    assert_int_equal(checksum_in_parts(SLICE(""), SIZE_MAX), 0);
    assert_int_equal(checksum_in_parts(SLICE("123456789"), SIZE_MAX), 0xe3069283);
    assert_int_equal(checksum_in_parts((struct slice){zeros, sizeof zeros}, SIZE_MAX), 0x8a9136aa);
}

TEST(words_and_single_bytes_agree) {
    char space[1000];
    struct random random = {1};
    for (size_t i = 0; i < sizeof space; i++)
        space[i] = (char)random_next(&random);
    struct slice bytes = {space, sizeof space};
    for (size_t part_size = 2; part_size < 40; part_size++)
        assert_int_equal(checksum_in_parts(bytes, part_size), checksum_in_parts(bytes, 1));
}
