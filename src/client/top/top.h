/* The live view of a server. */
#pragma once

#include "../conversation/channel.h"

/* Redraws every second until told to leave. If stdout is not a terminal, it measures for one
 * second and prints one frame. */
enum outcome top_run(struct channel *channel);
