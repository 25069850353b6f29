/* A view of bytes that someone else owns. It is not NUL-terminated and may hold any byte. */
#pragma once

#include <ctype.h>
#include <string.h>

#include "base/common.h"

struct slice {
    const char *data;
    size_t length;
};

#define SLICE(literal) ((struct slice){"" literal, sizeof(literal) - 1})

static inline struct slice slice_of(const char *text) {
    return (struct slice){text, strlen(text)};
}

static inline struct slice slice_between(const char *start, const char *end) {
    return (struct slice){start, (size_t)(end - start)};
}

static inline const char *slice_end(struct slice slice) {
    return slice.data + slice.length;
}

/* The first `count` bytes, or all of them if there are fewer. */
static inline struct slice slice_first(struct slice slice, size_t count) {
    return (struct slice){slice.data, min_u64(slice.length, count)};
}

/* All but the first `count` bytes, which must exist. */
static inline struct slice slice_after(struct slice slice, size_t count) {
    return (struct slice){slice.data + count, slice.length - count};
}

static inline bool slice_starts_with(struct slice slice, struct slice prefix) {
    return slice.length >= prefix.length &&
           (prefix.length == 0 || memcmp(slice.data, prefix.data, prefix.length) == 0);
}

static inline bool slice_equals(struct slice a, struct slice b) {
    return a.length == b.length && slice_starts_with(a, b);
}

static inline bool slice_is(struct slice slice, const char *text) {
    return slice_equals(slice, slice_of(text));
}

/* Removes and returns the next run of non-spaces. It is empty when only spaces are left. */
static inline struct slice slice_take_word(struct slice *rest) {
    size_t start = 0;
    while (start < rest->length && rest->data[start] == ' ')
        start++;
    size_t end = start;
    while (end < rest->length && rest->data[end] != ' ')
        end++;
    struct slice word = {rest->data + start, end - start};
    *rest = slice_after(*rest, end);
    return word;
}

static inline size_t slice_count_words(struct slice text) {
    size_t count = 0;
    while (slice_take_word(&text).length > 0)
        count++;
    return count;
}

static inline bool slice_has_word(struct slice words, struct slice word) {
    while (words.length > 0)
        if (slice_equals(slice_take_word(&words), word))
            return true;
    return false;
}

/* Without the white space around it. */
static inline struct slice slice_trim(struct slice text) {
    while (text.length > 0 && isspace((unsigned char)text.data[0]))
        text = slice_after(text, 1);
    while (text.length > 0 && isspace((unsigned char)slice_end(text)[-1]))
        text.length--;
    return text;
}

/* Removes and returns what precedes the first separator, or everything if there is none. */
static inline struct slice slice_take_until(struct slice *rest, char separator) {
    const char *found = rest->length > 0 ? memchr(rest->data, separator, rest->length) : NULL;
    struct slice field = found ? slice_between(rest->data, found) : *rest;
    *rest = slice_after(*rest, field.length + (found != NULL));
    return field;
}

static inline struct slice slice_without_cr(struct slice line) {
    line.length -= line.length > 0 && line.data[line.length - 1] == '\r';
    return line;
}
