#include "keyboard.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

enum {
    ESCAPE = 0x1B,
    RUBOUT = 0x7F,
    SEQUENCE_MAX = 16,
    SEQUENCE_GAP_MS = 300, /* an Escape that nothing follows for this long was a key of its own */
    PASTE_GAP_MS = 50,
};

/* What follows the Escape. Terminals differ, so a key has several. */
static const struct {
    const char *sequence;
    int key;
} SEQUENCES[] = {
    {"[A", CONTROL('P')},       {"OA", CONTROL('P')},      {"[B", CONTROL('N')},
    {"OB", CONTROL('N')},       {"[C", CONTROL('F')},      {"OC", CONTROL('F')},
    {"[D", CONTROL('B')},       {"OD", CONTROL('B')},      {"[H", CONTROL('A')},
    {"OH", CONTROL('A')},       {"[1~", CONTROL('A')},     {"[7~", CONTROL('A')},
    {"[F", CONTROL('E')},       {"OF", CONTROL('E')},      {"[4~", CONTROL('E')},
    {"[8~", CONTROL('E')},      {"[3~", KEY_DELETE},       {"\x7F", CONTROL('W')},
    {"b", KEY_WORD_LEFT},       {"[1;5D", KEY_WORD_LEFT},  {"[1;3D", KEY_WORD_LEFT},
    {"f", KEY_WORD_RIGHT},      {"[1;5C", KEY_WORD_RIGHT}, {"[1;3C", KEY_WORD_RIGHT},
    {"[200~", KEY_PASTE_START}, {"[201~", KEY_PASTE_END},
};

static bool wait_for_input(int timeout_ms) {
    return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, timeout_ms) > 0;
}

bool keyboard_has_input(void) {
    return wait_for_input(0);
}

bool keyboard_input_follows(void) {
    return wait_for_input(PASTE_GAP_MS);
}

int keyboard_read_byte(void) {
    for (;;) {
        unsigned char byte = 0;
        ssize_t count = read(STDIN_FILENO, &byte, 1);
        if (count == 1)
            return byte;
        if (count == 0 || (errno != EINTR && errno != EAGAIN))
            return KEY_END_OF_INPUT;
        wait_for_input(-1);
    }
}

/* After `[` or `O` come parameters, and then a byte from `@` up. Any other sequence is one byte.
 * The Linux console doubles the bracket for its function keys. */
static bool ends_sequence(int byte, size_t position) {
    if (position == 0)
        return byte != '[' && byte != 'O' && byte != ESCAPE;
    return byte < ' ' || (byte >= '@' && byte != '[');
}

static int read_sequence(void) {
    char sequence[SEQUENCE_MAX + 1] = "";
    for (size_t length = 0; wait_for_input(SEQUENCE_GAP_MS);) {
        int byte = keyboard_read_byte();
        if (byte < ' ' && byte != ESCAPE)
            return byte;
        bool is_last = ends_sequence(byte, length);
        if (length < SEQUENCE_MAX && byte != ESCAPE)
            sequence[length++] = (char)byte;
        if (is_last)
            break;
    }
    for (size_t i = 0; i < COUNT_OF(SEQUENCES); i++)
        if (strcmp(sequence, SEQUENCES[i].sequence) == 0)
            return SEQUENCES[i].key;
    return KEY_IGNORED;
}

int keyboard_read_key(void) {
    int byte = keyboard_read_byte();
    if (byte == ESCAPE)
        return read_sequence();
    return byte == RUBOUT ? CONTROL('H') : byte;
}

/* Terminals send a pasted line ending as CR, as if Enter had been pressed, and some as CR LF. */
bool keyboard_read_paste(struct buffer *text) {
    const struct slice end_mark = SLICE("\033[201~");
    for (int previous = 0, byte; (byte = keyboard_read_byte()) != KEY_END_OF_INPUT;
         previous = byte) {
        if (byte == '\n' && previous == '\r')
            continue;
        if (!buffer_reserve(text, 1))
            return false;
        text->data[text->length++] = (char)(byte == '\r' ? '\n' : byte);
        size_t mark_at = saturating_subtract(text->length, end_mark.length);
        if (slice_equals(slice_after(buffer_slice(text), mark_at), end_mark)) {
            text->length = mark_at;
            break;
        }
    }
    return true;
}
