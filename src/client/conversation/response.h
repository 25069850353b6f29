/* The parts of a response. A line's first word tells what follows it. */
#pragma once

#include "base/slice.h"

enum response_kind {
    RESPONSE_LINE,
    RESPONSE_NEGATIVE, /* a miss or an unmet condition, such as NOT_STORED */
    RESPONSE_ERROR,
    RESPONSE_HEADER, /* a line that announces data */
    RESPONSE_DATA,
};

struct response_part {
    enum response_kind kind;
    struct slice bytes; /* as the server sent them */
    struct slice text;  /* the same without the line ending */
    bool continues;     /* the response goes on after this line and its data */
    size_t data_length; /* of a header */
};

/* Is given each part of a response as it arrives. */
struct response_handler {
    void (*handle)(void *context, const struct response_part *part);
    void *context;
};

/* `line` includes its ending. */
struct response_part response_parse_line(struct slice line);
