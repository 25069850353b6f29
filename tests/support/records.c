#include "support/records.h"

#include <inttypes.h>

#include "support/test.h"

static void append_word(struct buffer *to, uint64_t number) {
    struct random letters = {number};
    for (size_t count = 6 + random_below(&letters, 14); count > 0; count--)
        grow_by(to, (struct slice){&(char){(char)('g' + random_below(&letters, 20))}, 1}, 1);
}

void append_record(struct buffer *to, struct random *random, unsigned kind, size_t size) {
    size_t end = to->length + size;
    uint64_t vocabulary = (uint64_t)kind << 32;
    for (uint64_t field = 0; to->length < end; field++) {
        grow_by(to, SLICE("\",\""), 1);
        append_word(to, vocabulary + field % 40);
        grow_by(to, SLICE("\":\""), 1);
        if (field % 8 == 3)
            grow_printf(to, "%016" PRIx64, random_next(random));
        else if (field % 8 == 5)
            grow_printf(to, "%" PRIu64, random_below(random, 100000));
        else
            append_word(to, vocabulary + 100 + 8 * (field % 40) + random_below(random, 8));
    }
    to->length = end;
}

void append_random_bytes(struct buffer *to, struct random *random, size_t size) {
    assert_true(buffer_reserve(to, size));
    while (size-- > 0)
        to->data[to->length++] = (char)random_next(random);
}
