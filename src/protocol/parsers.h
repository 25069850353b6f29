/* The parser of each family of commands. Calls go only downward:
 *
 *     parser.c --> text_parse.c --> classic_parse.c, meta_parse.c, admin_parse.c --> faulty_line.c
 *              '-> binary_parse.c ---------------------------------^
 *
 * All of them hand a request's value to value.c. */
#pragma once

#include "line.h"

enum parse_result text_parse(struct parser *parser, struct slice input, struct request *request,
                             char *key_space);
enum parse_result binary_parse(struct parser *parser, struct slice input, struct request *request);

/* A variant is an enum operation_kind, or one of these, or both. */
enum { RETRIEVAL_WITH_CAS = 1, RETRIEVAL_WITH_TOUCH = 2, STORAGE_WITH_CAS = 1 << 8 };

command_parser classic_parse_retrieval, classic_parse_storage, classic_parse_delete,
    classic_parse_adjustment;

/* The next key of a multiget. */
enum parse_result classic_parse_key(struct parser *parser, struct slice input,
                                    struct request *request);

command_parser meta_parse_get, meta_parse_set, meta_parse_delete, meta_parse_arithmetic,
    meta_parse_debug;

/* Any command that is not about one key. */
enum parse_result admin_parse(struct line *line, struct slice name);

/* What follows "stats", for both wires. False if it is no known report. */
bool admin_parse_report(struct slice subject, struct request *request);
