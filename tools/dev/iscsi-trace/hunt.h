/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_HUNT_H
#define TRACE_HUNT_H

#include "flow.h"

void hunt_begin(struct flow *flow, enum skip_reason reason);
bool hunt_step(struct flow *flow);

#endif
