/* Commands and values from a file or a pipe. */
#pragma once

#include "../conversation/command.h"
#include "../conversation/reader.h"

enum script_result {
    SCRIPT_OK,
    SCRIPT_END,
    SCRIPT_FAILED,
};

/* It starts zeroed, but for its input. */
struct script_reader {
    struct reader input;
    size_t lines_read;
    size_t command_number; /* the number of the line that `command` came from */
    bool command_had_cr;
    struct buffer command;
    struct buffer value;
    /* Why it failed. The caller logs it, once it has reported on the commands before. */
    char failure[128];
};

void script_reader_free(struct script_reader *reader);

/* The next line that is not blank, trimmed. It lasts until the next one is read. */
enum script_result script_read_command(struct script_reader *reader, struct slice *line);

/* Fills in the value of a command that takes one. That is one line, or as many as its byte count
 * covers. The caller is to check a single line against the count. When several lines miss the count
 * there is no telling where commands resume, so that fails, as does the end of the input. */
bool script_read_value(struct script_reader *reader, struct command *command);

/* The same where the input holds a value and no commands: without a count, all of it is taken. */
bool script_read_sole_value(struct script_reader *reader, struct command *command);
