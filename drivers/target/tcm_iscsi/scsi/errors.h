/* SPDX-License-Identifier: GPL-2.0 */
/* Sorts the commands that have failed into kinds, and keeps the latest for the administrator. */
#ifndef _TCMI_SCSI_ERRORS_H
#define _TCMI_SCSI_ERRORS_H

#include "scsi/nexus.h"

#define TCMI_NO_ERROR		(-1)
#define TCMI_ERRORS_KEPT	32
#define TCMI_NO_STATUS		(-1)

/**
 * struct tcmi_error - one of the latest errors, with its repetitions
 * @time: when it last happened, in seconds since the epoch
 * @count: how often the same host got the same answer to that operation code from that LUN
 * @kind: what it is counted as
 * @lun: the host's number for the LUN
 * @backstore: the id of the backstore
 * @status: the SCSI status, or TCMI_NO_STATUS if the command was aborted or lost
 * @sense: a TCMI_SENSE() with CHECK CONDITION, and otherwise 0
 * @cdb: the beginning of the last such command
 * @host: its host
 */
struct tcmi_error {
	time64_t time;
	u64 count;
	enum tcmi_error_kind kind;
	u64 lun;
	int backstore;
	int status;
	u32 sense;
	u8 cdb[16];
	struct tcmi_host_name host;
};

extern const char *const tcmi_error_names[TCMI_ERROR_KINDS];

int tcmi_error_record(const struct tcmi_cmd *cmd, bool has_status);
bool tcmi_error_read(unsigned int age, struct tcmi_error *error);

#endif
