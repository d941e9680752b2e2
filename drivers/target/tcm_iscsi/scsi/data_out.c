// SPDX-License-Identifier: GPL-2.0
/* Write data: immediate, unsolicited and solicited; RFC 7143 4.2.5.2, 11.7, 11.8. */
#include "scsi/command.h"
#include "scsi/layer.h"

/* A Target Transfer Tag is the command's tag and the low bits of the R2TSN. */
#define TAG_R2T_MASK	0xffff

enum fit {
	FITS,
	AFTER_A_GAP,	/* RFC 7143 7.9: implies that PDUs were lost */
	MISPLACED,
};

static u32 param(const struct tcmi_command *cmd, enum tcmi_key key)
{
	return tcmi_session_param(cmd->task.sess, key);
}

static void open_sequence(struct tcmi_data_out *out, u32 start, u32 end)
{
	out->start = start;
	out->next = start;
	out->end = end;
	out->data_sn = 0;
	out->since = jiffies;
}

/* Whether the initiator owes Data-Out. */
bool tcmi_data_out_is_open(const struct tcmi_command *cmd)
{
	return cmd->out.unsolicited || cmd->out.r2t_done != cmd->out.r2t_sn;
}

/* The command's header is in. Unsolicited data always gets room, so it never blocks the stream. */
void tcmi_data_out_begin(struct tcmi_command *cmd, u32 immediate_len)
{
	u32 first_burst = min(cmd->length, param(cmd, TCMI_KEY_FIRST_BURST));
	struct tcmi_data_out *out = &cmd->out;
	struct tcmi_task *task = &cmd->task;

	task->sess->counters.written_bytes += immediate_len;
	out->solicited = immediate_len;
	if (!(task->req.flags & ISCSI_FLAG_CMD_FINAL) && immediate_len < first_burst) {
		out->unsolicited = true;
		out->solicited = first_burst;
		open_sequence(out, immediate_len, first_burst);
	}

	if (unlikely(immediate_len > (param(cmd, TCMI_KEY_IMMEDIATE_DATA) ? first_burst : 0) ||
		     (out->unsolicited && param(cmd, TCMI_KEY_INITIAL_R2T))))
		tcmi_command_check_condition(cmd, TCMI_SENSE_UNSOLICITED_DATA);
	if (unlikely(cmd->length > TCMI_TRANSFER_MAX))
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	if (unlikely(tcmi_command_has_failed(cmd)))
		return;

	if (likely(!tcmi_buffer_grow(&task->buffer, &task->sess->pool, out->solicited)))
		tcmi_task_expect(task, 0, immediate_len);
	else
		tcmi_command_fail(cmd, SAM_STAT_BUSY);
}

static bool is_missing_data(const struct tcmi_command *cmd)
{
	return !tcmi_command_has_failed(cmd) &&
	       (cmd->out.solicited < cmd->length || cmd->out.lost_to);
}

static bool may_solicit(const struct tcmi_command *cmd)
{
	/* RFC 7143 13.19: with sequences in order, recovery allows only one. */
	u32 limit = tcmi_session_erl(cmd->task.sess) ? 1 : param(cmd, TCMI_KEY_MAX_R2T);

	return cmd->state == TCMI_COMMAND_ENABLED && is_missing_data(cmd) &&
	       !cmd->out.unsolicited && cmd->out.r2t_sn - cmd->out.r2t_done < limit;
}

/* Asks for more data if it can. Returns true once no more will come. */
bool tcmi_data_out_step(struct tcmi_command *cmd)
{
	if (!is_missing_data(cmd))
		return !tcmi_data_out_is_open(cmd);
	if (may_solicit(cmd))
		tcmi_task_send(&cmd->task);
	return false;
}

static void send_r2t(struct tcmi_command *cmd, u32 r2t_sn, u32 start, u32 end)
{
	struct iscsi_r2t_rsp r2t = {
		.opcode = ISCSI_OP_R2T,
		.flags = ISCSI_FLAG_CMD_FINAL,
		.lun = cmd->task.req.lun,
		.itt = cmd->task.req.itt,
		.ttt = cpu_to_be32(tcmi_command_tag(cmd) | (r2t_sn & TAG_R2T_MASK)),
		.r2tsn = cpu_to_be32(r2t_sn),
		.data_offset = cpu_to_be32(start),
		.data_length = cpu_to_be32(end - start),
	};

	tcmi_stamp_window(cmd->task.conn, &r2t);
	tcmi_tx_pdu(cmd->task.conn->link, &r2t, NULL, 0);
}

/* Sends an R2T, unless the need has passed. Returns true if no other is due. */
bool tcmi_data_out_emit(struct tcmi_command *cmd)
{
	struct tcmi_data_out *out = &cmd->out;
	u32 start, end;

	if (unlikely(out->repeat_r2t)) {
		out->repeat_r2t = false;
		send_r2t(cmd, out->r2t_done, out->start, out->end);
	} else if (may_solicit(cmd)) {
		if (unlikely(out->lost_to)) {
			start = out->lost_from;
			end = out->lost_to;
			out->lost_to = 0;
		} else {
			start = out->solicited;
			end = min(start + param(cmd, TCMI_KEY_MAX_BURST), cmd->length);
			out->solicited = end;
		}
		if (!tcmi_data_out_is_open(cmd))
			open_sequence(out, start, end);
		send_r2t(cmd, out->r2t_sn++, start, end);
	}
	return !may_solicit(cmd);
}

/* RFC 7143 7.8: ask for a part of the open sequence again, or fail the command. */
static void lose(struct tcmi_command *cmd, u32 from, u32 to)
{
	struct tcmi_data_out *out = &cmd->out;

	if (!tcmi_session_erl(cmd->task.sess)) {
		tcmi_command_check_condition(cmd, TCMI_SENSE_CRC_ERROR);
	} else if (from < to) {
		if (!out->lost_to)
			out->lost_from = from;
		out->lost_to = to;
	}
}

static void close_sequence(struct tcmi_command *cmd)
{
	struct tcmi_data_out *out = &cmd->out;

	out->repeat_r2t = false;
	if (out->unsolicited)
		out->unsolicited = false;
	else if (++out->r2t_done != out->r2t_sn)
		open_sequence(out, out->end,
			      min(out->end + param(cmd, TCMI_KEY_MAX_BURST), out->solicited));
}

/* Stops waiting for the open sequences. What they still lack counts as lost. */
void tcmi_data_out_abandon(struct tcmi_command *cmd)
{
	struct tcmi_data_out *out = &cmd->out;

	if (!tcmi_data_out_is_open(cmd))
		return;
	lose(cmd, out->next, out->end);
	out->unsolicited = false;
	out->repeat_r2t = false;
	out->r2t_done = out->r2t_sn;
	tcmi_task_stop_receiving(&cmd->task);
	tcmi_session_expect_strays(cmd->task.sess);
}

/* An R2T SNACK. Earlier R2Ts than the open one have been answered, so they arrived. */
void tcmi_data_out_snack(struct tcmi_command *cmd, u32 first, u32 count)
{
	struct tcmi_data_out *out = &cmd->out;

	if (out->r2t_done == out->r2t_sn || first > out->r2t_done ||
	    (count && count != out->r2t_sn - first)) {
		tcmi_reject_snack(cmd->task.conn, ISCSI_REASON_PROTOCOL_ERROR, out->r2t_sn);
		return;
	}
	out->repeat_r2t = true;
	tcmi_task_send(&cmd->task);
}

/* The write that @hdr names, if it is allegiant to @conn and has not run. */
static struct tcmi_command *find_write(struct tcmi_conn *conn, const struct iscsi_data *hdr)
{
	struct tcmi_command *cmd = tcmi_command_of(tcmi_task_find(conn->sess, hdr->itt));

	if (!cmd || cmd->task.conn != conn || !cmd->write || cmd->state >= TCMI_COMMAND_RUNNING)
		return NULL;
	return cmd;
}

/* How many open sequences come before the one that @hdr names, or -1 if it names none. */
static int sequence_of(const struct tcmi_command *cmd, const struct iscsi_data *hdr)
{
	const struct tcmi_data_out *out = &cmd->out;
	u32 ttt = be32_to_cpu(hdr->ttt), ahead = (ttt - out->r2t_done) & TAG_R2T_MASK;

	if (ttt == ISCSI_RESERVED_TAG)
		return out->unsolicited ? 0 : -1;
	if ((ttt & ~TAG_R2T_MASK) != cmd->tag || ahead >= out->r2t_sn - out->r2t_done)
		return -1;
	return ahead;
}

static enum fit fit_of(const struct tcmi_command *cmd, const struct iscsi_data *hdr)
{
	u32 offset = be32_to_cpu(hdr->offset), len = ntoh24(hdr->dlength);
	const struct tcmi_data_out *out = &cmd->out;

	if (sequence_of(cmd, hdr) || offset < out->next || offset > out->end ||
	    len > out->end - offset)
		return MISPLACED;
	if (be32_to_cpu(hdr->datasn) != out->data_sn)
		return AFTER_A_GAP;
	return offset == out->next ? FITS : MISPLACED;
}

int tcmi_data_out_header(struct tcmi_conn *conn)
{
	const struct iscsi_data *hdr = (const void *)&conn->link->rx.hdr;
	struct tcmi_command *cmd = find_write(conn, hdr);

	if (!cmd || sequence_of(cmd, hdr) < 0)
		return 0;
	conn->liveness.data = jiffies;
	/* The buffer covers every open sequence of a command that has not failed. */
	if (!tcmi_command_has_failed(cmd) && fit_of(cmd, hdr) != MISPLACED)
		tcmi_task_expect(&cmd->task, be32_to_cpu(hdr->offset), ntoh24(hdr->dlength));
	else
		conn->incoming = &cmd->task;
	return 0;
}

/* Data-Out that belongs to no open sequence. */
static void take_stray(struct tcmi_conn *conn, const struct iscsi_data *hdr)
{
	struct tcmi_command *cmd;

	if (conn->sess->strays_until && time_before64(get_jiffies_64(), conn->sess->strays_until))
		return;
	tcmi_reject(conn, TCMI_REJECT_INVALID_FIELD);
	cmd = find_write(conn, hdr);
	if (cmd && be32_to_cpu(hdr->ttt) == ISCSI_RESERVED_TAG) {
		tcmi_command_check_condition(cmd, TCMI_SENSE_UNSOLICITED_DATA);
		tcmi_command_step(cmd);
	}
}

static void take_data(struct tcmi_command *cmd, const struct iscsi_data *hdr, bool intact)
{
	u32 offset = be32_to_cpu(hdr->offset), end = offset + ntoh24(hdr->dlength);
	struct tcmi_data_out *out = &cmd->out;
	enum fit fit = fit_of(cmd, hdr);

	if (unlikely(fit == MISPLACED)) {
		if (intact)
			tcmi_reject(cmd->task.conn, TCMI_REJECT_INVALID_FIELD);
		tcmi_command_check_condition(cmd, TCMI_SENSE_WRONG_AMOUNT);
		return;
	}
	/* With a wrong DataSN at the right offset, this PDU is the one in doubt. */
	if (unlikely(fit == AFTER_A_GAP))
		lose(cmd, out->next, offset == out->next ? end : offset);
	if (unlikely(!intact))
		lose(cmd, offset, end);
	cmd->task.sess->counters.written_bytes += end - offset;
	out->next = end;
	out->data_sn = be32_to_cpu(hdr->datasn) + 1;
	out->retries = 0;
	if (unlikely((hdr->flags & ISCSI_FLAG_CMD_FINAL) && end != out->end))
		tcmi_command_check_condition(cmd, TCMI_SENSE_WRONG_AMOUNT);
}

void tcmi_data_out_received(struct tcmi_conn *conn, bool intact)
{
	const struct iscsi_data *hdr = (const void *)&conn->link->rx.hdr;
	struct tcmi_command *cmd = tcmi_command_of(conn->incoming);

	conn->incoming = NULL;
	if (unlikely(!intact))
		tcmi_reject(conn, ISCSI_REASON_DATA_DIGEST_ERROR);
	if (unlikely(!cmd)) {
		if (intact)
			take_stray(conn, hdr);
		return;
	}
	if (!tcmi_command_has_failed(cmd))
		take_data(cmd, hdr, intact);
	if (hdr->flags & ISCSI_FLAG_CMD_FINAL) {
		close_sequence(cmd);
		tcmi_command_step(cmd);
	}
}

/* RFC 7143 7.1.4.1 b. Data for any write on the connection counts as progress for all. */
bool tcmi_data_out_watch(struct tcmi_conn *conn)
{
	const struct tcmi_acl_attribs *attribs = &conn->sess->acl->attribs;
	unsigned long timeout = READ_ONCE(attribs->dataout_timeout) * HZ;
	u32 retries = READ_ONCE(attribs->dataout_timeout_retries);
	struct tcmi_task *task, *next;
	struct tcmi_command *cmd;

	if (time_before(jiffies, conn->liveness.data + timeout))
		return true;
	list_for_each_entry_safe(task, next, &conn->sess->tasks, node) {
		cmd = tcmi_command_of(task);
		if (!cmd || task->conn != conn || task->seat == TCMI_SEAT_NONE ||
		    !tcmi_data_out_is_open(cmd) || time_before(jiffies, cmd->out.since + timeout))
			continue;
		if (++cmd->out.retries >= retries)
			return false;
		cmd->out.since = jiffies;
		if (tcmi_session_erl(conn->sess)) {
			tcmi_data_out_abandon(cmd);
			tcmi_command_step(cmd);
		}
	}
	return true;
}
