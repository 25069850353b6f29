#include "query.h"

#include <ctype.h>

enum { KEY_MAX = 250 };

static const struct verb UNKNOWN_VERB = {"", VERB_PLAIN, 0, "", ""};

static size_t count_words(struct slice text) {
    size_t count = 0;
    while (slice_take_word(&text).length > 0)
        count++;
    return count;
}

static struct slice after_words(struct slice text, size_t count) {
    for (; count > 0; count--)
        slice_take_word(&text);
    return text;
}

static bool has_word_starting(struct slice text, struct slice start) {
    while (text.length > 0)
        if (slice_starts_with(slice_take_word(&text), start))
            return true;
    return false;
}

static bool take_number(struct slice *rest, uint64_t highest) {
    uint64_t number = 0;
    return number_parse(slice_take_word(rest), &number) && number <= highest;
}

static bool take_signed_number(struct slice *rest) {
    int64_t number = 0;
    return number_parse_signed(slice_take_word(rest), &number);
}

/* Takes the byte count from `rest` if it is `given`, and otherwise notes where it belongs. */
static bool take_count(struct query *query, struct slice *rest, bool given) {
    query->count_at = (size_t)(rest->data - query->line.data);
    if (given && !number_parse(slice_take_word(rest), &query->count))
        return false;
    query->takes = given ? QUERY_COUNTED : QUERY_UNCOUNTED;
    return true;
}

/* <key> <flags> <ttl> [<bytes>] [<unique>] [noreply] */
static bool parse_store(struct query *query, struct slice rest) {
    bool valid = slice_take_word(&rest).length <= KEY_MAX;
    valid &= take_number(&rest, UINT32_MAX);
    valid &= take_signed_number(&rest);

    bool has_unique = slice_is(slice_of(query->verb->name), "cas");
    size_t words = count_words(rest);
    struct slice last = after_words(rest, words > 0 ? words - 1 : 0);
    bool noreply = slice_is(slice_take_word(&last), "noreply");
    size_t uncounted_words = (size_t)has_unique + noreply;
    return words >= uncounted_words && take_count(query, &rest, words > uncounted_words) &&
           (!has_unique || take_number(&rest, UINT64_MAX)) && count_words(rest) == noreply && valid;
}

/* <key> [<bytes>] <flag>..., where every flag starts with a letter. The server judges those. */
static bool parse_meta_store(struct query *query, struct slice rest) {
    bool valid = slice_take_word(&rest).length <= KEY_MAX;
    struct slice next = slice_take_word(&(struct slice){rest.data, rest.length});
    bool given = next.length > 0 && !isalpha((unsigned char)next.data[0]);
    return take_count(query, &rest, given) && valid;
}

/* These would end the line for some server before its end. */
static bool has_line_break(struct slice line) {
    return memchr(line.data, '\n', line.length) || memchr(line.data, '\r', line.length) ||
           memchr(line.data, '\0', line.length);
}

struct query query_parse(struct slice line) {
    const struct verb *verb = verb_find(line);
    struct query query = {.line = line, .verb = verb ? verb : &UNKNOWN_VERB};
    struct slice arguments = after_words(line, 1);
    enum verb_kind kind = query.verb->kind;

    /* With fields missing, no server waits for a value: it answers as to any bad command. */
    bool has_fields = count_words(arguments) >= query.verb->fields;
    if (kind == VERB_STORE && has_fields)
        query.malformed = !parse_store(&query, arguments);
    if (kind == VERB_META_STORE && has_fields)
        query.malformed = !parse_meta_store(&query, arguments);
    query.malformed |= has_line_break(line);

    /* To take a command for quiet when it is not costs a few bytes, so a rough test will do. */
    if (kind == VERB_RETRIEVE)
        query.keys = after_words(arguments, query.verb->fields);
    else if (kind == VERB_META || kind == VERB_META_STORE)
        query.quiet = has_word_starting(arguments, SLICE("q"));
    else if (kind != VERB_VERSION)
        query.quiet = has_word_starting(arguments, SLICE("noreply"));
    return query;
}

bool query_encode(const struct query *query, struct buffer *out) {
    size_t framing = NUMBER_DIGITS_MAX + sizeof " \r\n\r\n";
    if (!buffer_reserve(out, query->line.length + query->value.length + framing))
        return false;
    buffer_append(out, slice_first(query->line, query->count_at));
    if (query->takes == QUERY_UNCOUNTED)
        buffer_printf(out, " %zu", query->value.length);
    buffer_append(out, slice_after(query->line, query->count_at));
    buffer_append(out, SLICE("\r\n"));
    if (query->takes != QUERY_NO_VALUE) {
        buffer_append(out, query->value);
        buffer_append(out, SLICE("\r\n"));
    }
    return true;
}
