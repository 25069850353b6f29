/* Commands that go through every item: the key dumps and delete_prefix. */
#pragma once

#include "state.h"

/* Does one round's worth, from session->job. Returns whether the command is finished. */
bool scans_step(struct session *session, struct exchange *exchange, const struct request *request);
