/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The core stores a reservation for all registrants in one of their registrations, which it calls
 * the holder. In several cases it frees that one and goes on using it. These functions make
 * another registration the holder in time. For the hosts, all of them hold the reservation alike.
 */
#ifndef _TCMI_CORE_HOLDER_H
#define _TCMI_CORE_HOLDER_H

#include "target_core/command.h"

sense_reason_t tcmi_core_run_preempt_all(struct tcmi_core_cmd *cmd, const char *isid);
sense_reason_t tcmi_core_run_unregister(struct tcmi_core_cmd *cmd, const char *isid);
void tcmi_core_session_remove(struct se_session *se_sess);

#endif
