/* Commands and values from standard input, whether a file, a pipe or a person at a prompt. */
#pragma once

#include "query.h"
#include "scanner.h"

enum script_result {
    SCRIPT_OK,
    SCRIPT_END,
    SCRIPT_FAILED, /* the cause has been logged */
};

struct script {
    struct scanner input;
    bool interactive;
    size_t lines_read;
    size_t command_number; /* the number of the line that `command` came from */
    bool command_had_cr;
    struct buffer command;
    struct buffer value;
};

struct script script_over(int fd);
void script_free(struct script *script);

/* The next line that is not blank, trimmed. It lasts until the next one is read. */
enum script_result script_read_command(struct script *script, struct slice *line);

/* Fills in the value of a query that takes one. That is one line, or in a script as many as its
 * byte count covers. The caller is to check a single line against the count. When several lines
 * miss the count there is no telling where commands resume, so that fails, as does the end of the
 * input. */
bool script_read_value(struct script *script, struct query *query);

/* The same where the input holds a value and no commands: without a count, all of it is taken. */
bool script_read_sole_value(struct script *script, struct query *query);
