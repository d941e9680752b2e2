/* SPDX-License-Identifier: GPL-2.0 */
/* This is a SCSI command as an iSCSI task, with the state of its data on the wire. */
#ifndef _TCMI_FULL_FEATURE_COMMAND_H
#define _TCMI_FULL_FEATURE_COMMAND_H

#include "scsi/command.h"
#include "session/task.h"

/* RFC 7143 11.4.7.2 defines this sense data for errors of the transport. */
#define TCMI_SENSE_UNSOLICITED_DATA	TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0c)
#define TCMI_SENSE_WRONG_AMOUNT		TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0d)
#define TCMI_SENSE_CRC_ERROR		TCMI_SENSE(ABORTED_COMMAND, 0x47, 0x05)

/**
 * struct tcmi_data_out - a write's sequences of Data-Out, which come in order
 * @unsolicited: the open sequence is the unsolicited one
 * @repeat_r2t: a SNACK has asked for its R2T
 * @retries: the number of timeouts since data last came
 * @start: the offset at which the open sequence starts
 * @next: the offset of its next byte
 * @end: the offset at which it ends
 * @data_sn: its next DataSN
 * @solicited: the offset up to which data has been asked for or announced
 * @r2t_sn: how many R2Ts have been sent
 * @r2t_done: how many of them are no longer open
 * @lost_from: the start of a range to ask for again
 * @lost_to: its end, or 0 if there is none
 * @since: when the data of the open sequence became due, in jiffies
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
 * @sent: the number of bytes that have been sent
 * @segment: the length of a full PDU, or 0 until the first is sent
 * @base_sn: the first DataSN for which @segment holds
 * @base_offset: the offset of that PDU
 * @next_sn: the first DataSN that has not been sent
 * @acked_sn: the first DataSN that has not been acknowledged
 * @resend_sn: the next DataSN that a SNACK has asked for
 * @resend_end: the end of that run
 * @snack_tag: the tag of the last R-Data SNACK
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

int tcmi_transport_init(void);
void tcmi_transport_exit(void);
int tcmi_command_header(struct tcmi_conn *conn);

/* data_in.c */
bool tcmi_data_in_emit(struct tcmi_scsi_task *io);
void tcmi_data_in_restart(struct tcmi_scsi_task *io, u32 exp_data_sn);
void tcmi_data_snack(struct tcmi_conn *conn);

/* data_out.c */
void tcmi_data_out_begin(struct tcmi_scsi_task *io, u32 immediate_len);
bool tcmi_data_out_is_open(const struct tcmi_scsi_task *io);
bool tcmi_data_out_step(struct tcmi_scsi_task *io);
bool tcmi_data_out_emit(struct tcmi_scsi_task *io);
void tcmi_data_out_abandon(struct tcmi_scsi_task *io);
void tcmi_data_out_snack(struct tcmi_scsi_task *io, u32 first, u32 count);
int tcmi_data_out_header(struct tcmi_conn *conn);
void tcmi_data_out_received(struct tcmi_conn *conn, bool intact);
bool tcmi_data_out_watch(struct tcmi_conn *conn);

/* tmf.c */
int tcmi_tmf_header(struct tcmi_conn *conn);
void tcmi_tmf_announce_terminated(struct tcmi_task_set *set, const struct tcmi_conn *except);
bool tcmi_tmf_has_overtaken(const struct tcmi_scsi_task *io);

/* The result is never the reserved tag, whatever the lower half is. */
static inline u32 tcmi_scsi_task_tag(struct tcmi_scsi_task *io)
{
	if (!io->tag)
		io->tag = (io->task.sess->last_ttt++ % S16_MAX + 1) << 16;
	return io->tag;
}

/* Returns NULL unless @task is a SCSI command. */
static inline struct tcmi_scsi_task *tcmi_scsi_task_of(struct tcmi_task *task)
{
	if (!task || !tcmi_task_is_command(task))
		return NULL;
	return container_of(task, struct tcmi_scsi_task, task);
}

#endif
