/* Refusing a storage command whose line is faulty, without running its value as commands.
 *
 * A program sends the value straight after the line, so the value must be discarded, and for that
 * its length must be found. A person in telnet sends no value after an error, and should be
 * answered at once. So a value is discarded if the line shows its length, and not otherwise. */
#pragma once

#include "line.h"

/* `arguments` is the whole line after the command's name, for both functions. */
enum parse_result faulty_line_refuse_classic(struct line *line, struct slice arguments,
                                             bool with_cas);

/* For an `ms` whose second argument is not a length. */
enum parse_result faulty_line_refuse_meta(struct line *line, struct slice arguments);
