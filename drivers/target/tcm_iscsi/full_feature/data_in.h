/* SPDX-License-Identifier: GPL-2.0 */
/* Read data and status, and sending them again; RFC 7143 11.4, 11.7, 11.16. */
#ifndef _TCMI_FULL_FEATURE_DATA_IN_H
#define _TCMI_FULL_FEATURE_DATA_IN_H

#include "full_feature/scsi_task.h"

bool tcmi_data_in_emit(struct tcmi_scsi_task *io);
void tcmi_data_in_restart(struct tcmi_scsi_task *io, u32 exp_data_sn);
void tcmi_data_snack(struct tcmi_conn *conn);

#endif
