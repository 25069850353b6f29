#include "packed_words.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/log.h"

#define WHITE_SPACE " \t\r\n"

static const char *after_space(const char *text) {
    return text + strspn(text, WHITE_SPACE);
}

/* Not the negative number of "-p -1", nor the delimiter of "-D -". */
static bool starts_with_option(const char *text) {
    return text[0] == '-' && isalpha((unsigned char)text[text[1] == '-' ? 2 : 1]);
}

bool packed_words_has_options(const char *word) {
    word = after_space(word);
    if (slice_is((struct slice){word, strcspn(word, WHITE_SPACE)}, "memcached"))
        word = after_space(word + strlen("memcached"));
    return word[0] == '-';
}

/* Cuts `word` in place, and appends its parts at `list`. Returns the end of the list. */
static const char **append_parts(const char **list, char *word) {
    *list++ = after_space(word);
    char *space = word + strspn(word, WHITE_SPACE);
    while ((space = strpbrk(space, WHITE_SPACE))) {
        char *next = space + strspn(space, WHITE_SPACE);
        if (next[0] == '#')
            break;
        if (starts_with_option(next)) {
            *space = '\0';
            *list++ = next;
        }
        space = next;
    }
    return list;
}

const char **packed_words_split(const char *const *words) {
    size_t bytes = 0;
    for (const char *const *word = words; *word; word++)
        bytes += strlen(*word) + 1;
    /* One block holds the list and then the text. Each part takes at least a byte of the text. */
    const char **list = calloc(bytes + 1, sizeof *list + 1);
    if (!list) {
        log_line("cannot read the command line: out of memory");
        return NULL;
    }
    char *text = (char *)(list + bytes + 1);
    for (const char **end = list; *words; words++) {
        char *copy = text;
        text = put_slice(copy, slice_of(*words)) + 1;
        if (packed_words_has_options(copy))
            end = append_parts(end, copy);
        else
            *end++ = copy;
    }
    return list;
}
