#include "command.h"

#include <ctype.h>

enum { KEY_MAX = 250 };

static const struct command_spec UNKNOWN_SPEC = {
    .name = "", .kind = COMMAND_UNKNOWN, .arguments = "..."};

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

static bool ends_in_noreply(struct slice text) {
    struct slice last = after_words(text, saturating_subtract(slice_count_words(text), 1));
    return slice_is(slice_take_word(&last), "noreply");
}

/* Takes the byte count from `rest` if it is `given`, and otherwise notes where it belongs. */
static bool take_count(struct command *command, struct slice *rest, bool given) {
    command->count_at = (size_t)(rest->data - command->line.data);
    if (given && !number_parse(slice_take_word(rest), &command->count))
        return false;
    command->framing = given ? VALUE_COUNTED : VALUE_UNCOUNTED;
    return true;
}

static bool has_unique(const struct command *command) {
    return strcmp(command->spec->name, "cas") == 0;
}

/* <key> <flags> <ttl> [<bytes>] [<unique>] [noreply] */
static bool parse_store(struct command *command, struct slice rest) {
    bool valid = slice_take_word(&rest).length <= KEY_MAX;
    valid &= take_number(&rest, UINT32_MAX);
    valid &= take_signed_number(&rest);

    size_t words = slice_count_words(rest);
    bool noreply = ends_in_noreply(rest);
    size_t uncounted_words = (size_t)has_unique(command) + noreply;
    return words >= uncounted_words && take_count(command, &rest, words > uncounted_words) &&
           (!has_unique(command) || take_number(&rest, UINT64_MAX)) &&
           slice_count_words(rest) == noreply && valid;
}

/* <key> [<bytes>] <flag>..., where every flag starts with a letter. The server judges those. */
static bool parse_meta_store(struct command *command, struct slice rest) {
    bool valid = slice_take_word(&rest).length <= KEY_MAX;
    struct slice next = slice_take_word(&(struct slice){rest.data, rest.length});
    bool given = next.length > 0 && !isalpha((unsigned char)next.data[0]);
    return take_count(command, &rest, given) && valid;
}

/* Servers look only at the first letter of a flag that takes no token, so `md key1 key2` would pass
 * for `md key1 k`. Those flags are the lower-case ones, and I. */
static bool has_word_among_flags(struct slice flags) {
    for (struct slice flag; (flag = slice_take_word(&flags)).length > 0;)
        if (flag.length > 1 && (islower((unsigned char)flag.data[0]) || flag.data[0] == 'I'))
            return true;
    return false;
}

/* Whether a server would ignore some of the arguments. */
static bool has_stray_words(const struct command *command, struct slice arguments) {
    const struct command_spec *spec = command->spec;
    size_t most = command_table_arguments_max(spec);
    if (command_is_meta(command) && most == SIZE_MAX)
        return has_word_among_flags(after_words(arguments, 1));
    if (command_is_store(command) || spec->kind == COMMAND_QUIT || spec->kind == COMMAND_HELP)
        return false;
    /* Old scripts give delete a time, which is 0. Any other number could be a second key. */
    struct slice after_key = after_words(arguments, 1);
    if (strcmp(spec->name, "delete") == 0 && slice_is(slice_take_word(&after_key), "0"))
        most++;
    return slice_count_words(arguments) - ends_in_noreply(arguments) > most;
}

/* These would end the line for some server before its end. */
static bool has_line_break(struct slice line) {
    return memchr(line.data, '\n', line.length) || memchr(line.data, '\r', line.length) ||
           memchr(line.data, '\0', line.length);
}

struct command command_parse(struct slice line) {
    const struct command_spec *spec = command_table_find(line);
    struct command command = {.line = line, .spec = spec ? spec : &UNKNOWN_SPEC};
    struct slice arguments = after_words(line, 1);
    enum command_kind kind = command.spec->kind;

    /* With fields missing, no server waits for a value: it answers as to any bad command. */
    bool has_fields = slice_count_words(arguments) >= command.spec->fields;
    if (kind == COMMAND_STORE && has_fields)
        command.malformed = !parse_store(&command, arguments);
    if (kind == COMMAND_META_STORE && has_fields)
        command.malformed = !parse_meta_store(&command, arguments);
    command.malformed |= has_line_break(line) || has_stray_words(&command, arguments);

    /* To take a command for quiet when it is not costs a few bytes, so a rough test will do. */
    if (kind == COMMAND_RETRIEVE)
        command.keys = after_words(arguments, command.spec->fields);
    else if (command_is_meta(&command))
        command.quiet = has_word_starting(arguments, SLICE("q"));
    else if (kind != COMMAND_VERSION)
        command.quiet = has_word_starting(arguments, SLICE("noreply"));
    return command;
}

static bool looks_like_count(struct slice word) {
    size_t start = word.length > 0 && (word.data[0] == '-' || word.data[0] == '+');
    for (size_t i = start; i < word.length; i++)
        if (!isdigit((unsigned char)word.data[i]))
            return false;
    return word.length > start;
}

enum quoting { QUOTES_NONE, QUOTES_OPEN, QUOTES_CLOSED };

/* Finds the end of a storage line that could be a value: all from the first word that opens a
 * quotation, if the line ends by closing it, or else the last word. */
static struct slice find_inline_value(const struct command *command, enum quoting *quoting) {
    struct slice rest = after_words(command->line, 1 + command->spec->fields);
    struct slice last = rest;
    for (struct slice word; (word = slice_take_word(&rest)).length > 0; last = word) {
        char first = word.data[0];
        if (first == '"' || first == '\'') {
            struct slice text = slice_between(word.data, slice_end(rest));
            bool closed = text.length >= 2 && text.data[text.length - 1] == first;
            *quoting = closed ? QUOTES_CLOSED : QUOTES_OPEN;
            return closed ? text : slice_first(text, 0);
        }
    }
    return last;
}

/* An empty key leaves two spaces, and the number after it is then taken for the key. */
static bool lacks_key(const struct command *command) {
    struct slice arguments = after_words(command->line, 1);
    return command->framing != VALUE_COUNTED && slice_starts_with(arguments, SLICE("  ")) &&
           looks_like_count(slice_take_word(&arguments));
}

/* A key with spaces pushes the byte count to the right of its place. */
static bool has_misplaced_count(const struct command *command) {
    struct slice rest = after_words(command->line, 1 + command->spec->fields);
    size_t numbers = 0;
    for (struct slice word; (word = slice_take_word(&rest)).length > 0;)
        numbers += looks_like_count(word) && word.data[0] != '-';
    return numbers > (size_t)(command->framing == VALUE_COUNTED) + has_unique(command);
}

struct command command_parse_with_value(struct slice line) {
    struct command whole = command_parse(line);
    if (!command_is_store(&whole))
        return whole;
    enum quoting quoting = QUOTES_NONE;
    struct slice value = find_inline_value(&whole, &quoting);
    /* Once a line has a byte count, the next line of a script is its value, and must not be run. */
    bool stands_for_count = whole.malformed && whole.framing == VALUE_NONE && value.length > 0 &&
                            !looks_like_count(value) && !has_line_break(line);
    if (quoting == QUOTES_CLOSED || stands_for_count) {
        struct command head = command_parse(slice_between(line.data, value.data - 1));
        head.value =
            quoting == QUOTES_CLOSED ? slice_between(value.data + 1, slice_end(value) - 1) : value;
        if (head.framing != VALUE_NONE)
            return head;
    }
    whole.value_is_unbounded =
        quoting == QUOTES_OPEN || lacks_key(&whole) || has_misplaced_count(&whole);
    whole.malformed |= whole.value_is_unbounded;
    return whole;
}

/* memcached discards the responses that it has yet to send when a get has too long a key. */
static bool has_long_key(struct slice keys) {
    while (keys.length > KEY_MAX)
        if (slice_take_word(&keys).length > KEY_MAX)
            return true;
    return false;
}

/* A server may refuse a number beyond 32 bits with the whole line, and then run the value. */
static bool has_wide_number(const struct command *command) {
    int64_t ttl = 0;
    struct slice rest = after_words(command->line, 3);
    number_parse_signed(slice_take_word(&rest), &ttl);
    return ttl < INT32_MIN || ttl > INT32_MAX || command->value.length > INT32_MAX / 2;
}

bool command_can_be_pipelined(const struct command *command) {
    if (command_local_error(command))
        return false;
    switch (command->spec->kind) {
    case COMMAND_RETRIEVE:
        return !has_long_key(command->keys);
    case COMMAND_STORE:
        return !has_wide_number(command);
    case COMMAND_PLAIN:
    case COMMAND_META:
    case COMMAND_META_GET:
    case COMMAND_META_STORE:
    case COMMAND_VERSION:
        return true;
    default:
        return false;
    }
}

const char *command_local_error(const struct command *command) {
    if (command->malformed)
        return COMMAND_BAD_LINE;
    bool miscounted = command->framing == VALUE_COUNTED && command->value.length != command->count;
    return miscounted ? COMMAND_BAD_VALUE : NULL;
}

bool command_encode(const struct command *command, struct buffer *out) {
    size_t overhead = NUMBER_DIGITS_MAX + sizeof " \r\n\r\n";
    if (!buffer_reserve(out, command->line.length + command->value.length + overhead))
        return false;
    buffer_append(out, slice_first(command->line, command->count_at));
    if (command->framing == VALUE_UNCOUNTED) {
        buffer_append(out, SLICE(" "));
        buffer_append_number(out, command->value.length);
    }
    buffer_append(out, slice_after(command->line, command->count_at));
    buffer_append(out, SLICE("\r\n"));
    if (command->framing != VALUE_NONE) {
        buffer_append(out, command->value);
        buffer_append(out, SLICE("\r\n"));
    }
    return true;
}
