#include "option_values.h"

#include <ctype.h>

#include "option_table.h"

enum { MILLION = 1000 * 1000 };

/* If the text starts with `prefix`, in either case, removes that and returns true. */
static bool take_prefix(struct slice *text, const char *prefix) {
    size_t length = strlen(prefix);
    if (text->length < length || strncasecmp(text->data, prefix, length) != 0)
        return false;
    *text = slice_after(*text, length);
    return true;
}

/* ---- Numbers ---- */

static struct slice take_digits(struct slice *text) {
    size_t count = 0;
    while (count < text->length && isdigit((unsigned char)text->data[count]))
        count++;
    struct slice digits = slice_first(*text, count);
    *text = slice_after(*text, count);
    return digits;
}

static bool take_decimal(struct slice *text, uint64_t *whole, uint64_t *millionths) {
    take_prefix(text, "+");
    bool parsed = number_parse(take_digits(text), whole);
    struct slice fraction = take_prefix(text, ".") ? take_digits(text) : SLICE("");
    *millionths = 0;
    for (uint64_t i = 0, weight = MILLION / 10; i < fraction.length; i++, weight /= 10)
        *millionths += weight * (uint64_t)(fraction.data[i] - '0');
    return parsed;
}

bool value_parse_number(struct slice text, uint64_t *number) {
    uint64_t millionths = 0;
    return take_decimal(&text, number, &millionths) && text.length == 0;
}

bool value_parse_octal(struct slice text, uint64_t *number) {
    *number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < '0' || text.data[i] > '7' || i > 8)
            return false;
        *number = *number * 8 + (uint64_t)(text.data[i] - '0');
    }
    return text.length > 0;
}

/* Returns how many milliseconds the unit stands for, or 0 if it is none. */
static uint64_t milliseconds_in(struct slice unit) {
    static const struct {
        const char *names;
        uint64_t milliseconds;
    } units[] = {{"ms", 1},
                 {"s sec secs second seconds", 1000},
                 {"m min mins minute minutes", 60000},
                 {"h hour hours", 3600000},
                 {"d day days", 86400000}};
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        for (struct slice names = slice_of(units[i].names); names.length > 0;) {
            struct slice name = slice_take_word(&names);
            if (name.length == unit.length && strncasecmp(name.data, unit.data, name.length) == 0)
                return units[i].milliseconds;
        }
    }
    return 0;
}

bool value_parse_seconds(struct slice text, uint64_t *seconds) {
    uint64_t whole = 0;
    uint64_t millionths = 0;
    if (!take_decimal(&text, &whole, &millionths) || whole > UINT32_MAX)
        return false;
    uint64_t scale = milliseconds_in(text.length > 0 ? slice_trim(text) : SLICE("s"));
    uint64_t milliseconds = whole * scale + millionths * scale / MILLION;
    *seconds = max_u64(milliseconds / 1000, milliseconds > 0);
    return scale > 0;
}

/* Returns how many bytes the suffix stands for, or `unit` if there is none. */
static uint64_t take_suffix(struct slice *text, uint64_t unit) {
    static const char *const multiples[] = {"k", "m", "g", "t"};
    for (size_t i = 0; i < COUNT_OF(multiples); i++) {
        if (take_prefix(text, multiples[i])) {
            take_prefix(text, "i");
            take_prefix(text, "b");
            return (uint64_t)KIB << (10 * i);
        }
    }
    return take_prefix(text, "b") ? 1 : unit;
}

bool value_parse_size(struct slice text, uint64_t unit, uint64_t *bytes) {
    uint64_t whole = 0;
    uint64_t millionths = 0;
    if (!take_decimal(&text, &whole, &millionths))
        return false;
    text = slice_trim(text);
    uint64_t scale = take_suffix(&text, unit);
    if (text.length > 0 || __builtin_mul_overflow(whole, scale, bytes))
        return false;
    /* The scale is a power of two, so less than one more of it cannot overflow. */
    if (millionths > 0)
        *bytes = (*bytes + millionths * scale / MILLION) / unit * unit;
    return true;
}

/* ---- Addresses ---- */

/* Removes and returns what precedes the next `mark`, which a colon must follow. It is empty if the
 * text is not of that form. */
static struct slice take_label(struct slice *text, char mark) {
    struct slice label = slice_take_until(text, mark);
    return take_prefix(text, ":") ? label : SLICE("");
}

static bool take_protocol(struct slice *text, struct endpoint *endpoint) {
    if (!take_prefix(text, "proto["))
        return true;
    struct slice name = take_label(text, ']');
    for (enum wire wire = 0; (int)wire < WIRE_NAME_COUNT; wire++) {
        if (slice_is(name, WIRE_NAMES[wire].in_address)) {
            endpoint->has_wire = true;
            endpoint->wire = wire;
        }
    }
    return endpoint->has_wire;
}

/* Only memcached's proxy reads a tag. Its second form spares the shell the brackets. */
static bool skip_tag(struct slice *text) {
    if (take_prefix(text, "tag["))
        return take_label(text, ']').length > 0;
    struct slice rest = *text;
    if (take_prefix(&rest, "tag_") && take_label(&rest, '_').length > 0)
        *text = rest;
    return true;
}

/* memcached asks for a free port with -1. */
static bool parse_port(struct slice text, uint64_t *port) {
    *port = 0;
    return slice_is(text, "-1") || (number_parse(text, port) && *port <= UINT16_MAX);
}

bool value_parse_endpoint(struct slice text, struct endpoint *endpoint) {
    *endpoint = (struct endpoint){0};
    take_prefix(&text, "notls:");
    if (!take_protocol(&text, endpoint) || !skip_tag(&text) || memchr(text.data, ' ', text.length))
        return false;
    struct slice host;
    struct slice port = text;
    if (slice_starts_with(text, SLICE("[")) && memchr(text.data, ']', text.length)) {
        host = slice_after(slice_take_until(&port, ']'), 1);
        endpoint->has_port = port.length > 0;
        if (slice_take_until(&port, ':').length > 0)
            return false;
    } else {
        struct slice before = slice_take_until(&port, ':');
        endpoint->has_port = before.length < text.length && !memchr(port.data, ':', port.length);
        host = endpoint->has_port ? before : text;
    }
    uint64_t number = 0;
    if (host.length == 0 || host.length >= HOST_MAX ||
        (endpoint->has_port && !parse_port(port, &number)))
        return false;
    *put_slice(endpoint->host, host) = '\0';
    endpoint->port = (uint16_t)number;
    return true;
}

/* ---- Files of the disk tier ---- */

/* Removes and returns what follows the last colon, which is nothing if there is none. */
static struct slice take_last_field(struct slice *text) {
    const char *colon = text->length > 0 ? memrchr(text->data, ':', text->length) : NULL;
    if (!colon)
        return SLICE("");
    struct slice field = slice_between(colon + 1, slice_end(*text));
    *text = slice_between(text->data, colon);
    return field;
}

/* The fields are taken from the end, so that the path may have colons of its own. */
bool value_parse_ext_path(struct slice text, struct ext_path *file) {
    struct slice buckets = SLICE("default compact lowttl chunked coldcompact old");
    struct slice size = take_last_field(&text);
    if (size.length == 0 || slice_has_word(buckets, size))
        size = take_last_field(&text);
    file->path = text;
    return text.length > 0 && size.length > 0 && isalpha((unsigned char)slice_end(size)[-1]) &&
           value_parse_size(size, 1, &file->size);
}
