/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a command's CDB, and refuses the commands that must not reach the target core. */
#ifndef _TCMI_SCSI_CDB_H
#define _TCMI_SCSI_CDB_H

#include "scsi/command.h"

void tcmi_cdb_admit(struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore,
		    const struct tcmi_mapping *mapping);
void tcmi_cdb_read_parameter_list(struct tcmi_cmd *cmd);

static inline bool tcmi_extents_overlap(const struct tcmi_extent *a, const struct tcmi_extent *b)
{
	return a->start < b->end && b->start < a->end;
}

/* Tells whether it matters which of two commands runs first. */
static inline bool tcmi_cmds_conflict(const struct tcmi_cmd *a, const struct tcmi_cmd *b)
{
	return tcmi_extents_overlap(&a->writes, &b->writes) ||
	       tcmi_extents_overlap(&a->writes, &b->reads) ||
	       tcmi_extents_overlap(&a->reads, &b->writes);
}

#endif
