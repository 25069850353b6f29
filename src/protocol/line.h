/* What the parsers share: splitting a line into words, and starting a request. */
#pragma once

#include "base/number.h"
#include "protocol/parser.h"

#if defined(__SSE2__) && !defined(PORTABLE)
#include <emmintrin.h>
#endif

#define BAD_FORMAT "CLIENT_ERROR bad command line format"

/* A command line being parsed. */
struct line {
    struct parser *parser;
    struct request *request;
    char *key_space;
    struct slice input; /* from the start of the line, and beyond its end */
    const char *at;     /* the words not yet taken ... */
    const char *end;    /* ... up to the CR LF */
};

/* The first space or LF, or else `limit`. */
static inline const char *find_separator(const char *at, const char *limit) {
#if defined(__SSE2__) && !defined(PORTABLE)
    for (; limit - at >= 16; at += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)(const void *)at);
        int found = _mm_movemask_epi8(_mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(' ')),
                                                   _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n'))));
        if (found)
            return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < limit && *at != ' ' && *at != '\n')
        at++;
    return at;
}

/* Empty once the line is used up. */
static inline struct slice line_word(struct line *line) {
    const char *start = line->at;
    while (start < line->end && *start == ' ')
        start++;
    const char *stop = find_separator(start, slice_end(line->input));
    line->at = stop < line->end ? stop : line->end;
    return slice_between(start, line->at);
}

/* Takes `count` words, which are empty once the line is used up. */
static inline void line_words(struct line *line, struct slice *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        words[i] = line_word(line);
}

/* Most numbers are one space and a few digits, which can be split off and parsed in one pass. Takes
 * the next word only if it is such a number. */
static inline bool line_plain_number(struct line *line, uint32_t *number) {
    enum { DIGITS_MAX = 9 };
    if (line->at == line->end)
        return false;
    const char *start = line->at + 1;
    const char *at = start;
    uint32_t sum = 0;
    /* The line's own CR or LF ends the digits. */
    for (; *at >= '0' && *at <= '9'; at++)
        sum = 10 * sum + (uint32_t)(*at - '0');
    if (at == start || at - start > DIGITS_MAX || (at != line->end && *at != ' '))
        return false;
    line->at = at;
    *number = sum;
    return true;
}

/* Of the words not yet taken. It is empty if there are none. */
static inline struct slice line_last_word(const struct line *line) {
    const char *end = line->end;
    while (end > line->at && end[-1] == ' ')
        end--;
    const char *start = end;
    while (start > line->at && start[-1] != ' ')
        start--;
    return slice_between(start, end);
}

/* As in memcached, words beyond a command's arguments are ignored, unless the last is this. */
static inline void line_note_noreply(struct line *line) {
    if (slice_equals(line_last_word(line), SLICE("noreply")))
        line->request->style |= STYLE_QUIET;
}

/* Makes the request one whose answer is this line of text. */
static inline enum parse_result request_answer(struct request *request, const char *text) {
    request->command = COMMAND_ANSWER;
    request->text = slice_of(text);
    return PARSE_COMPLETE;
}

/* Sets the fields that are always read. Clearing the whole struct would cost as much as parsing. */
static inline void request_begin(struct request *request, enum dialect dialect, size_t size) {
    request->size = size;
    request->command = COMMAND_OPERATION;
    request->dialect = (uint8_t)dialect;
    request->style = 0;
    request->operation.kind = OPERATION_GET;
    request->operation.options = 0;
    request->operation.flags = 0;
    request->operation.value = (struct value){0};
    request->operation.exptime = 0;
}

/* For input that cannot be followed any further. */
static inline enum parse_result request_line_too_long(struct request *request, struct slice input) {
    request_begin(request, DIALECT_TEXT, input.length);
    request->style = STYLE_CLOSE;
    return request_answer(request, "CLIENT_ERROR line too long");
}

/* The length of a value, which memcached keeps within 31 bits, terminator included. */
static inline bool parse_value_length(struct slice word, uint32_t *length) {
    uint64_t number = 0;
    if (!number_parse(word, &number) || number > INT32_MAX - 2)
        return false;
    *length = (uint32_t)number;
    return true;
}

static inline bool parse_client_flags(struct slice word, uint32_t *flags) {
    uint64_t number = 0;
    if (!number_parse(word, &number) || number > UINT32_MAX)
        return false;
    *flags = (uint32_t)number;
    return true;
}

/* Parses the rest of a line whose first word named the command. */
typedef enum parse_result command_parser(struct line *line, unsigned variant);
