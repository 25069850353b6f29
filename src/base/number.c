#include "base/number.h"

#include <ctype.h>

static bool parse_digits(struct slice text, uint64_t *value) {
    uint64_t sum = 0;
    for (size_t i = 0; i < text.length; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, digit, &sum))
            return false;
    }
    *value = sum;
    return text.length > 0;
}

bool number_parse(struct slice text, uint64_t *value) {
    return parse_digits(slice_after(text, slice_starts_with(text, SLICE("+"))), value);
}

bool number_parse_signed(struct slice text, int64_t *value) {
    bool negative = slice_starts_with(text, SLICE("-"));
    uint64_t magnitude = 0;
    if (!(negative ? parse_digits(slice_after(text, 1), &magnitude)
                   : number_parse(text, &magnitude)) ||
        magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

bool number_parse_size(struct slice text, uint64_t unit, uint64_t *bytes) {
    static const char suffixes[] = {'k', 'm', 'g', 't'};
    if (text.length == 0)
        return false;
    int last = tolower((unsigned char)text.data[text.length - 1]);
    const char *suffix = memchr(suffixes, last, sizeof suffixes);
    if (suffix) {
        unit = (uint64_t)KIB << (10 * (suffix - suffixes));
        text.length--;
    }
    uint64_t count = 0;
    return number_parse(text, &count) && !__builtin_mul_overflow(count, unit, bytes);
}
