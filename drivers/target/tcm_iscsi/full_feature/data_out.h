/* SPDX-License-Identifier: GPL-2.0 */
/* Write data: immediate, unsolicited and solicited; RFC 7143 4.2.5.2, 11.7, 11.8. */
#ifndef _TCMI_FULL_FEATURE_DATA_OUT_H
#define _TCMI_FULL_FEATURE_DATA_OUT_H

#include "full_feature/scsi_task.h"

void tcmi_data_out_begin(struct tcmi_scsi_task *io, u32 immediate_len);
bool tcmi_data_out_is_open(const struct tcmi_scsi_task *io);
bool tcmi_data_out_step(struct tcmi_scsi_task *io);
bool tcmi_data_out_emit(struct tcmi_scsi_task *io);
void tcmi_data_out_abandon(struct tcmi_scsi_task *io);
void tcmi_data_out_snack(struct tcmi_scsi_task *io, u32 first, u32 count);
int tcmi_data_out_header(struct tcmi_conn *conn);
void tcmi_data_out_received(struct tcmi_conn *conn, bool intact);
bool tcmi_data_out_watch(struct tcmi_conn *conn);

#endif
