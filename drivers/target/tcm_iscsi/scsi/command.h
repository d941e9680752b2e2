/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A SCSI command. The target core sees it only once it has all its data and may run, so the
 * core never waits for a peer, and an abort before that concerns only this driver.
 */
#ifndef _TCMI_SCSI_COMMAND_H
#define _TCMI_SCSI_COMMAND_H

#include <scsi/scsi_proto.h>

#include "scsi/opcode.h"
#include "scsi/state.h"
#include "target_core/command.h"

/* A sense key, an additional sense code and its qualifier in one number. */
#define TCMI_SENSE(key, asc, ascq)	((key) << 16 | (asc) << 8 | (ascq))
#define TCMI_SENSE_NO_ANSWER		TCMI_SENSE(NOT_READY, 0x08, 0x00)
#define TCMI_SENSE_NOT_RECORDED		TCMI_SENSE(MEDIUM_ERROR, 0x14, 0x00)
#define TCMI_SENSE_WRITES_LOST		TCMI_SENSE(HARDWARE_ERROR, 0x44, 0x00)
#define TCMI_SENSE_BAD_IU_FIELD		TCMI_SENSE(ILLEGAL_REQUEST, 0x0e, 0x03)
#define TCMI_SENSE_BAD_OPCODE		TCMI_SENSE(ILLEGAL_REQUEST, 0x20, 0x00)
#define TCMI_SENSE_BAD_CDB_FIELD	TCMI_SENSE(ILLEGAL_REQUEST, 0x24, 0x00)
#define TCMI_SENSE_NO_SUCH_LUN		TCMI_SENSE(ILLEGAL_REQUEST, 0x25, 0x00)
#define TCMI_SENSE_BAD_MESSAGE		TCMI_SENSE(ILLEGAL_REQUEST, 0x49, 0x00)
#define TCMI_SENSE_WRITE_PROTECTED	TCMI_SENSE(DATA_PROTECT, 0x27, 0x00)
#define TCMI_SENSE_OUTCOME_UNKNOWN	TCMI_SENSE(ABORTED_COMMAND, 0x08, 0x00)
#define TCMI_SENSE_MISCOMPARE		TCMI_SENSE(MISCOMPARE, 0x1d, 0x00)
/* This flag in such a number asks for descriptor format. */
#define TCMI_SENSE_DESCRIPTOR		BIT(24)
#define TCMI_FIXED_SENSE_LEN		18

#define TCMI_INQUIRY_EVPD		BIT(0)
#define TCMI_REQUEST_SENSE_DESC		BIT(0)
#define TCMI_PREEMPT_AND_ABORT		0x05

/* The longest data that the driver builds itself is a list of 65,535 LUNs. */
#define TCMI_ANSWER_MAX			SZ_512K

struct tcmi_lu;
struct tcmi_pr_request;
struct tcmi_preemption;
struct tcmi_task_set;

/* The task attributes of SAM-5 8.4, numbered as in iSCSI. */
enum tcmi_attribute {
	TCMI_UNTAGGED,
	TCMI_SIMPLE,
	TCMI_ORDERED,
	TCMI_HEAD_OF_QUEUE,
	TCMI_ACA,
};

/* The blocks from @start up to, but not including, @end. */
struct tcmi_extent {
	u64 start;
	u64 end;
};

/**
 * struct tcmi_cmd_times - the steps of a command, in nanoseconds; see stats.h
 * @waiting: when it began to wait, or 0 if it never had to
 * @running: when it went to its backstore
 * @returned: when it came back. Whoever hands the command back writes this.
 */
struct tcmi_cmd_times {
	u64 waiting;
	u64 running;
	u64 returned;
};

/**
 * struct tcmi_writeback_cmd - the part of a write or a flush that belongs to writeback.c
 * @node: in the running or the finished commands of @lu
 * @lu: the logical unit that the command writes to or flushes
 * @ticket: its place in the order of starting; once it has finished, the last one given out
 * @errors: the error count of @lu when the command started
 * @compares: its count of COMPARE AND WRITE commands then
 * @cached: for a flush, how many cached writes had ended when it started
 * @fua: the backend gets the command with FUA set
 * @is_cached: it is a write that may stay in the page cache
 * @tracked: it is in @node's list
 * @needs_flush: a flush must follow it before it is answered
 * @flushing: the core is given that flush in place of the command
 * @repeated: it is or has been executed for a second time, alone
 * @in_doubt: it has succeeded, but the error of another command may have been its own
 */
struct tcmi_writeback_cmd {
	struct list_head node;
	struct tcmi_lu *lu;
	u64 ticket;
	u32 errors;
	u32 compares;
	u32 cached;
	bool fua;
	bool is_cached;
	bool tracked;
	bool needs_flush;
	bool flushing;
	bool repeated;
	bool in_doubt;
};

/**
 * struct tcmi_cmd - a SCSI command; the transport allocates it zeroed and sets the first group
 * @lun: as the initiator addressed it
 * @tag: the initiator's tag. Delivery puts @serial in the upper half, to make it unique.
 * @cdb: has at least 16 bytes, and as many as it claims to have
 * @buffer: holds the initiator's data or has room for it, followed by pages for @scratch
 * @length: the number of bytes that the initiator expects to transfer
 * @write: those bytes are for the target
 * @attribute: its task attribute
 *
 * @state: only task_set.c changes it
 * @set: its task set, from delivery on
 * @node: in the dormant or the started commands of @set
 * @serial: its place in the order of delivery on its I_T nexus
 * @batch: the serial of the first command of its batch, or its own if it has none
 * @info: the row for its operation code
 * @effect: as in @info on an emulated disk, and otherwise TCMI_EFFECT_UNKNOWN
 * @reads: the blocks that it reads
 * @writes: the blocks that it changes
 * @as_read: it is a VERIFY that the core gets as a READ; see verify.h
 * @scratch: the number of bytes that a VERIFY reads for its comparison
 * @granted: the number of bytes of @buffer that count against the session's limit
 * @clear_at: when the core was found to have no unit attention for it, in jiffies, or 0
 * @since: when it began to run, in jiffies
 * @times: see there
 * @overlapped: it waits for an earlier command with the same blocks
 * @ending: task management or the loss of its connection is waiting for it
 * @preempted: a PREEMPT AND ABORT is waiting for it
 * @abort_sent: the core has been asked to abort it
 *
 * @queued: in the queue of @set, until a worker takes it
 * @work: for the steps that it takes outside of that queue
 * @answered: it has its status from the driver, so the core only releases it
 * @executed: it has passed all checks, and the core has executed it
 * @for_arbiter: after the core, an arbiter answers it or adds to the answer
 * @pr_request: its request to that arbiter, or NULL
 * @preemption: the state of a PREEMPT AND ABORT, or NULL
 * @writeback: see there
 *
 * @status: anything but GOOD before it runs means that it will not run
 * @data_len: the number of bytes of @buffer that go to the initiator
 * @residual: by how many bytes the transfer was shorter than @length
 * @overflow: the command wanted that many more bytes instead
 * @ua: the unit attention that it has cleared, as a bit mask
 * @losses: for a flush, how many losses of cached writes its I_T nexus has been told of
 * @reports_loss: its status tells of one more
 * @sense: its sense data, with CHECK CONDITION
 * @core: the target core's part
 *
 * The session's lock guards a command. While it is with a queue, the core or an arbiter,
 * they own the last two groups.
 */
struct tcmi_cmd {
	u64 lun;
	u64 tag;
	u8 *cdb;
	struct tcmi_buffer *buffer;
	u32 length;
	bool write;
	u8 attribute;

	u8 state;
	u8 effect;
	struct tcmi_task_set *set;
	struct list_head node;
	u64 serial;
	u64 batch;
	const struct tcmi_opcode_info *info;
	struct tcmi_extent reads;
	struct tcmi_extent writes;
	u32 scratch;
	u32 granted;
	unsigned long clear_at;
	unsigned long since;
	struct tcmi_cmd_times times;
	bool as_read;
	bool overlapped;
	bool ending;
	bool preempted;
	bool abort_sent;

	bool answered;
	bool executed;
	bool for_arbiter;
	struct list_head queued;
	struct work_struct work;
	struct tcmi_pr_request *pr_request;
	struct tcmi_preemption *preemption;
	struct tcmi_writeback_cmd writeback;

	u8 status;
	bool overflow;
	bool reports_loss;
	u16 ua;
	u32 data_len;
	u32 residual;
	u32 losses;
	u8 sense[TRANSPORT_SENSE_BUFFER];
	struct tcmi_core_cmd core;
};

void tcmi_sense_build(u8 *buffer, u32 sense);
void tcmi_cmd_fail(struct tcmi_cmd *cmd, u8 status);
void tcmi_cmd_check_condition(struct tcmi_cmd *cmd, u32 sense);
void tcmi_cmd_replace_sense(struct tcmi_cmd *cmd, u32 sense);
u32 tcmi_cmd_sense(const struct tcmi_cmd *cmd);
void tcmi_cmd_put_data(struct tcmi_cmd *cmd, u32 offset, const void *data, u32 len);
void tcmi_cmd_return_data(struct tcmi_cmd *cmd, u32 len, u32 allocation);
void tcmi_cmd_return_sense(struct tcmi_cmd *cmd, u32 sense);
u64 tcmi_cdb_lba(const u8 *cdb);
u64 tcmi_cdb_end_lba(const u8 *cdb);

static inline struct tcmi_extent tcmi_extent(u64 lba, u32 count)
{
	/* A range that wraps around is refused later, and overlaps nothing until then. */
	return count ? (struct tcmi_extent){ lba, lba + count } : (struct tcmi_extent){};
}

/* The core's Control mode page has D_SENSE set for a disk with LBAs beyond 32 bits. */
static inline u32 tcmi_sense_format(const struct tcmi_lu_state *lu)
{
	return lu->last_block > U32_MAX ? TCMI_SENSE_DESCRIPTOR : 0;
}

static inline bool tcmi_cmd_has_failed(const struct tcmi_cmd *cmd)
{
	return cmd->status != SAM_STAT_GOOD;
}

static inline u8 tcmi_cmd_sense_key(const struct tcmi_cmd *cmd)
{
	return tcmi_cmd_sense(cmd) >> 16;
}

static inline u8 tcmi_cmd_service_action(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[1] & 0x1f;
}

static inline bool tcmi_cmd_aborts_others(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == PERSISTENT_RESERVE_OUT &&
	       tcmi_cmd_service_action(cmd) == TCMI_PREEMPT_AND_ABORT;
}

static inline bool tcmi_cmd_is_compare_and_write(const struct tcmi_cmd *cmd)
{
	return unlikely(cmd->cdb[0] == COMPARE_AND_WRITE) && cmd->effect == TCMI_EFFECT_WRITE;
}

/* SBC-3 5.39: it writes to the medium, as if it had FUA. */
static inline bool tcmi_cmd_is_write_and_verify(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == WRITE_VERIFY || cmd->cdb[0] == WRITE_VERIFY_16;
}

static inline bool tcmi_cmd_is_extended_copy(const struct tcmi_cmd *cmd)
{
	return unlikely(cmd->effect == TCMI_EFFECT_MODIFY) && cmd->cdb[0] == EXTENDED_COPY;
}

#endif
