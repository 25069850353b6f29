/* Command lines, and the classic commands about keys. */
#include "parsing.h"

static enum parse_result refuse_and_close(struct request *request, struct slice input,
                                          const char *text) {
    request_begin(request, DIALECT_TEXT, input.length);
    request->style = STYLE_CLOSE;
    return request_answer(request, text);
}

/* ---- get, gets, gat, gats ---- */

enum { RETRIEVAL_WITH_CAS = 1, RETRIEVAL_WITH_TOUCH = 2 };

enum parse_result text_parse_key(struct parser *parser, struct slice input,
                                 struct request *request) {
    const char *limit = slice_end(slice_first(input, LINE_LENGTH_MAX));
    const char *start = input.data;
    while (start < limit && *start == ' ')
        start++;
    const char *stop = find_separator(start, limit);
    if (stop == limit && stop - start <= KEY_MAX + 1) {
        if (input.length < LINE_LENGTH_MAX)
            return PARSE_INCOMPLETE;
        return refuse_and_close(request, input, "CLIENT_ERROR line too long");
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
static enum parse_result parse_retrieval(struct line *line, unsigned variant) {
    struct parser *parser = line->parser;
    struct request *request = line->request;
    bool touching = variant & RETRIEVAL_WITH_TOUCH;
    const char *keys = line->at;
    struct slice first = line_word(line);
    int64_t exptime = 0;
    if (first.length == 0)
        return request_answer(request, "ERROR");
    if (touching && !number_parse_signed(first, &exptime))
        return request_answer(request, "CLIENT_ERROR invalid exptime argument");
    keys = touching ? line->at : keys;
    if (has_overlong_word(keys, line->end))
        return request_answer(request, BAD_FORMAT);

    uint16_t style = STYLE_VALUE | (variant & RETRIEVAL_WITH_CAS ? STYLE_CAS : 0);
    if (!touching && line->at == line->end && parser->state == PARSER_AT_REQUEST) {
        request->style = style;
        request->operation.key = first;
        return PARSE_COMPLETE;
    }
    *parser =
        (struct parser){parser->value_max, WIRE_TEXT, PARSER_IN_KEYS, style, touching, 0, exptime};
    request->command = COMMAND_IGNORE;
    request->size = (size_t)(keys - line->input.data);
    return PARSE_COMPLETE;
}

/* ---- The rest ---- */

enum { STORAGE_WITH_CAS = 1 << 8 };

/* libmemcached prints the exptime of a write as 32 unsigned bits, and Django gives it -1 to mean
 * "at once". So the last day before those bits run out, in 2106, stands for negative times. */
static inline bool parse_write_exptime(struct slice word, int64_t *exptime) {
    enum { DAY = 24 * 60 * 60 };
    if (!number_parse_signed(word, exptime))
        return false;
    if (*exptime > UINT32_MAX - DAY && *exptime <= UINT32_MAX)
        *exptime = -1;
    return true;
}

/* <key> <flags> <exptime> <bytes> [<cas>] [noreply] */
static enum parse_result parse_storage(struct line *line, unsigned variant) {
    struct operation *operation = &line->request->operation;
    size_t required = variant & STORAGE_WITH_CAS ? 5 : 4;
    struct slice words[6];
    size_t count = line_words(line, words, required + 1);
    if (count < required || count > required + 1)
        return request_answer(line->request, "ERROR");
    line_note_noreply(line, words[count - 1]);
    operation->kind = (uint8_t)variant;
    operation->key = words[0];
    operation->options = variant & STORAGE_WITH_CAS ? WITH_COMPARE : 0;
    if (words[0].length > KEY_MAX || !parse_client_flags(words[1], &operation->flags) ||
        !parse_write_exptime(words[2], &operation->exptime) ||
        !parse_value_length(words[3], &operation->value.length) ||
        (variant & STORAGE_WITH_CAS && !number_parse(words[4], &operation->cas)))
        return request_answer(line->request, BAD_FORMAT);
    return take_value(line->parser, line->input, line->request);
}

/* <key> [0] [noreply] */
static enum parse_result parse_delete(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct slice words[3];
    size_t count = line_words(line, words, 3);
    if (count < 1 || count > 3)
        return request_answer(request, "ERROR");
    if (count > 1)
        line_note_noreply(line, words[count - 1]);
    size_t understood = 1U + slice_is(words[1], "0") + ((request->style & STYLE_QUIET) != 0);
    if (count != understood)
        return request_answer(request, BAD_FORMAT ".  Usage: delete <key> [noreply]");
    request->operation.kind = (uint8_t)variant;
    request->operation.key = words[0];
    return words[0].length > KEY_MAX ? request_answer(request, BAD_FORMAT) : PARSE_COMPLETE;
}

/* <key> <number> [noreply], for incr, decr and touch */
static enum parse_result parse_adjustment(struct line *line, unsigned variant) {
    struct request *request = line->request;
    struct operation *operation = &request->operation;
    struct slice words[3];
    size_t count = line_words(line, words, 3);
    if (count < 2 || count > 3)
        return request_answer(request, "ERROR");
    line_note_noreply(line, words[count - 1]);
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

/* ---- Lines ---- */

struct key_command {
    char name[8];
    command_parser *parse;
    unsigned variant;
};

/* The most frequent come first. */
static const struct key_command COMMANDS[] = {
    {"get", parse_retrieval, 0},
    {"mg", meta_parse_get, OPERATION_GET},
    {"set", parse_storage, OPERATION_SET},
    {"ms", meta_parse_set, OPERATION_SET},
    {"gets", parse_retrieval, RETRIEVAL_WITH_CAS},
    {"delete", parse_delete, OPERATION_DELETE},
    {"md", meta_parse_delete, OPERATION_DELETE},
    {"add", parse_storage, OPERATION_ADD},
    {"cas", parse_storage, OPERATION_SET | STORAGE_WITH_CAS},
    {"incr", parse_adjustment, OPERATION_INCREMENT},
    {"decr", parse_adjustment, OPERATION_DECREMENT},
    {"ma", meta_parse_arithmetic, OPERATION_INCREMENT},
    {"touch", parse_adjustment, OPERATION_GET},
    {"gat", parse_retrieval, RETRIEVAL_WITH_TOUCH},
    {"gats", parse_retrieval, RETRIEVAL_WITH_TOUCH | RETRIEVAL_WITH_CAS},
    {"replace", parse_storage, OPERATION_REPLACE},
    {"append", parse_storage, OPERATION_APPEND},
    {"prepend", parse_storage, OPERATION_PREPEND},
    {"me", meta_parse_debug, OPERATION_GET},
};

static const struct key_command *find_command(struct slice name) {
    if (name.length == 0 || name.length >= sizeof COMMANDS[0].name || slice_end(name)[-1] == '\0')
        return NULL;
    uint64_t wanted = 0;
    for (size_t i = 0; i < name.length; i++)
        wanted |= (uint64_t)(uint8_t)name.data[i] << (56 - 8 * i);
    for (const struct key_command *each = COMMANDS; each < COMMANDS + COUNT_OF(COMMANDS); each++)
        if (number_load_big_endian(each->name, sizeof each->name) == wanted)
            return each;
    return NULL;
}

/* Only a multiget may be longer than LINE_LENGTH_MAX. Its start is parsed as if it were the line.
 */
static enum parse_result parse_long_line(struct line *line) {
    line->end = line->at + LINE_LENGTH_MAX;
    const struct key_command *command = find_command(line_word(line));
    if (!command || command->parse != parse_retrieval)
        return refuse_and_close(line->request, line->input, "CLIENT_ERROR line too long");
    request_begin(line->request, DIALECT_TEXT, LINE_LENGTH_MAX);
    line->parser->state = PARSER_SKIPPING_LINE;
    return parse_retrieval(line, command->variant);
}

enum parse_result text_parse(struct parser *parser, struct slice input, struct request *request,
                             char *key_space) {
    struct line line = {parser, request, NULL, input, input.data, NULL};
    line.key_space = key_space;
    const char *newline = memchr(input.data, '\n', min_u64(input.length, LINE_LENGTH_MAX));
    if (!newline)
        return input.length < LINE_LENGTH_MAX ? PARSE_INCOMPLETE : parse_long_line(&line);
    line.end = slice_end(slice_without_cr(slice_between(input.data, newline)));
    request_begin(request, DIALECT_TEXT, (size_t)(newline + 1 - input.data));
    request->style = line.end == newline ? STYLE_BARE_LF : 0;
    struct slice name = line_word(&line);
    const struct key_command *command = find_command(name);
    return command ? command->parse(&line, command->variant) : admin_parse(&line, name);
}
