/* SPDX-License-Identifier: GPL-2.0 */
/* REGISTER AND MOVE, as far as the core can be trusted with it. */
#ifndef _TCMI_CORE_MOVE_H
#define _TCMI_CORE_MOVE_H

#include "target_core/command.h"

sense_reason_t tcmi_core_run_move(struct tcmi_core_cmd *cmd);

#endif
