/* Between the lines of watch_events.c and the buffer of watch.c. */
#pragma once

#include "stats/watch.h"

void watch_append(struct watch *watch, enum watch_topic topic, struct slice line);
