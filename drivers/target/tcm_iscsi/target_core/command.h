/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session and its commands inside the target core. The core receives a command with its
 * buffer filled or ready, and holds all references to it. When it drops the last one, after
 * success, failure or an abort, the command is done. There is no other way back.
 */
#ifndef _TCMI_CORE_COMMAND_H
#define _TCMI_CORE_COMMAND_H

#include <linux/dma-direction.h>

#include "net/buffer.h"
#include "target_core/backstore.h"

struct target_core_fabric_ops;

/**
 * struct tcmi_core_cmd - the core's part of a command; only this folder looks inside
 * @wq: takes the steps that must not run in the core's own workqueues
 * @data_len: the number of bytes that the core has for the initiator
 * @lun: the real LUN, while the core's checks see another
 * @opcode: the real operation code, while the core's checks see another
 * @cancelled: a COMPARE AND WRITE must not go on from its comparison to its write
 * @execute: the core's function for the command
 * @compare: the core's callback between the two halves of COMPARE AND WRITE
 * @backend_ops: the backend's functions, while the second half is diverted to @wq
 * @se_cmd: the command as the core knows it
 */
struct tcmi_core_cmd {
	struct workqueue_struct *wq;
	u64 lun;
	u32 data_len;
	u8 opcode;
	bool cancelled;
	sense_reason_t (*execute)(struct se_cmd *se_cmd);
	sense_reason_t (*compare)(struct se_cmd *se_cmd, bool success, int *post_ret);
	void *backend_ops;
	struct se_cmd se_cmd;
};

/**
 * struct tcmi_core_args - what the core needs to know about a command
 * @se_sess: its session
 * @lun: the initiator's number for the logical unit
 * @backstore: the backstore that @lun must lead to
 * @wq: a workqueue whose items may wait for that backstore
 * @tag: names the command in ABORT TASK
 * @cdb: is copied
 * @sense: receives the sense data
 * @direction: of the data
 * @length: the number of bytes that the initiator expects to transfer
 * @buffer: holds the data, or has room for it
 * @first_page: the page of @buffer at which the data starts
 */
struct tcmi_core_args {
	struct se_session *se_sess;
	u64 lun;
	const struct tcmi_backstore *backstore;
	struct workqueue_struct *wq;
	u64 tag;
	u8 *cdb;
	u8 *sense;
	enum dma_data_direction direction;
	u32 length;
	struct tcmi_buffer *buffer;
	unsigned int first_page;
};

/**
 * struct tcmi_core_ops - how the core calls the SCSI layer
 * @execute: takes the place of the core's checks for unit attentions, ALUA states and
 *	reservations. It calls tcmi_core_run() or tcmi_core_skip(), or returns a failure.
 * @done: the core has released the command. This is called in any context.
 */
struct tcmi_core_ops {
	sense_reason_t (*execute)(struct tcmi_core_cmd *cmd);
	void (*done)(struct tcmi_core_cmd *cmd);
};

void tcmi_core_fill_fabric_ops(struct target_core_fabric_ops *fabric,
			       const struct tcmi_core_ops *ops);

struct se_session *tcmi_core_session_alloc(struct se_portal_group *tpg, const char *acl_name,
					   struct se_node_acl **acl);

/* The steps of a command, in their order. */
bool tcmi_core_parse(struct tcmi_core_cmd *cmd, const struct tcmi_core_args *args);
void tcmi_core_submit(struct tcmi_core_cmd *cmd, u64 first_lun);
int tcmi_core_alua_state(const struct tcmi_core_cmd *cmd);
sense_reason_t tcmi_core_run(struct tcmi_core_cmd *cmd);
sense_reason_t tcmi_core_skip(struct tcmi_core_cmd *cmd);

/* A reference delays @done, for a caller that needs the command after tcmi_core_run(). */
bool tcmi_core_may_wait(struct tcmi_core_cmd *cmd);
void tcmi_core_get(struct tcmi_core_cmd *cmd);
void tcmi_core_put(struct tcmi_core_cmd *cmd);

static inline void *tcmi_core_session_data(const struct se_session *se_sess)
{
	return se_sess->fabric_sess_ptr;
}

/* Overrides the FUA bit of a command that has been parsed. */
static inline void tcmi_core_set_fua(struct tcmi_core_cmd *cmd, bool fua)
{
	cmd->se_cmd.se_cmd_flags = (cmd->se_cmd.se_cmd_flags & ~SCF_FUA) | (fua ? SCF_FUA : 0);
}

/* Sets the range of a SYNCHRONIZE CACHE that is about to run. No @bytes means up to the end. */
static inline void tcmi_core_set_flush_range(struct tcmi_core_cmd *cmd, u64 lba, u32 bytes)
{
	cmd->se_cmd.t_task_lba = lba;
	cmd->se_cmd.data_length = bytes;
}

/*
 * Keeps a reset from aborting a command that has been parsed, which would hide its result.
 * Test: test_a_reset_during_a_flush_loses_no_cached_writes.
 */
static inline void tcmi_core_forbid_abort(struct tcmi_core_cmd *cmd)
{
	cmd->se_cmd.transport_state |= CMD_T_FABRIC_STOP;
}

static inline struct se_device *tcmi_core_device(const struct tcmi_core_cmd *cmd)
{
	return cmd->se_cmd.se_dev;
}

static inline bool tcmi_core_cmd_lu_has_changed(const struct tcmi_core_cmd *cmd,
						const struct tcmi_lu_state *old)
{
	return tcmi_core_lu_has_changed(&cmd->se_cmd, old);
}

static inline bool tcmi_core_has_fua(const struct tcmi_core_cmd *cmd)
{
	return cmd->se_cmd.se_cmd_flags & SCF_FUA;
}

static inline void tcmi_core_cancel_write(struct tcmi_core_cmd *cmd)
{
	WRITE_ONCE(cmd->cancelled, true);
}

/* The rest is for a command that is done. An aborted one has the status TASK ABORTED. */
static inline u8 tcmi_core_status(const struct tcmi_core_cmd *cmd)
{
	return cmd->se_cmd.scsi_status;
}

static inline u32 tcmi_core_data_len(const struct tcmi_core_cmd *cmd)
{
	return cmd->data_len;
}

static inline bool tcmi_core_found_lun(const struct tcmi_core_cmd *cmd)
{
	return cmd->se_cmd.se_cmd_flags & SCF_SE_LUN_CMD;
}

/* Returns the residual count, which is negative for an overflow. */
static inline s64 tcmi_core_residual(const struct tcmi_core_cmd *cmd)
{
	const struct se_cmd *se_cmd = &cmd->se_cmd;

	if (likely(!(se_cmd->se_cmd_flags & (SCF_OVERFLOW_BIT | SCF_UNDERFLOW_BIT))))
		return 0;
	return se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT ? -(s64)se_cmd->residual_count :
							 se_cmd->residual_count;
}

/* Makes the command ready for another tcmi_core_parse(). */
static inline void tcmi_core_reset_cmd(struct tcmi_core_cmd *cmd)
{
	memset(cmd, 0, sizeof(*cmd));
}

#endif
