/* SPDX-License-Identifier: GPL-2.0 */
/*
 * VERIFY on an emulated disk; SBC-3 5.29. The core would answer GOOD without comparing, so it
 * is given a READ instead, into the pages behind the initiator's data.
 */
#ifndef _TCMI_SCSI_VERIFY_H
#define _TCMI_SCSI_VERIFY_H

#include "scsi/command.h"

/* These are the steps of a VERIFY, in their order. */
void tcmi_verify_admit(struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore);
void tcmi_verify_as_read(const struct tcmi_cmd *cmd, u8 cdb[16]);
void tcmi_verify_compare(struct tcmi_cmd *cmd, const struct tcmi_lu_state *lu);

void tcmi_verify_advertise(struct tcmi_cmd *cmd, const struct tcmi_lu_state *lu);

#endif
