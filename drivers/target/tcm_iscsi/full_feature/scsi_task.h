/* SPDX-License-Identifier: GPL-2.0 */
/* A SCSI command as an iSCSI task, with the state of its data on the wire. */
#ifndef _TCMI_FULL_FEATURE_SCSI_TASK_H
#define _TCMI_FULL_FEATURE_SCSI_TASK_H

#include "scsi/command.h"
#include "session/task.h"

/* RFC 7143 11.4.7.2 */
#define TCMI_SENSE_UNSOLICITED_DATA	TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0c)
#define TCMI_SENSE_WRONG_AMOUNT		TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0d)
#define TCMI_SENSE_CRC_ERROR		TCMI_SENSE(ABORTED_COMMAND, 0x47, 0x05)

/**
 * struct tcmi_data_out - a write's sequences of Data-Out, which come in order
 * @unsolicited: the open sequence is the unsolicited one
 * @repeat_r2t: a SNACK has asked for its R2T
 * @retries: timeouts since data last came
 * @start: the offset at which it starts
 * @next: that of its next byte
 * @end: that at which it ends
 * @data_sn: its next DataSN
 * @solicited: up to where data has been asked for or announced
 * @r2t_sn: how many R2Ts have been sent
 * @r2t_done: how many of them are no longer open
 * @lost_from: the start of a range to ask for again
 * @lost_to: its end, or 0 if there is none
 * @since: when the open sequence began to be due
 */
struct tcmi_data_out {
	bool unsolicited;
	bool repeat_r2t;
	u8 retries;
	u32 start;
	u32 next;
	u32 end;
	u32 data_sn;
	u32 solicited;
	u32 r2t_sn;
	u32 r2t_done;
	u32 lost_from;
	u32 lost_to;
	unsigned long since;
};

/**
 * struct tcmi_data_in - a read's Data-In PDUs, each a function of its DataSN
 * @sent: the bytes that have been sent
 * @segment: the length of a full PDU, or 0 until the first is sent
 * @base_sn: the DataSN from which on that holds
 * @base_offset: its offset
 * @next_sn: the first DataSN that has not been sent
 * @acked_sn: the first that has not been acknowledged
 * @resend_sn: the next that a SNACK has asked for
 * @resend_end: the end of that run
 * @snack_tag: of the last R-Data SNACK
 */
struct tcmi_data_in {
	u32 sent;
	u32 segment;
	u32 base_sn;
	u32 base_offset;
	u32 next_sn;
	u32 acked_sn;
	u32 resend_sn;
	u32 resend_end;
	__be32 snack_tag;
};

/**
 * struct tcmi_scsi_task - a command, from its PDU to its response
 * @task: its place in the session
 * @tag: the upper half of its Target Transfer Tags, once it needs one
 * @out: its write data
 * @in: its read data
 * @cmd: the SCSI command, whose buffer is the task's
 */
struct tcmi_scsi_task {
	struct tcmi_task task;
	u32 tag;
	struct tcmi_data_out out;
	struct tcmi_data_in in;
	struct tcmi_cmd cmd;
};

/* The result is never the reserved tag, whatever the lower half is. */
static inline u32 tcmi_scsi_task_tag(struct tcmi_scsi_task *io)
{
	if (!io->tag)
		io->tag = (io->task.sess->last_ttt++ % S16_MAX + 1) << 16;
	return io->tag;
}

/* NULL unless @task is a command. */
static inline struct tcmi_scsi_task *tcmi_scsi_task_of(struct tcmi_task *task)
{
	if (!task || !tcmi_task_is_command(task))
		return NULL;
	return container_of(task, struct tcmi_scsi_task, task);
}

#endif
