// SPDX-License-Identifier: GPL-2.0
/* This file takes immediate, unsolicited and solicited write data; RFC 7143 4.2.5.2, 11.7, 11.8. */
#include "full_feature/command.h"
#include "scsi/task_set.h"
#include "session/reply.h"

/* A Target Transfer Tag is the command's tag and the low bits of the R2TSN. */
#define TAG_R2T_MASK	0xffff

enum fit {
	FITS,
	AFTER_A_GAP,	/* RFC 7143 7.9: this implies that PDUs were lost. */
	MISPLACED,
};

static u32 param(const struct tcmi_scsi_task *io, enum tcmi_key key)
{
	return tcmi_session_param(io->task.sess, key);
}

static void open_sequence(struct tcmi_data_out *out, u32 start, u32 end)
{
	out->start = start;
	out->next = start;
	out->end = end;
	out->data_sn = 0;
	out->since = jiffies;
}

/* Tells whether the initiator owes Data-Out. */
bool tcmi_data_out_is_open(const struct tcmi_scsi_task *io)
{
	return io->out.unsolicited || io->out.r2t_done != io->out.r2t_sn;
}

/* Prepares for a write's data. Unsolicited data always gets room, so it never blocks the stream. */
void tcmi_data_out_begin(struct tcmi_scsi_task *io, u32 immediate_len)
{
	u32 first_burst = min(io->cmd.length, param(io, TCMI_KEY_FIRST_BURST));
	struct tcmi_data_out *out = &io->out;
	struct tcmi_task *task = &io->task;

	task->sess->counters.written_bytes += immediate_len;
	out->solicited = immediate_len;
	if (!(task->req.flags & ISCSI_FLAG_CMD_FINAL) && immediate_len < first_burst) {
		out->unsolicited = true;
		out->solicited = first_burst;
		open_sequence(out, immediate_len, first_burst);
	}

	if (unlikely(immediate_len > (param(io, TCMI_KEY_IMMEDIATE_DATA) ? first_burst : 0) ||
		     (out->unsolicited && param(io, TCMI_KEY_INITIAL_R2T))))
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_UNSOLICITED_DATA);
	if (unlikely(tcmi_cmd_has_failed(&io->cmd)))
		return;

	if (likely(!tcmi_buffer_grow(&task->buffer, &task->sess->pool, out->solicited)))
		tcmi_task_expect(task, 0, immediate_len);
	else
		tcmi_cmd_fail(&io->cmd, SAM_STAT_BUSY);
}

static bool is_missing_data(const struct tcmi_scsi_task *io)
{
	return !tcmi_cmd_has_failed(&io->cmd) &&
	       (io->out.solicited < io->cmd.length || io->out.lost_to);
}

static bool may_solicit(const struct tcmi_scsi_task *io)
{
	/* RFC 7143 13.19: with sequences in order, recovery allows only one. */
	u32 limit = tcmi_session_erl(io->task.sess) ? 1 : param(io, TCMI_KEY_MAX_R2T);

	return io->cmd.state == TCMI_ENABLED && is_missing_data(io) &&
	       !io->out.unsolicited && io->out.r2t_sn - io->out.r2t_done < limit;
}

/* Asks for more data if it can. Returns true once no more will come. */
bool tcmi_data_out_step(struct tcmi_scsi_task *io)
{
	if (!is_missing_data(io))
		return !tcmi_data_out_is_open(io);
	if (may_solicit(io))
		tcmi_task_send(&io->task);
	return false;
}

static void send_r2t(struct tcmi_scsi_task *io, u32 r2t_sn, u32 start, u32 end)
{
	struct iscsi_r2t_rsp r2t = {
		.opcode = ISCSI_OP_R2T,
		.flags = ISCSI_FLAG_CMD_FINAL,
		.lun = io->task.req.lun,
		.itt = io->task.req.itt,
		.ttt = cpu_to_be32(tcmi_scsi_task_tag(io) | (r2t_sn & TAG_R2T_MASK)),
		.r2tsn = cpu_to_be32(r2t_sn),
		.data_offset = cpu_to_be32(start),
		.data_length = cpu_to_be32(end - start),
	};

	tcmi_stamp_window(io->task.conn, &r2t);
	tcmi_tx_pdu(io->task.conn->link, &r2t, NULL, 0);
}

/* Sends an R2T, unless the need has passed. Returns true if no other is due. */
bool tcmi_data_out_emit(struct tcmi_scsi_task *io)
{
	struct tcmi_data_out *out = &io->out;
	u32 start, end;

	if (unlikely(out->repeat_r2t)) {
		out->repeat_r2t = false;
		send_r2t(io, out->r2t_done, out->start, out->end);
	} else if (may_solicit(io)) {
		if (unlikely(out->lost_to)) {
			start = out->lost_from;
			end = out->lost_to;
			out->lost_to = 0;
		} else {
			start = out->solicited;
			end = min(start + param(io, TCMI_KEY_MAX_BURST),
				  io->cmd.length);
			out->solicited = end;
		}
		if (!tcmi_data_out_is_open(io))
			open_sequence(out, start, end);
		send_r2t(io, out->r2t_sn++, start, end);
	}
	return !may_solicit(io);
}

/* RFC 7143 7.8: a lost part of the open sequence is asked for again, or fails the command. */
static void lose(struct tcmi_scsi_task *io, u32 from, u32 to)
{
	struct tcmi_data_out *out = &io->out;

	if (!tcmi_session_erl(io->task.sess)) {
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_CRC_ERROR);
	} else if (from < to) {
		if (!out->lost_to)
			out->lost_from = from;
		out->lost_to = to;
	}
}

static void close_sequence(struct tcmi_scsi_task *io)
{
	struct tcmi_data_out *out = &io->out;

	out->repeat_r2t = false;
	if (out->unsolicited)
		out->unsolicited = false;
	else if (++out->r2t_done != out->r2t_sn)
		open_sequence(out, out->end,
			      min(out->end + param(io, TCMI_KEY_MAX_BURST), out->solicited));
}

/* Stops waiting for the open sequences. What they still lack counts as lost. */
void tcmi_data_out_abandon(struct tcmi_scsi_task *io)
{
	struct tcmi_data_out *out = &io->out;

	if (!tcmi_data_out_is_open(io))
		return;
	lose(io, out->next, out->end);
	out->unsolicited = false;
	out->repeat_r2t = false;
	out->r2t_done = out->r2t_sn;
	tcmi_task_stop_receiving(&io->task);
	tcmi_session_expect_late_data(io->task.sess);
}

/* Takes an R2T SNACK. The R2Ts before the open one have been answered, so they have arrived. */
void tcmi_data_out_snack(struct tcmi_scsi_task *io, u32 first, u32 count)
{
	struct tcmi_data_out *out = &io->out;

	if (out->r2t_done == out->r2t_sn || first > out->r2t_done ||
	    (count && count != out->r2t_sn - first)) {
		tcmi_reject_snack(io->task.conn, ISCSI_REASON_PROTOCOL_ERROR, out->r2t_sn);
		return;
	}
	out->repeat_r2t = true;
	tcmi_task_send(&io->task);
}

/* Returns the write that @hdr names, if it is allegiant to @conn and has not run. */
static struct tcmi_scsi_task *find_write(struct tcmi_conn *conn, const struct iscsi_data *hdr)
{
	struct tcmi_scsi_task *io = tcmi_scsi_task_of(tcmi_task_find(conn->sess, hdr->itt));

	if (!io || io->task.conn != conn || !io->cmd.write ||
	    !tcmi_state_takes_data(io->cmd.state))
		return NULL;
	return io;
}

/* Returns how many open sequences come before the one that @hdr names, or -1 if it names none. */
static int sequence_of(const struct tcmi_scsi_task *io, const struct iscsi_data *hdr)
{
	const struct tcmi_data_out *out = &io->out;
	u32 ttt = be32_to_cpu(hdr->ttt), ahead = (ttt - out->r2t_done) & TAG_R2T_MASK;

	if (ttt == ISCSI_RESERVED_TAG)
		return out->unsolicited ? 0 : -1;
	if ((ttt & ~TAG_R2T_MASK) != io->tag || ahead >= out->r2t_sn - out->r2t_done)
		return -1;
	return ahead;
}

static enum fit fit_of(const struct tcmi_scsi_task *io, const struct iscsi_data *hdr)
{
	u32 offset = be32_to_cpu(hdr->offset), len = ntoh24(hdr->dlength);
	const struct tcmi_data_out *out = &io->out;

	if (sequence_of(io, hdr) || offset < out->next || offset > out->end ||
	    len > out->end - offset)
		return MISPLACED;
	if (be32_to_cpu(hdr->datasn) != out->data_sn)
		return AFTER_A_GAP;
	return offset == out->next ? FITS : MISPLACED;
}

int tcmi_data_out_header(struct tcmi_conn *conn)
{
	const struct iscsi_data *hdr = (const void *)&conn->link->rx.hdr;
	struct tcmi_scsi_task *io = find_write(conn, hdr);

	if (!io || sequence_of(io, hdr) < 0)
		return 0;
	conn->liveness.data = jiffies;
	/* The buffer covers every open sequence of a command that has not failed. */
	if (!tcmi_cmd_has_failed(&io->cmd) && fit_of(io, hdr) != MISPLACED)
		tcmi_task_expect(&io->task, be32_to_cpu(hdr->offset), ntoh24(hdr->dlength));
	else
		conn->incoming = &io->task;
	return 0;
}

/* Takes Data-Out that belongs to no open sequence. */
static void take_unexpected_data(struct tcmi_conn *conn, const struct iscsi_data *hdr)
{
	u64 until = conn->sess->late_data_until;
	struct tcmi_scsi_task *io;

	if (until && time_before64(get_jiffies_64(), until))
		return;
	tcmi_reject(conn, TCMI_REJECT_INVALID_FIELD);
	io = find_write(conn, hdr);
	if (io && be32_to_cpu(hdr->ttt) == ISCSI_RESERVED_TAG) {
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_UNSOLICITED_DATA);
		tcmi_cmd_step(&io->cmd);
	}
}

static void take_data(struct tcmi_scsi_task *io, const struct iscsi_data *hdr, bool intact)
{
	u32 offset = be32_to_cpu(hdr->offset), end = offset + ntoh24(hdr->dlength);
	struct tcmi_data_out *out = &io->out;
	enum fit fit = fit_of(io, hdr);

	if (unlikely(fit == MISPLACED)) {
		if (intact)
			tcmi_reject(io->task.conn, TCMI_REJECT_INVALID_FIELD);
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_WRONG_AMOUNT);
		return;
	}
	/* With a wrong DataSN at the right offset, this PDU is the one in doubt. */
	if (unlikely(fit == AFTER_A_GAP))
		lose(io, out->next, offset == out->next ? end : offset);
	if (unlikely(!intact))
		lose(io, offset, end);
	io->task.sess->counters.written_bytes += end - offset;
	out->next = end;
	out->data_sn = be32_to_cpu(hdr->datasn) + 1;
	out->retries = 0;
	if (unlikely((hdr->flags & ISCSI_FLAG_CMD_FINAL) && end != out->end))
		tcmi_cmd_check_condition(&io->cmd, TCMI_SENSE_WRONG_AMOUNT);
}

void tcmi_data_out_received(struct tcmi_conn *conn, bool intact)
{
	const struct iscsi_data *hdr = (const void *)&conn->link->rx.hdr;
	struct tcmi_scsi_task *io = tcmi_scsi_task_of(conn->incoming);

	conn->incoming = NULL;
	if (unlikely(!intact))
		tcmi_reject(conn, ISCSI_REASON_DATA_DIGEST_ERROR);
	if (unlikely(!io)) {
		if (intact)
			take_unexpected_data(conn, hdr);
		return;
	}
	if (!tcmi_cmd_has_failed(&io->cmd))
		take_data(io, hdr, intact);
	if (hdr->flags & ISCSI_FLAG_CMD_FINAL) {
		close_sequence(io);
		tcmi_cmd_step(&io->cmd);
	}
}

/*
 * Applies dataout_timeout (RFC 7143 7.1.4.1 b), and returns false once a write has run out of
 * retries. Data for any write on the connection counts as progress for all of them.
 */
bool tcmi_data_out_watch(struct tcmi_conn *conn)
{
	const struct tcmi_acl_attribs *attribs = &conn->sess->acl->attribs;
	unsigned long timeout = READ_ONCE(attribs->dataout_timeout) * HZ;
	u32 retries = READ_ONCE(attribs->dataout_timeout_retries);
	struct tcmi_task *task, *next;
	struct tcmi_scsi_task *io;

	if (time_before(jiffies, conn->liveness.data + timeout))
		return true;
	list_for_each_entry_safe(task, next, &conn->sess->tasks, node) {
		io = tcmi_scsi_task_of(task);
		if (!io || task->conn != conn || task->account == TCMI_ACCT_NONE ||
		    !tcmi_data_out_is_open(io) || time_before(jiffies, io->out.since + timeout))
			continue;
		if (++io->out.retries >= retries)
			return false;
		io->out.since = jiffies;
		if (tcmi_session_erl(conn->sess)) {
			tcmi_data_out_abandon(io);
			tcmi_cmd_step(&io->cmd);
		}
	}
	return true;
}
