/* --metrics: as much HTTP as Prometheus needs. One request, one response, then the end. */
#pragma once

#include "stats/stats.h"

/* Writes the response. False, with nothing written, if more of the request has to come first.
 * The counters of sizing are as sizing_publish last left them. */
bool metrics_respond(const struct stats_sources *sources, struct slice request, struct buffer *out);
