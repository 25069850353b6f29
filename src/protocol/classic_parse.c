/* The classic text commands about keys. */
#include "faulty_line.h"
#include "parsers.h"
#include "value.h"

/* ---- get, gets, gat, gats ---- */

enum parse_result classic_parse_key(struct parser *parser, struct slice input,
                                    struct request *request) {
    const char *limit = slice_end(slice_first(input, LINE_LENGTH_MAX));
    const char *start = input.data;
    while (start < limit && *start == ' ')
        start++;
    const char *stop = find_separator(start, limit);
    if (stop == limit && stop - start <= KEY_MAX + 1) {
        if (input.length < LINE_LENGTH_MAX)
            return PARSE_INCOMPLETE;
        /* So many spaces that the key after them cannot be seen whole. */
        request_begin(request, DIALECT_TEXT, (size_t)(start - input.data));
        request->command = COMMAND_IGNORE;
        return PARSE_COMPLETE;
    }
    bool last = stop < limit && *stop == '\n';
    struct slice key = slice_between(start, stop);
    key = last ? slice_without_cr(key) : key;
    request_begin(request, DIALECT_TEXT, (size_t)(stop - input.data) + (stop < limit));
    if (last)
        parser->state = PARSER_AT_REQUEST;
    if (key.length == 0)
        return request_answer(request, "END");
    if (key.length > KEY_MAX) {
        parser->state = last ? PARSER_AT_REQUEST : PARSER_SKIPPING_LINE;
        return request_answer(request, BAD_FORMAT);
    }
    if (++parser->count > MULTIGET_KEYS_MAX) {
        parser->state = last ? PARSER_AT_REQUEST : PARSER_SKIPPING_LINE;
        return request_answer(request, "CLIENT_ERROR too many keys");
    }
    request->style = (uint16_t)(parser->style | (last ? 0 : STYLE_MORE));
    request->operation.key = key;
    request->operation.options = parser->touching ? WITH_TOUCH : 0;
    request->operation.exptime = parser->exptime;
    return PARSE_COMPLETE;
}

/* Looks back from every KEY_MAX bytes for a space, rather than at every byte. */
static bool has_overlong_word(const char *at, const char *end) {
    while (end - at > KEY_MAX) {
        const char *space = memrchr(at, ' ', KEY_MAX + 1);
        if (!space)
            return true;
        at = space + 1;
    }
    return false;
}

/* A line that is here whole is checked whole, so a bad key gets an error and nothing else. */
enum parse_result classic_parse_retrieval(struct line *line, unsigned variant) {
    struct parser *parser = line->parser;
    struct request *request = line->request;
    bool touching = variant & RETRIEVAL_WITH_TOUCH;
    struct slice time = touching ? line_word(line) : SLICE("0");
    const char *keys = line->at;
    struct slice first = line_word(line);
    int64_t exptime = 0;
    /* On a line that is not here whole, the first key may be yet to come. */
    if (first.length == 0 && parser->state == PARSER_AT_REQUEST)
        return request_answer(request, BAD_FORMAT);
    if (touching && !number_parse_signed(time, &exptime))
        return request_answer(request, "CLIENT_ERROR invalid exptime argument");
    if (has_overlong_word(keys, line->end))
        return request_answer(request, BAD_FORMAT);

    uint16_t style = STYLE_VALUE | (variant & RETRIEVAL_WITH_CAS ? STYLE_CAS : 0);
    if (!touching && line->at == line->end && parser->state == PARSER_AT_REQUEST) {
        request->style = style;
        request->operation.key = first;
        return PARSE_COMPLETE;
    }
    parser->state = PARSER_IN_KEYS;
    parser->style = style;
    parser->touching = touching;
    parser->count = 0;
    parser->exptime = exptime;
    request->command = COMMAND_IGNORE;
    request->size = (size_t)(keys - line->input.data);
    return PARSE_COMPLETE;
}

/* ---- The rest ---- */

/* libmemcached prints the exptime of a write as 32 unsigned bits, and Django gives it -1 to mean
 * "at once". So the last day before those bits run out, in 2106, stands for negative times. */
static inline bool take_write_exptime(struct line *line, int64_t *exptime) {
    enum { DAY = 24 * 60 * 60 };
    uint32_t plain = 0;
    if (line_plain_number(line, &plain))
        *exptime = plain;
    else if (!number_parse_signed(line_word(line), exptime))
        return false;
    if (*exptime > UINT32_MAX - DAY && *exptime <= UINT32_MAX)
        *exptime = -1;
    return true;
}

static inline bool take_client_flags(struct line *line, uint32_t *flags) {
    return line_plain_number(line, flags) || parse_client_flags(line_word(line), flags);
}

static inline bool take_value_length(struct line *line, uint32_t *length) {
    return line_plain_number(line, length) || parse_value_length(line_word(line), length);
}

/* <key> <flags> <exptime> <bytes> [<cas>] [noreply] */
enum parse_result classic_parse_storage(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct operation *operation = &request->operation;
    struct slice arguments = slice_between(line->at, line->end);
    bool with_cas = variant & STORAGE_WITH_CAS;
    struct slice key = line_word(line);
    bool has_flags = take_client_flags(line, &operation->flags);
    bool has_exptime = take_write_exptime(line, &operation->exptime);
    if (!take_value_length(line, &operation->value.length))
        return faulty_line_refuse_classic(line, arguments, with_cas);
    line_note_noreply(line);
    operation->kind = (uint8_t)variant;
    operation->key = key;
    operation->options = with_cas ? WITH_COMPARE : 0;
    bool well_formed = key.length <= KEY_MAX && has_flags && has_exptime &&
                       (!with_cas || number_parse(line_word(line), &operation->cas));
    if (well_formed || line->parser->before_login)
        return value_take(line->parser, line->input, request);
    return faulty_line_refuse_classic(line, arguments, with_cas);
}

/* <key> [<time>] [noreply]. Old clients send a time, which has long meant nothing. */
enum parse_result classic_parse_delete(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct slice key = line_word(line);
    line_note_noreply(line);
    request->operation.kind = (uint8_t)variant;
    request->operation.key = key;
    struct slice others[3];
    line_words(line, others, COUNT_OF(others));
    if (key.length == 0 || key.length > KEY_MAX || others[2].length > 0)
        return request_answer(request, BAD_FORMAT);
    return PARSE_COMPLETE;
}

/* <key> <number> [noreply], for incr, decr and touch */
enum parse_result classic_parse_adjustment(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct operation *operation = &request->operation;
    struct slice words[2] = {line_word(line)};
    line_note_noreply(line);
    words[1] = line_word(line);
    if (words[1].length == 0)
        return request_answer(request, BAD_FORMAT);
    operation->kind = (uint8_t)variant;
    operation->key = words[0];
    if (words[0].length > KEY_MAX)
        return request_answer(request, BAD_FORMAT);
    if (variant == OPERATION_GET) {
        operation->options = WITH_TOUCH;
        if (!number_parse_signed(words[1], &operation->exptime))
            return request_answer(request, "CLIENT_ERROR invalid exptime argument");
    } else if (!number_parse(words[1], &operation->delta)) {
        return request_answer(request, "CLIENT_ERROR invalid numeric delta argument");
    }
    return PARSE_COMPLETE;
}
