/* The replies to `stats` and its kin. */
#pragma once

#include "session.h"

/* Writes one round's worth, from session->job. Returns whether the report is finished. */
bool reports_step(struct session *session, struct exchange *exchange,
                  const struct request *request);
