#include "server/packed_words.h"

#include <stdlib.h>

#include "support/process.h"
#include "support/test.h"

/* `expected` has a bar after each word. */
static void assert_splits(const char *const *words, const char *expected) {
    const char **split = packed_words_split(words);
    struct buffer joined = {0};
    for (const char **word = split; *word; word++)
        grow_printf(&joined, "%s|", *word);
    assert_text(buffer_slice(&joined), expected);
    buffer_free(&joined);
    free(split);
}

TEST(each_option_gets_a_word_with_its_value) {
    assert_splits(WORDS("-m 256 -c 4096", "-v"), "-m 256|-c 4096|-v|");
    assert_splits(WORDS(" -u app \t --memory-limit=1g\n-vv"), "-u app|--memory-limit=1g|-vv|");
    assert_splits(WORDS("memcached -m 2048"), "memcached|-m 2048|");
}

TEST(values_and_remarks_stay_whole) {
    assert_splits(WORDS("-e", "/my cache -old/file", ""), "-e|/my cache -old/file||");
    assert_splits(WORDS("-e /my cache/file -p -1 -D -"), "-e /my cache/file|-p -1|-D -|");
    assert_splits(WORDS("-m 64 # was -m 128"), "-m 64 # was -m 128|");
    assert_splits((const char *const[]){NULL}, "");
}
