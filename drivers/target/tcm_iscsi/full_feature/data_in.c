// SPDX-License-Identifier: GPL-2.0
/* This file sends read data and status, and sends them again; RFC 7143 11.4, 11.7, 11.16. */
#include "full_feature/command.h"
#include "session/reply.h"

#define SENSE_HEADER_LEN	8

static_assert(ISCSI_FLAG_CMD_OVERFLOW == ISCSI_FLAG_DATA_OVERFLOW);
static_assert(ISCSI_FLAG_CMD_UNDERFLOW == ISCSI_FLAG_DATA_UNDERFLOW);

/* This says where a Data-In PDU lies in the data, and whether it ends a sequence. */
struct extent {
	u32 offset;
	u32 len;
	bool final;
};

/* Sequences end at multiples of the burst length, also after a restart within one. */
static struct extent extent_of(const struct tcmi_scsi_task *io, u32 data_sn)
{
	const struct tcmi_data_in *in = &io->in;
	u32 burst = round_down(tcmi_session_param(io->task.sess, TCMI_KEY_MAX_BURST),
			       ISCSI_PAD_LEN);
	u32 start = in->base_offset, room = burst - start % burst;
	u32 index = data_sn - in->base_sn, pdus = DIV_ROUND_UP(room, in->segment);
	u32 offset, left;

	if (index >= pdus) {
		index -= pdus;
		pdus = DIV_ROUND_UP(burst, in->segment);
		start += room + index / pdus * burst;
		index %= pdus;
		room = burst;
	}
	offset = start + index * in->segment;
	left = min(start + room, io->cmd.data_len) - offset;
	return (struct extent){ offset, min(left, in->segment), left <= in->segment };
}

static void count_response(struct tcmi_scsi_task *io)
{
	io->task.sess->counters.responses += !io->task.answered;
}

static u8 residual_flag(const struct tcmi_cmd *cmd)
{
	if (likely(!cmd->residual))
		return 0;
	return cmd->overflow ? ISCSI_FLAG_CMD_OVERFLOW : ISCSI_FLAG_CMD_UNDERFLOW;
}

/* Sends the Data-In PDU with @data_sn, and returns the offset after it. */
static u32 send_data(struct tcmi_scsi_task *io, u32 data_sn)
{
	struct extent extent = extent_of(io, data_sn);
	bool last = extent.offset + extent.len == io->cmd.data_len;
	struct tcmi_task *task = &io->task;
	u32 erl = tcmi_session_erl(task->sess);
	struct iscsi_data_rsp hdr = {
		.opcode = ISCSI_OP_SCSI_DATA_IN,
		.flags = extent.final ? ISCSI_FLAG_CMD_FINAL : 0,
		.itt = task->req.itt,
		.ttt = cpu_to_be32(ISCSI_RESERVED_TAG),
		.datasn = cpu_to_be32(data_sn),
		.offset = cpu_to_be32(extent.offset),
	};

	/* At the recovery levels that allow a SNACK, the status has a PDU of its own. */
	if (last && !erl && !tcmi_cmd_has_failed(&io->cmd)) {
		hdr.flags |= ISCSI_FLAG_DATA_STATUS | residual_flag(&io->cmd);
		hdr.residual_count = cpu_to_be32(io->cmd.residual);
		count_response(io);
		tcmi_stamp_status(task, &hdr);
	} else {
		tcmi_stamp_window(task->conn, &hdr);
		hdr.statsn = 0;
	}
	if (erl && extent.final && !last) {
		hdr.flags |= ISCSI_FLAG_DATA_ACK;
		hdr.lun = task->req.lun;
		hdr.ttt = cpu_to_be32(tcmi_scsi_task_tag(io));
	}
	tcmi_tx_pdu_pages(task->conn->link, &hdr, &task->buffer, extent.offset, extent.len);
	task->sess->counters.read_bytes += extent.len;
	return extent.offset + extent.len;
}

/* RFC 7143 11.4.7: the sense data follows its length in the data segment. */
static void send_with_sense(struct tcmi_link *link, struct iscsi_scsi_rsp *rsp,
			    const struct tcmi_cmd *cmd)
{
	u16 len = min_t(u16, SENSE_HEADER_LEN + cmd->sense[SPC_ADD_SENSE_LEN_OFFSET],
			sizeof(cmd->sense));
	struct {
		__be16 len;
		u8 sense[sizeof(cmd->sense)];
	} data = { .len = cpu_to_be16(len) };

	memcpy(data.sense, cmd->sense, len);
	tcmi_tx_pdu(link, rsp, &data, sizeof(data.len) + len);
}

static void send_status(struct tcmi_scsi_task *io)
{
	const struct tcmi_cmd *cmd = &io->cmd;
	struct iscsi_scsi_rsp rsp = {
		.opcode = ISCSI_OP_SCSI_CMD_RSP,
		.flags = ISCSI_FLAG_CMD_FINAL | residual_flag(cmd),
		.cmd_status = cmd->status,
		.itt = io->task.req.itt,
		.rsvd1 = io->in.snack_tag,
		.exp_datasn = cpu_to_be32(io->in.next_sn),
		.residual_count = cpu_to_be32(cmd->residual),
	};

	count_response(io);
	tcmi_stamp_status(&io->task, &rsp);
	if (unlikely(cmd->status == SAM_STAT_CHECK_CONDITION))
		send_with_sense(io->task.conn->link, &rsp, cmd);
	else
		tcmi_tx_pdu(io->task.conn->link, &rsp, NULL, 0);
}

/* Sends the next PDU of a command that is done. Returns true if no other is due. */
bool tcmi_data_in_emit(struct tcmi_scsi_task *io)
{
	struct tcmi_data_in *in = &io->in;
	struct tcmi_task *task = &io->task;

	if (!in->segment)
		in->segment = round_down(task->conn->tx_limit, ISCSI_PAD_LEN);
	if (unlikely(in->resend_sn < in->resend_end))
		send_data(io, in->resend_sn++);
	else if (in->sent < io->cmd.data_len)
		in->sent = send_data(io, in->next_sn++);
	else if (!task->answered || task->resend)
		send_status(io);
	return task->answered && !task->resend && in->sent == io->cmd.data_len &&
	       in->resend_sn >= in->resend_end;
}

/* Restarts a read after the acknowledged data, in PDUs of the current size; RFC 7143 11.5.6. */
void tcmi_data_in_restart(struct tcmi_scsi_task *io, u32 exp_data_sn)
{
	struct tcmi_data_in *in = &io->in;

	if (exp_data_sn > in->acked_sn && exp_data_sn <= in->next_sn)
		in->acked_sn = exp_data_sn;
	if (in->acked_sn < in->next_sn)
		in->sent = extent_of(io, in->acked_sn).offset;
	in->base_offset = in->sent;
	in->base_sn = in->acked_sn;
	in->next_sn = in->acked_sn;
	in->segment = 0;
	in->resend_end = 0;
	in->snack_tag = 0;
}

static void resend_run(struct tcmi_scsi_task *io, u32 first, u32 count)
{
	struct tcmi_conn *conn = io->task.conn;
	struct tcmi_data_in *in = &io->in;
	u32 end;

	if (!first && !count)
		first = in->acked_sn;
	if (first < in->acked_sn || first >= in->next_sn || count > in->next_sn - first)
		return tcmi_reject_snack(conn, ISCSI_REASON_PROTOCOL_ERROR, in->next_sn);
	/* RFC 7143 11.16.3: copies would exceed the new limit, so an R-Data SNACK is needed. */
	if (in->segment > conn->tx_limit)
		return tcmi_reject(conn, ISCSI_REASON_DATA_SNACK_REJECT);

	end = count ? first + count : in->next_sn;
	/* Runs that wait together merge; the initiator discards duplicates (7.9). */
	if (in->resend_sn < in->resend_end) {
		first = min(first, in->resend_sn);
		end = max(end, in->resend_end);
	}
	in->resend_sn = first;
	in->resend_end = end;
	tcmi_task_send(&io->task);
}

/*
 * Takes a DataACK (RFC 7143 11.16.2), which names its command only by the tag of a Data-In with
 * the A bit. Unlike other SNACKs, it may follow the command's end (11.16.1).
 */
static void take_data_ack(struct tcmi_conn *conn, u32 ttt, u32 next_sn)
{
	struct tcmi_scsi_task *io;
	struct tcmi_task *task;

	if (!ttt || lower_16_bits(ttt))
		return tcmi_reject(conn, TCMI_REJECT_INVALID_DATA_ACK);
	list_for_each_entry(task, &conn->sess->tasks, node) {
		io = tcmi_scsi_task_of(task);
		if (!io || task->conn != conn || io->cmd.write || io->tag != ttt)
			continue;
		if (next_sn > io->in.next_sn)
			return tcmi_reject(conn, TCMI_REJECT_INVALID_DATA_ACK);
		io->in.acked_sn = max(io->in.acked_sn, next_sn);
		return;
	}
}

/* Takes every kind of SNACK except the Status SNACK. */
void tcmi_data_snack(struct tcmi_conn *conn)
{
	const struct iscsi_snack *snack = (const void *)&conn->link->rx.hdr;
	u32 first = be32_to_cpu(snack->begrun), count = be32_to_cpu(snack->runlength);
	u8 type = snack->flags & ISCSI_FLAG_SNACK_TYPE_MASK;
	struct tcmi_scsi_task *io;

	if (type == ISCSI_FLAG_SNACK_TYPE_DATA_ACK)
		return take_data_ack(conn, be32_to_cpu(snack->ttt), first);
	if (type > ISCSI_FLAG_SNACK_TYPE_RDATA)
		return tcmi_reject(conn, TCMI_REJECT_INVALID_FIELD);

	io = tcmi_scsi_task_of(tcmi_task_find(conn->sess, snack->itt));
	if (!io || io->task.conn != conn) {
		tcmi_reject(conn, ISCSI_REASON_PROTOCOL_ERROR);
	} else if (type == ISCSI_FLAG_SNACK_TYPE_DATA && io->cmd.write) {
		tcmi_data_out_snack(io, first, count);
	} else if (io->cmd.state != TCMI_DONE || io->cmd.write) {
		tcmi_reject(conn, ISCSI_REASON_PROTOCOL_ERROR);
	} else if (type == ISCSI_FLAG_SNACK_TYPE_DATA) {
		resend_run(io, first, count);
	} else {
		tcmi_data_in_restart(io, 0);
		io->in.snack_tag = snack->ttt;
		io->task.resend = io->task.answered;
		tcmi_task_send(&io->task);
	}
}
