/* SPDX-License-Identifier: GPL-2.0 */
/* What the SCSI layer offers to sessions and to the target core. */
#ifndef _TCMI_LAYER_H
#define _TCMI_LAYER_H

#include <linux/sizes.h>

#include "session/session.h"

/* The longest transfer of one command, as the Block Limits page advertises it. */
#define TCMI_TRANSFER_MAX	SZ_8M

struct target_core_fabric_ops;

extern const struct tcmi_scsi_ops tcmi_scsi_ops;

int tcmi_scsi_init(void);
void tcmi_scsi_exit(void);

/* Fills in all the members of @ops that concern commands and sessions. */
void tcmi_scsi_fill_fabric_ops(struct target_core_fabric_ops *ops);

#endif
