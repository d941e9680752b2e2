/* SPDX-License-Identifier: GPL-2.0 */
/* Connects the SCSI layer, and each I_T nexus, to the target core and to the arbiter's device. */
#ifndef _TCMI_SCSI_TARGET_H
#define _TCMI_SCSI_TARGET_H

#include "arbiter/device.h"
#include "scsi/nexus.h"

extern const struct tcmi_arbiter_ops tcmi_scsi_arbiter_ops;

int tcmi_scsi_init(const struct tcmi_transport_ops *transport);
void tcmi_scsi_exit(void);
void tcmi_scsi_fill_fabric_ops(struct target_core_fabric_ops *ops);

/* These need the session's lock. */
int tcmi_nexus_attach(struct tcmi_nexus *nexus, struct tcmi_tpg *tpg, const char *acl_name,
		      u32 index, const u8 isid[6]);
void tcmi_nexus_detach(struct tcmi_nexus *nexus);

#endif
