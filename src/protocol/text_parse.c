/* Finding the end of a command line, and the parser for its first word. */
#include "parsers.h"

struct key_command {
    char name[8];
    command_parser *parse;
    unsigned variant;
};

/* The most frequent come first. */
static const struct key_command COMMANDS[] = {
    {"get", classic_parse_retrieval, 0},
    {"mg", meta_parse_get, OPERATION_GET},
    {"set", classic_parse_storage, OPERATION_SET},
    {"ms", meta_parse_set, OPERATION_SET},
    {"gets", classic_parse_retrieval, RETRIEVAL_WITH_CAS},
    {"delete", classic_parse_delete, OPERATION_DELETE},
    {"md", meta_parse_delete, OPERATION_DELETE},
    {"add", classic_parse_storage, OPERATION_ADD},
    {"cas", classic_parse_storage, OPERATION_SET | STORAGE_WITH_CAS},
    {"incr", classic_parse_adjustment, OPERATION_INCREMENT},
    {"decr", classic_parse_adjustment, OPERATION_DECREMENT},
    {"ma", meta_parse_arithmetic, OPERATION_INCREMENT},
    {"touch", classic_parse_adjustment, OPERATION_GET},
    {"gat", classic_parse_retrieval, RETRIEVAL_WITH_TOUCH},
    {"gats", classic_parse_retrieval, RETRIEVAL_WITH_TOUCH | RETRIEVAL_WITH_CAS},
    {"replace", classic_parse_storage, OPERATION_REPLACE},
    {"append", classic_parse_storage, OPERATION_APPEND},
    {"prepend", classic_parse_storage, OPERATION_PREPEND},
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
    if (!command || command->parse != classic_parse_retrieval)
        return request_line_too_long(line->request, line->input);
    request_begin(line->request, DIALECT_TEXT, LINE_LENGTH_MAX);
    line->parser->state = PARSER_SKIPPING_LINE;
    return classic_parse_retrieval(line, command->variant);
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
