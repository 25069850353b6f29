/* What the parsers share: splitting a line into words, starting a request, taking a value. */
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

/* Stores up to `capacity` words, and empty ones after them. Returns how many there were, or
 * capacity + 1 if there were more. */
static inline size_t line_words(struct line *line, struct slice *words, size_t capacity) {
    size_t count = 0;
    for (size_t i = 0; i < capacity; i++) {
        words[i] = line->at < line->end ? line_word(line) : (struct slice){line->end, 0};
        count += words[i].length > 0;
    }
    return count + (line->at < line->end && line_word(line).length > 0);
}

static inline void line_note_noreply(struct line *line, struct slice word) {
    if (slice_equals(word, SLICE("noreply")))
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

/* Goes on from a request's header to its value, whose length is set. */
enum parse_result take_value(struct parser *parser, struct slice input, struct request *request);

typedef enum parse_result command_parser(struct line *line, unsigned variant);

enum parse_result text_parse(struct parser *parser, struct slice input, struct request *request,
                             char *key_space);
enum parse_result text_parse_key(struct parser *parser, struct slice input,
                                 struct request *request);
enum parse_result binary_parse(struct parser *parser, struct slice input, struct request *request);

command_parser meta_parse_get, meta_parse_set, meta_parse_delete, meta_parse_arithmetic,
    meta_parse_debug;

/* Any command that is not about one key. */
enum parse_result admin_parse(struct line *line, struct slice name);

/* What follows "stats", for both wires. False if it is no known report. */
bool admin_parse_report(struct slice subject, struct request *request);
