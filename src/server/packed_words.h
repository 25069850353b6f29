/* Several options in one argument.
 *
 * Compose files and Kubernetes manifests pass arguments with no shell to split them, so
 * "-m 256 -c 4096" or "memcached -m 2048" often arrives as one word. Read as one option or one
 * stray word, it would be refused or, worse, partly ignored. */
#pragma once

#include <stdbool.h>

/* Whether the word starts with an option, perhaps after white space or the word `memcached`. */
bool packed_words_has_options(const char *word);

/* Returns a copy of the list in which each such word is cut before each of its options, up to a
 * remark that starts with #. An option stays in one word with its value, which may have spaces.
 * Both lists end with NULL. The caller frees the copy with free(). A failure is logged. */
const char **packed_words_split(const char *const *words);
