/* SPDX-License-Identifier: GPL-2.0 */
/*
 * REPORT TARGET PORT GROUPS on a shared backstore. The core lists the groups of this machine, and
 * the arbiter adds those of the others. It is asked each time, because a host fails a path that
 * any answer shows as standby, so a state that was kept here could do harm.
 */
#ifndef _TCMI_SCSI_PORT_GROUPS_H
#define _TCMI_SCSI_PORT_GROUPS_H

#include "scsi/nexus.h"

bool tcmi_port_groups_ask_arbiter(struct tcmi_cmd *cmd);

#endif
