/* The meta commands: mg, ms, md, ma and me. Each is a key and a set of one-letter flags. */
#include <ctype.h>

#include "base/encoding.h"
#include "faulty_line.h"
#include "parsers.h"
#include "value.h"

enum fault {
    FAULT_NONE,
    FAULT_STRAY_SYMBOL, /* where a flag should be */
    FAULT_UNKNOWN_FLAG,
    FAULT_DUPLICATE_FLAG,
    FAULT_TOKEN,
    FAULT_CLIENT_FLAGS,
    FAULT_DELTA,
    FAULT_INITIAL,
    FAULT_LONG_OPAQUE,
    FAULT_LONG_KEY,
    FAULT_KEY_ENCODING,
    FAULT_STORE_MODE,
    FAULT_ARITHMETIC_MODE,
    FAULT_ARITHMETIC_FLAG,
};

static const char *const FAULT_LINES[] = {
    [FAULT_STRAY_SYMBOL] = BAD_FORMAT,
    [FAULT_UNKNOWN_FLAG] = "CLIENT_ERROR invalid flag",
    [FAULT_DUPLICATE_FLAG] = "CLIENT_ERROR duplicate flag",
    [FAULT_TOKEN] = "CLIENT_ERROR bad token in command line format",
    [FAULT_CLIENT_FLAGS] = BAD_FORMAT,
    [FAULT_DELTA] = "CLIENT_ERROR invalid numeric delta value",
    [FAULT_INITIAL] = "CLIENT_ERROR invalid numeric initial value",
    [FAULT_LONG_OPAQUE] = "CLIENT_ERROR opaque token too long",
    [FAULT_LONG_KEY] = BAD_FORMAT,
    [FAULT_KEY_ENCODING] = "CLIENT_ERROR error decoding key",
    [FAULT_STORE_MODE] = "CLIENT_ERROR invalid mode for ms M token",
    [FAULT_ARITHMETIC_MODE] = "CLIENT_ERROR invalid mode for ma M token",
    [FAULT_ARITHMETIC_FLAG] = "CLIENT_ERROR invalid or duplicate flag",
};

/* What a letter does to a request, apart from any token that follows it. */
struct flag {
    bool known;
    bool echoed;
    uint16_t style;
    uint16_t option;
};

static const struct flag FLAGS[128] = {
    ['b'] = {true, .option = WITH_BINARY_KEY},
    ['c'] = {true, .echoed = true},
    ['f'] = {true, .echoed = true},
    ['h'] = {true, .echoed = true},
    ['k'] = {true, .echoed = true},
    ['l'] = {true, .echoed = true},
    ['q'] = {true, .style = STYLE_QUIET},
    ['s'] = {true, .echoed = true},
    ['t'] = {true, .echoed = true},
    ['u'] = {true, .option = WITH_NO_BUMP},
    ['v'] = {true, .style = STYLE_VALUE},
    ['x'] = {true, .option = WITH_EMPTYING},
    ['C'] = {true, .option = WITH_COMPARE},
    ['D'] = {.known = true},
    ['E'] = {true, .option = WITH_NEW_CAS},
    ['F'] = {.known = true},
    ['I'] = {true, .option = WITH_INVALIDATE},
    ['J'] = {.known = true},
    ['L'] = {.known = true}, /* L and P are hints for proxies */
    ['M'] = {.known = true},
    ['N'] = {true, .option = WITH_VIVIFY},
    ['O'] = {true, .echoed = true},
    ['P'] = {.known = true},
    ['R'] = {true, .option = WITH_RECACHE},
    ['T'] = {true, .option = WITH_TOUCH},
};

/* The later of T and N has the last word on an item that is created. In ms, T is no touch. */
static bool take_expiry(struct operation *operation, char letter, struct slice token) {
    int64_t exptime = 0;
    if (!number_parse_signed(token, &exptime))
        return false;
    if (letter == 'T')
        operation->exptime = exptime;
    if (letter == 'N' || !operation_has_value(operation)) {
        operation->replaced_exptime = operation->vivify_exptime;
        operation->vivify_exptime = exptime;
    }
    return true;
}

static enum fault take_token(struct request *request, char letter, struct slice token, char *mode) {
    struct operation *operation = &request->operation;
    switch (letter) {
    case 'T':
    case 'N':
        return take_expiry(operation, letter, token) ? FAULT_NONE : FAULT_TOKEN;
    case 'R':
        return number_parse_signed(token, &operation->recache_exptime) ? FAULT_NONE : FAULT_TOKEN;
    case 'C':
        return number_parse(token, &operation->cas) ? FAULT_NONE : FAULT_TOKEN;
    case 'E':
        return number_parse(token, &operation->new_cas) ? FAULT_NONE : FAULT_TOKEN;
    case 'F':
        return parse_client_flags(token, &operation->flags) ? FAULT_NONE : FAULT_CLIENT_FLAGS;
    case 'D':
        return number_parse(token, &operation->delta) ? FAULT_NONE : FAULT_DELTA;
    case 'J':
        return number_parse(token, &operation->initial) ? FAULT_NONE : FAULT_INITIAL;
    case 'M':
        /* Only its first letter counts, so MSET is MS. */
        *mode = (char)(token.length > 0 ? token.data[0] : '?');
        return FAULT_NONE;
    case 'O':
        request->text = token;
        return FAULT_NONE;
    default:
        return FAULT_NONE;
    }
}

/* Flags act in the order given, so those that come before a T or an N see an earlier expiry. */
static void note_new_expiry(struct request *request, size_t echoes, char letter) {
    bool second =
        request->operation.options & WITH_TOUCH && request->operation.options & WITH_VIVIFY;
    char between = letter == 'T' ? ECHO_TTL_BEFORE_T : ECHO_TTL_BEFORE_N;
    for (size_t i = 0; i < echoes; i++)
        if (request->echoes[i] == 't')
            request->echoes[i] = (char)(second ? between : ECHO_TTL_BEFORE_BOTH);
    if (letter == 'T' && request->operation.options & WITH_RECACHE)
        request->operation.options |= WITH_RECACHE_FIRST;
}

static enum fault take_flags(struct line *line, char *mode) {
    struct request *request = line->request;
    uint64_t seen = 0;
    size_t echoes = 0;
    for (struct slice word; line->at < line->end && (word = line_word(line)).length > 0;) {
        char letter = word.data[0];
        if ((uint8_t)letter >= COUNT_OF(FLAGS) || !FLAGS[(uint8_t)letter].known)
            return isalnum((unsigned char)letter) ? FAULT_UNKNOWN_FLAG : FAULT_STRAY_SYMBOL;
        if (seen >> (letter - 'A') & 1)
            return FAULT_DUPLICATE_FLAG;
        seen |= UINT64_C(1) << (letter - 'A');
        const struct flag *flag = &FLAGS[(uint8_t)letter];
        request->style |= flag->style;
        request->operation.options |= flag->option;
        if (flag->echoed)
            request->echoes[echoes++] = letter;
        if (letter == 'T' || letter == 'N')
            note_new_expiry(request, echoes, letter);
        enum fault fault =
            letter < 'a' ? take_token(request, letter, slice_after(word, 1), mode) : FAULT_NONE;
        if (fault)
            return fault;
    }
    request->echoes[echoes] = '\0';
    return FAULT_NONE;
}

static enum fault decode_key(struct line *line) {
    struct operation *operation = &line->request->operation;
    struct buffer key = {line->key_space, 0, KEY_MAX};
    if (!decode_base64(&key, operation->key) || key.length == 0)
        return FAULT_KEY_ENCODING;
    operation->key = buffer_slice(&key);
    return FAULT_NONE;
}

static bool take_key(struct line *line, enum operation_kind kind) {
    struct request *request = line->request;
    request->dialect = DIALECT_META;
    request->text = SLICE("");
    request->operation.kind = (uint8_t)kind;
    request->operation.vivify_exptime = 0;
    request->operation.key = line_word(line);
    return request->operation.key.length > 0;
}

/* Reads the flags and finishes the key. */
static enum fault take_rest(struct line *line, char *mode) {
    struct request *request = line->request;
    enum fault fault = take_flags(line, mode);
    if (!fault && request->operation.options & WITH_BINARY_KEY)
        fault = decode_key(line);
    if (request->operation.key.length > KEY_MAX)
        return FAULT_LONG_KEY;
    if (fault)
        return fault;
    return request->text.length > META_OPAQUE_MAX ? FAULT_LONG_OPAQUE : FAULT_NONE;
}

static enum parse_result finish(struct request *request, enum fault fault) {
    return fault ? request_answer(request, FAULT_LINES[fault]) : PARSE_COMPLETE;
}

/* Where memcached takes a cas of 0 to mean "any". */
static void ignore_zero_cas(struct operation *operation) {
    if (operation->options & WITH_COMPARE && operation->cas == 0)
        operation->options &= (uint16_t)~WITH_COMPARE;
}

enum parse_result meta_parse_get(struct line *line, unsigned variant) {
    struct request *request = line->request;
    if (!take_key(line, variant))
        return request_answer(request, BAD_FORMAT);
    enum fault fault = take_rest(line, &(char){0});
    request->operation.options |= WITH_CLAIM;
    request->operation.flags = 0;
    if (request->operation.options & WITH_COMPARE)
        request->style |= STYLE_UNLESS_CAS;
    return finish(request, fault);
}

static enum fault set_store_mode(struct operation *operation, char mode) {
    static const char modes[] = {'S', 'E', 'R', 'A', 'P'};
    const char *found = memchr(modes, mode, sizeof modes);
    if (!found)
        return FAULT_STORE_MODE;
    operation->kind = (uint8_t)(OPERATION_SET + (found - modes));
    if (mode == 'A' || mode == 'P')
        ignore_zero_cas(operation);
    /* No item ever had a cas of 0, so a write with that is wrong, not late. */
    if (operation->options & WITH_COMPARE && operation->cas == 0)
        operation->options &= (uint16_t)~WITH_INVALIDATE;
    if (operation->options & WITH_NEW_CAS && operation->new_cas == 0)
        operation->options &= (uint16_t)~WITH_NEW_CAS;
    /* T is the new item's time here, not a touch. */
    operation->options &= (uint16_t)~WITH_TOUCH;
    return FAULT_NONE;
}

_Static_assert(OPERATION_ADD == OPERATION_SET + 1 && OPERATION_REPLACE == OPERATION_SET + 2 &&
                   OPERATION_APPEND == OPERATION_SET + 3 && OPERATION_PREPEND == OPERATION_SET + 4,
               "the modes are in the order of the kinds");

enum parse_result meta_parse_set(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct operation *operation = &request->operation;
    struct slice arguments = slice_between(line->at, line->end);
    if (!take_key(line, variant) || !parse_value_length(line_word(line), &operation->value.length))
        return faulty_line_refuse_meta(line, arguments);
    char mode = 'S';
    enum fault fault = take_rest(line, &mode);
    fault = fault ? fault : set_store_mode(operation, mode);
    if (!fault)
        return value_take(line->parser, line->input, request);
    request_answer(request, FAULT_LINES[fault]);
    return value_discard(line->parser, request, operation->value.length);
}

enum parse_result meta_parse_delete(struct line *line, unsigned variant) {
    if (!take_key(line, variant))
        return request_answer(line->request, BAD_FORMAT);
    return finish(line->request, take_rest(line, &(char){0}));
}

enum parse_result meta_parse_arithmetic(struct line *line, unsigned variant) {
    struct operation *operation = &line->request->operation;
    if (!take_key(line, variant))
        return request_answer(line->request, BAD_FORMAT);
    operation->delta = 1;
    operation->initial = 0;
    char mode = 'I';
    enum fault fault = take_rest(line, &mode);
    /* For ma, memcached has one error line for nearly everything. */
    if (fault && fault != FAULT_STRAY_SYMBOL && fault != FAULT_LONG_OPAQUE)
        fault = FAULT_ARITHMETIC_FLAG;
    operation->flags = 0;
    ignore_zero_cas(operation);
    if (mode == 'D' || mode == '-')
        operation->kind = OPERATION_DECREMENT;
    else if (!fault && mode != 'I' && mode != '+')
        fault = FAULT_ARITHMETIC_MODE;
    return finish(line->request, fault);
}

enum parse_result meta_parse_debug(struct line *line, unsigned variant) {
    struct request *request = line->request;
    if (!take_key(line, variant))
        return request_answer(request, BAD_FORMAT);
    request->style = STYLE_DEBUG;
    request->echoes[0] = '\0';
    request->operation.options = WITH_NO_BUMP | WITH_NO_STATS;
    if (slice_is(line_word(line), "b")) {
        request->operation.options |= WITH_BINARY_KEY;
        if (decode_key(line))
            return request_answer(request, BAD_FORMAT);
    }
    return finish(request, request->operation.key.length > KEY_MAX ? FAULT_LONG_KEY : FAULT_NONE);
}
