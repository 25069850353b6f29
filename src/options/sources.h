/* The options that come from the environment and from the files of --config. */
#pragma once

#include "arguments.h"

/* Reads them and applies them, the weakest first. `sources` starts as the command line left it.
 * `variables` is as in struct environment. A failure is logged. Free the sources either way. */
bool sources_apply(struct option_sources *sources, struct parser *parser,
                   const char *const *variables);

void sources_free(struct option_sources *sources);

/* The value of an environment variable, or NULL if it is unset or empty. */
const char *sources_variable(const char *const *variables, const char *name);
