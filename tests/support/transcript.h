/* Plays a conversation against the real server. tests/end_to_end/transcripts/README.md describes
 * the format. */
#pragma once

#include "support/link.h"

enum delivery {
    DELIVERY_WHOLE,      /* over TCP, each run of requests in one write */
    DELIVERY_COMPRESSED, /* the same, to servers with --compress */
    DELIVERY_CUT, /* over a Unix socket, each byte seen by the server before the next is sent */
};

/* `socket_path` is where the servers may put their socket. */
void transcript_play(const char *path, enum delivery delivery, const char *socket_path);
