// SPDX-License-Identifier: GPL-2.0
/*
 * This file takes the SCSI Command PDU (RFC 7143 11.3), and gives the SCSI layer the transport
 * protocol services for the command (SAM-5 5.4).
 */
#include <linux/slab.h>
#include <scsi/scsi_common.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "full_feature/command.h"
#include "full_feature/pdu.h"
#include "scsi/memory.h"
#include "scsi/stats.h"
#include "scsi/target.h"
#include "scsi/task_set.h"

static_assert(TCMI_SIMPLE == ISCSI_ATTR_SIMPLE && TCMI_ORDERED == ISCSI_ATTR_ORDERED &&
	      TCMI_HEAD_OF_QUEUE == ISCSI_ATTR_HEAD_OF_QUEUE && TCMI_ACA == ISCSI_ATTR_ACA);

#define AHS_HEADER_LEN		3	/* An AHS begins with AHSLength and AHSType. */

static struct kmem_cache *task_cache __read_mostly;

static struct tcmi_scsi_task *scsi_task_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_scsi_task, task);
}

static u8 *short_cdb(struct tcmi_scsi_task *io)
{
	return ((struct iscsi_scsi_req *)&io->task.req)->cdb;
}

static void command_deliver(struct tcmi_task *task)
{
	struct tcmi_scsi_task *io = scsi_task_of(task);
	struct tcmi_nexus *nexus = task->sess->nexus;
	struct tcmi_cmd *cmd = &io->cmd;

	task->sess->counters.commands++;
	trace_tcmi_command_start(task->sess->id, &task->req, cmd->lun, cmd->cdb[0],
				 cmd->length);
	if (unlikely(nexus->tmf_count) && tcmi_tmf_has_overtaken(io))
		tcmi_cmd_cancel(cmd, false);
	else
		tcmi_cmd_deliver(cmd, nexus);
}

static bool command_emit(struct tcmi_task *task)
{
	struct tcmi_scsi_task *io = scsi_task_of(task);

	if (io->cmd.state == TCMI_DONE)
		return tcmi_data_in_emit(io);
	if (likely(!tcmi_cmd_has_failed(&io->cmd)) || tcmi_data_out_is_open(io))
		return tcmi_data_out_emit(io);
	/*
	 * An ACA condition has failed the command before its R2T, so no data will come to move it
	 * on.
	 */
	tcmi_task_unqueue(task);
	tcmi_cmd_step(&io->cmd);
	return false;
}

static void command_cancel(struct tcmi_task *task, bool lost)
{
	tcmi_task_forget(task);
	tcmi_cmd_cancel(&scsi_task_of(task)->cmd, lost && !task->answered);
}

static void command_returned(struct tcmi_task *task)
{
	tcmi_cmd_returned(&scsi_task_of(task)->cmd);
}

/* The session frees a task by itself only before its delivery, or after its response. */
static void command_release(struct tcmi_task *task)
{
	struct tcmi_scsi_task *io = scsi_task_of(task);

	if (io->cmd.set)
		trace_tcmi_command_end(task->sess->id, &task->req, io->cmd.status,
				       task->answered, task->born);
	if (unlikely(tcmi_data_out_is_open(io)))
		tcmi_session_expect_late_data(task->sess);
	tcmi_cmd_release(&io->cmd, task->answered);
	if (unlikely(io->cmd.cdb != short_cdb(io)))
		kfree(io->cmd.cdb);
	kmem_cache_free(task_cache, io);
}

static const struct tcmi_task_ops command_ops = {
	.deliver = command_deliver,
	.emit = command_emit,
	.cancel = command_cancel,
	.returned = command_returned,
	.release = command_release,
};

/* Returns what is wrong with @req by RFC 7143 11.3.1 and 11.3.4, or NULL. */
static const char *format_error(const struct iscsi_scsi_req *req, u32 data_len)
{
	u32 length = be32_to_cpu(req->data_length);

	if ((req->flags & ISCSI_FLAG_CMD_ATTR_MASK) > ISCSI_ATTR_ACA)
		return "a command has a reserved task attribute";
	if (!(req->flags & (ISCSI_FLAG_CMD_FINAL | ISCSI_FLAG_CMD_WRITE)))
		return "a command is neither final nor a write";
	if (length && !(req->flags & (ISCSI_FLAG_CMD_READ | ISCSI_FLAG_CMD_WRITE)))
		return "a command has a length but no direction";
	if (data_len > (req->flags & ISCSI_FLAG_CMD_WRITE ? length : 0))
		return "a command has more data than it announces";
	return NULL;
}

static void take_header(struct tcmi_scsi_task *io, struct iscsi_scsi_req *hdr)
{
	struct tcmi_cmd *cmd = &io->cmd;

	cmd->state = TCMI_ARRIVING;
	cmd->attribute = hdr->flags & ISCSI_FLAG_CMD_ATTR_MASK;
	/* Nearly every LUN has one level. */
	cmd->lun = get_unaligned_be64(&hdr->lun) << 16 ? scsilun_to_int(&hdr->lun) :
							 get_unaligned_be16(&hdr->lun);
	cmd->tag = be32_to_cpu((__force __be32)hdr->itt);
	cmd->length = be32_to_cpu(hdr->data_length);
	cmd->write = cmd->length && (hdr->flags & ISCSI_FLAG_CMD_WRITE);
	cmd->buffer = &io->task.buffer;
}

/* Reads the CDB with its extension (RFC 7143 11.2.2). Returns -EPROTO for a malformed AHS. */
static int read_cdb(struct tcmi_scsi_task *io, const u8 *ahs)
{
	u32 left = io->task.req.hlength * 4, cdb_len = ISCSI_CDB_SIZE, len, size;
	struct tcmi_cmd *cmd = &io->cmd;

	cmd->cdb = short_cdb(io);
	for (; unlikely(left); ahs += size, left -= size) {
		len = get_unaligned_be16(ahs);
		size = round_up(AHS_HEADER_LEN + len, ISCSI_PAD_LEN);
		if (size > left)
			return -EPROTO;
		if (ahs[2] != ISCSI_AHSTYPE_CDB)
			continue;
		/* The first byte of the segment is reserved. */
		if (len < 2 || cdb_len != ISCSI_CDB_SIZE)
			return -EPROTO;
		cdb_len += len - 1;
		cmd->cdb = kmalloc(cdb_len, GFP_KERNEL);
		if (!cmd->cdb)
			return -ENOMEM;
		memcpy(cmd->cdb, short_cdb(io), ISCSI_CDB_SIZE);
		memcpy(cmd->cdb + ISCSI_CDB_SIZE, ahs + AHS_HEADER_LEN + 1, len - 1);
	}
	/* The core copies as many bytes as the CDB claims to have. */
	if (unlikely(scsi_command_size(cmd->cdb) > min_t(u32, cdb_len, SCSI_MAX_VARLEN_CDB_SIZE)))
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	return 0;
}

int tcmi_command_header(struct tcmi_conn *conn)
{
	struct tcmi_rx *rx = &conn->link->rx;
	struct iscsi_scsi_req *hdr = (void *)&rx->hdr;
	const char *error = format_error(hdr, rx->data_len);
	struct tcmi_scsi_task *io;
	int err;

	if (unlikely(error))
		return tcmi_conn_format_error(conn, error);
	io = kmem_cache_zalloc(task_cache, GFP_KERNEL);
	if (unlikely(!io))
		return -ENOMEM;
	tcmi_task_init(&io->task, &command_ops, conn);
	take_header(io, hdr);
	err = read_cdb(io, rx->ahs);
	if (unlikely(err)) {
		tcmi_task_free(&io->task);
		return err == -EPROTO ? tcmi_conn_format_error(conn, "a malformed AHS") : err;
	}
	conn->incoming = &io->task;
	if (!io->cmd.write)
		return 0;
	/* The core has no bidirectional commands. */
	if (unlikely(hdr->flags & ISCSI_FLAG_CMD_READ))
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_BAD_OPCODE);
	tcmi_data_out_begin(io, rx->data_len);
	return 0;
}

static struct tcmi_scsi_task *scsi_task_of_cmd(struct tcmi_cmd *cmd)
{
	return container_of(cmd, struct tcmi_scsi_task, cmd);
}

static bool receive_data(struct tcmi_cmd *cmd)
{
	return tcmi_data_out_step(scsi_task_of_cmd(cmd));
}

static void send_status(struct tcmi_cmd *cmd, bool fence)
{
	struct tcmi_scsi_task *io = scsi_task_of_cmd(cmd);
	struct tcmi_task *task = &io->task;

	if (!cmd->data_len) {
		/* Only another initiator's abort ends a write whose data is on its way. */
		tcmi_data_out_abandon(io);
		tcmi_task_stop_receiving(task);
		tcmi_buffer_release(&task->buffer, &task->sess->pool);
		tcmi_memory_refund(cmd);
		if (unlikely(cmd->length && !cmd->write)) {
			cmd->overflow = false;
			cmd->residual = cmd->length;
		}
	}
	task->fenced = fence && tcmi_session_wants_fences(task->sess);
	/* A queued R2T is no longer due, and its place must not take the status past a fence. */
	tcmi_task_unqueue(task);
	tcmi_task_send(task);
}

static void free_cmd(struct tcmi_cmd *cmd)
{
	tcmi_task_free(&scsi_task_of_cmd(cmd)->task);
}

static void hand_back(struct tcmi_cmd *cmd)
{
	tcmi_stats_hand_back(cmd);
	tcmi_task_return(&scsi_task_of_cmd(cmd)->task);
}

static void request_acks(struct tcmi_nexus *nexus)
{
	struct tcmi_session *sess = nexus->session;
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		if (!list_empty(&conn->unacked))
			tcmi_conn_ask_for_ack(conn);
}

static void terminated(struct tcmi_cmd *cmd)
{
	scsi_task_of_cmd(cmd)->task.conn->terminated = true;
}

static void cleared(struct tcmi_task_set *set)
{
	tcmi_tmf_announce_terminated(set, NULL);
}

static void wake(struct tcmi_nexus *nexus, unsigned long delay)
{
	if (delay)
		tcmi_session_kick_after(nexus->session, delay);
	else
		tcmi_session_kick(nexus->session);
}

static const struct tcmi_transport_ops transport_ops = {
	.receive_data = receive_data,
	.send_status = send_status,
	.free = free_cmd,
	.request_acks = request_acks,
	.terminated = terminated,
	.cleared = cleared,
	.hand_back = hand_back,
	.wake = wake,
};

int tcmi_transport_init(void)
{
	int err;

	task_cache = kmem_cache_create("tcmi_command", sizeof(struct tcmi_scsi_task), 0,
				       SLAB_HWCACHE_ALIGN, NULL);
	if (!task_cache)
		return -ENOMEM;
	err = tcmi_scsi_init(&transport_ops);
	if (err)
		kmem_cache_destroy(task_cache);
	return err;
}

void tcmi_transport_exit(void)
{
	tcmi_async_events_stop();
	tcmi_scsi_exit();
	kmem_cache_destroy(task_cache);
}
