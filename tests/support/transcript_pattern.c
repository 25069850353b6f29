#include "support/transcript_pattern.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include "support/test.h"

static char take_byte(struct slice *text) {
    assert_true(text->length > 0);
    char byte = text->data[0];
    *text = slice_after(*text, 1);
    return byte;
}

static char take_escape(struct slice *text) {
    char letter = take_byte(text);
    if (letter == 'x') {
        char digits[3] = {take_byte(text)};
        digits[1] = take_byte(text);
        return (char)strtoul(digits, NULL, 16);
    }
    static const char meanings[128] = {['n'] = '\n', ['r'] = '\r', ['s'] = ' ', ['0'] = '\0'};
    assert_non_null(strchr("nrs0", letter));
    return meanings[(uint8_t)letter];
}

static bool is_name(struct slice inside) {
    return inside.length == 1 && islower((unsigned char)inside.data[0]);
}

static void expand_braces(struct buffer *out, struct slice inside,
                          const struct pattern_names *names) {
    struct slice repeated = inside;
    uint64_t times = 0;
    if (number_parse(slice_take_until(&repeated, '*'), &times))
        grow_by(out, repeated, times);
    else if (is_name(inside) && names->numbers[inside.data[0] - 'a'] != 0)
        grow_printf(out, "%" PRIu64, names->numbers[inside.data[0] - 'a']);
    else
        grow_printf(out, "{%.*s}", (int)inside.length, inside.data);
}

void pattern_expand(struct buffer *out, struct slice text, const struct pattern_names *names) {
    while (text.length > 0) {
        char byte = take_byte(&text);
        if (byte == '{')
            expand_braces(out, slice_take_until(&text, '}'), names);
        else if (byte == '\\')
            grow_printf(out, "%c", take_escape(&text));
        else
            grow_printf(out, "%c", byte);
    }
}

static struct slice take_while(struct slice *text, int (*belongs)(int)) {
    size_t length = 0;
    while (length < text->length && belongs((unsigned char)text->data[length]))
        length++;
    struct slice run = slice_first(*text, length);
    *text = slice_after(*text, length);
    return run;
}

static bool learn(struct pattern_names *names, char name, uint64_t number) {
    for (size_t i = 0; i < COUNT_OF(names->numbers); i++)
        if (names->numbers[i] == number)
            return false;
    names->numbers[name - 'a'] = number;
    return number != 0;
}

static bool match_wildcard(struct slice inside, struct slice *actual, struct pattern_names *names) {
    if (slice_is(inside, "*"))
        return take_while(actual, isgraph).length > 0;
    uint64_t number = 0;
    if (!number_parse(take_while(actual, isdigit), &number))
        return false;
    return is_name(inside) ? learn(names, inside.data[0], number) : slice_is(inside, "#");
}

bool pattern_match(struct slice pattern, struct slice actual, struct pattern_names *names) {
    struct pattern_names learnt = *names;
    while (pattern.length > 0 && actual.length > 0) {
        char byte = take_byte(&pattern);
        if (byte == '{' ? !match_wildcard(slice_take_until(&pattern, '}'), &actual, &learnt)
                        : byte != take_byte(&actual))
            return false;
    }
    if (pattern.length > 0 || actual.length > 0)
        return false;
    *names = learnt;
    return true;
}
