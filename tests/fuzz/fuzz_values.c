/* No byte of a value is ever run as a command, whatever is wrong with the line before it.
 *
 * The input's first three bytes pick the server's options, the command and the size of the writes.
 * Then come the key, the flags, the exptime and the words after the length, a line each. The rest
 * is the value, repeated as often as the fourth byte says. Its length is always stated truly. */
#include <stdlib.h>
#include <unistd.h>

#include "support/fuzzing.h"
#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

static void append_word(struct buffer *line, struct slice *input) {
    struct slice words = slice_take_until(input, '\n');
    struct slice word = slice_take_word(&words);
    grow_by(line, word.length > 0 ? word : SLICE("0"), 1);
    grow_by(line, SLICE(" "), 1);
}

static struct buffer make_request(const char *command, struct slice input, size_t repeats) {
    struct buffer request = {0};
    grow_printf(&request, "%s ", command);
    for (int word = strcmp(command, "ms") == 0 ? 2 : 0; word < 3; word++)
        append_word(&request, &input);
    struct slice last_words = slice_take_until(&input, '\n');
    grow_printf(&request, "%zu ", repeats * (input.length + strlen("\nversion\n")));
    grow_by(&request, last_words, 1);
    grow_by(&request, SLICE("\r\n"), 1);
    while (repeats-- > 0) {
        grow_by(&request, input, 1);
        grow_by(&request, SLICE("\nversion\n"), 1);
    }
    grow_by(&request, SLICE("\r\nmn\r\n"), 1);
    return request;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char *const options[] = {"-R1024", "-I1k", "-M", "-R1"};
    static const char *const commands[] = {"set",     "add", "replace", "append",
                                           "prepend", "cas", "ms"};
    struct rig rig;
    if (size < 4)
        return 0;
    if (!rig_open(&rig, WORDS("-m2", options[data[0] % COUNT_OF(options)]), NULL))
        abort();
    struct buffer request = make_request(commands[data[1] % COUNT_OF(commands)],
                                         (struct slice){(const char *)data + 4, size - 4}, data[3]);
    int client = rig_connect(&rig);
    struct buffer reply = {0};
    size_t write_size = max_u64(data[2] ? data[2] : SIZE_MAX, request.length / 64);
    for (struct slice rest = buffer_slice(&request); rest.length > 0;) {
        struct slice part = slice_first(rest, write_size);
        rig_converse(&rig, client, part, &reply);
        rest = slice_after(rest, part.length);
    }
    struct slice replies = buffer_slice(&reply);
    if (!slice_is(replies, "MN\r\n"))
        slice_take_until(&replies, '\n');
    if (!slice_is(replies, "MN\r\n"))
        abort();
    close(client);
    buffer_free(&request);
    buffer_free(&reply);
    rig_close(&rig);
    return 0;
}
