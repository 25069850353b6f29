/* --metrics: as much HTTP as Prometheus needs. One request, one response, then the end. */
#pragma once

#include "server.h"

enum wish metrics_serve(const struct server *server, struct exchange *exchange);
