/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A SCSI command. The core sees it only once it has all its data and may run,
 * so the core never waits for a peer, and an abort before that is ours alone.
 */
#ifndef _TCMI_COMMAND_H
#define _TCMI_COMMAND_H

#include <scsi/scsi_proto.h>

#include "scsi/nexus.h"
#include "session/conn.h"

/* A sense key, an additional sense code and its qualifier. */
#define TCMI_SENSE(key, asc, ascq)	((key) << 16 | (asc) << 8 | (ascq))
#define TCMI_SENSE_NO_ANSWER		TCMI_SENSE(NOT_READY, 0x08, 0x00)
#define TCMI_SENSE_BAD_IU_FIELD		TCMI_SENSE(ILLEGAL_REQUEST, 0x0e, 0x03)
#define TCMI_SENSE_BAD_OPCODE		TCMI_SENSE(ILLEGAL_REQUEST, 0x20, 0x00)
#define TCMI_SENSE_BAD_CDB_FIELD	TCMI_SENSE(ILLEGAL_REQUEST, 0x24, 0x00)
#define TCMI_SENSE_NO_SUCH_LUN		TCMI_SENSE(ILLEGAL_REQUEST, 0x25, 0x00)
#define TCMI_SENSE_BAD_MESSAGE		TCMI_SENSE(ILLEGAL_REQUEST, 0x49, 0x00)
#define TCMI_SENSE_WRITE_PROTECTED	TCMI_SENSE(DATA_PROTECT, 0x27, 0x00)
/* RFC 7143 11.4.7.2 */
#define TCMI_SENSE_UNSOLICITED_DATA	TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0c)
#define TCMI_SENSE_WRONG_AMOUNT		TCMI_SENSE(ABORTED_COMMAND, 0x0c, 0x0d)
#define TCMI_SENSE_CRC_ERROR		TCMI_SENSE(ABORTED_COMMAND, 0x47, 0x05)

enum tcmi_command_state {
	TCMI_COMMAND_ARRIVING,	/* not yet delivered; may take unsolicited data */
	TCMI_COMMAND_DORMANT,	/* waits for earlier commands or for memory; likewise */
	TCMI_COMMAND_ENABLED,	/* waits only for its data */
	TCMI_COMMAND_RUNNING,	/* belongs to its unit's submit work, then to the core */
	TCMI_COMMAND_DONE,	/* has its status, to send or to keep for recovery */
};

/* Who got to a running command first. */
enum tcmi_claim {
	TCMI_CLAIM_NONE,
	TCMI_CLAIM_SUBMITTED,
	TCMI_CLAIM_WITHDRAWN,
};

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
 * @len: the bytes to send
 * @sent: how many of them have been sent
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
	u32 len;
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
 * struct tcmi_command - a command
 * @task: its iSCSI side
 * @state: only ever advances
 * @unit: its task set, from delivery on
 * @dormant: in the unit's list
 * @runnable: in the unit's other list
 * @claim: an enum tcmi_claim
 * @lun: unpacked
 * @cdb: within the request, or allocated if it is long
 * @length: Expected Data Transfer Length
 * @granted: its share of the nexus's granted bytes
 * @tag: the upper half of its Target Transfer Tags, once it needs one
 * @attribute: ISCSI_ATTR_*
 * @write: it has data for the target
 * @lost: it counts among its unit's lost ones
 * @aca_task: it is its unit's aca_task
 * @silent: it is cancelled for good, but has yet to be returned
 * @aborting: it gets no response, unless the function that aborts it fails
 * @awaited: some task management function waits for the backend to return it
 * @has_data: set by the core's thread: the buffer holds data to send
 * @core_aborted: set by the core's thread: it was aborted without a status
 * @status: anything but GOOD before it runs means that it will not
 * @residual_flag: ISCSI_FLAG_CMD_OVERFLOW, _UNDERFLOW or 0
 * @residual: by how much
 * @out: its write data
 * @in: its read data
 * @sense_len: the first field of the response's data segment
 * @sense: the rest of it
 * @core_execute: the core's own function, for COMPARE AND WRITE; see compare.c
 * @core_compare: likewise
 * @se_cmd: the core's part
 */
struct tcmi_command {
	struct tcmi_task task;
	enum tcmi_command_state state;
	struct tcmi_unit *unit;
	struct list_head dormant;
	struct llist_node runnable;
	atomic_t claim;
	u64 lun;
	u8 *cdb;
	u32 length;
	u32 granted;
	u32 tag;
	u8 attribute;
	bool write;
	bool lost;
	bool aca_task;
	bool silent;
	bool aborting;
	bool awaited;
	bool has_data;
	bool core_aborted;
	u8 status;
	u8 residual_flag;
	u32 residual;
	struct tcmi_data_out out;
	struct tcmi_data_in in;
	__be16 sense_len;
	u8 sense[TRANSPORT_SENSE_BUFFER];
	sense_reason_t (*core_execute)(struct se_cmd *se_cmd);
	sense_reason_t (*core_compare)(struct se_cmd *se_cmd, bool success, int *post_ret);
	struct se_cmd se_cmd;
};

/* NULL unless @task is a command. */
static inline struct tcmi_command *tcmi_command_of(struct tcmi_task *task)
{
	return task && tcmi_task_is_command(task) ? container_of(task, struct tcmi_command, task) :
						    NULL;
}

static inline bool tcmi_command_has_failed(const struct tcmi_command *cmd)
{
	return cmd->status != SAM_STAT_GOOD;
}

/* command.c */
int tcmi_commands_init(void);
void tcmi_commands_exit(void);
int tcmi_command_header(struct tcmi_conn *conn);
u32 tcmi_command_tag(struct tcmi_command *cmd);
void tcmi_command_fail(struct tcmi_command *cmd, u8 status);
void tcmi_command_check_condition(struct tcmi_command *cmd, u32 sense);
void tcmi_command_step(struct tcmi_command *cmd);
void tcmi_command_finish(struct tcmi_command *cmd);
void tcmi_command_reassign(struct tcmi_command *cmd, struct tcmi_conn *conn, u32 exp_data_sn);

/* cdb.c */
int tcmi_cdb_read(struct tcmi_command *cmd, const u8 *ahs);
enum dma_data_direction tcmi_cdb_direction(const struct tcmi_command *cmd);
void tcmi_cdb_vet(struct tcmi_command *cmd, const struct tcmi_lun *lun);
void tcmi_cdb_free(struct tcmi_command *cmd);

#define TCMI_PREEMPT_AND_ABORT	0x05

static inline bool tcmi_cdb_aborts_others(const u8 *cdb)
{
	return cdb[0] == PERSISTENT_RESERVE_OUT && (cdb[1] & 0x1f) == TCMI_PREEMPT_AND_ABORT;
}

/* data_out.c */
void tcmi_data_out_begin(struct tcmi_command *cmd, u32 immediate_len);
bool tcmi_data_out_is_open(const struct tcmi_command *cmd);
bool tcmi_data_out_step(struct tcmi_command *cmd);
bool tcmi_data_out_emit(struct tcmi_command *cmd);
void tcmi_data_out_abandon(struct tcmi_command *cmd);
void tcmi_data_out_snack(struct tcmi_command *cmd, u32 first, u32 count);
int tcmi_data_out_header(struct tcmi_conn *conn);
void tcmi_data_out_received(struct tcmi_conn *conn, bool intact);
bool tcmi_data_out_watch(struct tcmi_conn *conn);

/* data_in.c */
bool tcmi_data_in_emit(struct tcmi_command *cmd);
void tcmi_data_in_restart(struct tcmi_command *cmd, u32 exp_data_sn);
void tcmi_data_snack(struct tcmi_conn *conn);

#endif
