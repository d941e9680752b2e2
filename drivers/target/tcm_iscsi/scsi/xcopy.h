/* SPDX-License-Identifier: GPL-2.0 */
/*
 * EXTENDED COPY on an emulated disk; SPC-4 6.4. The core copies to and from any LUN of the ACL
 * with commands of its own, which neither write protection nor an arbiter's rules stop.
 */
#ifndef _TCMI_SCSI_XCOPY_H
#define _TCMI_SCSI_XCOPY_H

#include "scsi/nexus.h"

/* These are for a command whose data is in. */
void tcmi_xcopy_read_blocks(struct tcmi_cmd *cmd);
struct tcmi_backstore tcmi_xcopy_destination(const struct tcmi_cmd *cmd);
sense_reason_t tcmi_xcopy_check(const struct tcmi_cmd *cmd);

#endif
