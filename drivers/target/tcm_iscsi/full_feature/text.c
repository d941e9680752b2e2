// SPDX-License-Identifier: GPL-2.0
/* This file answers Text Requests, including SendTargets; RFC 7143 11.10, 11.11, appendix C. */
#include <linux/slab.h>

#include "full_feature/pdu.h"
#include "node/access.h"
#include "session/reply.h"
#include "text/negotiation.h"

#define REQUEST_MAX	SZ_32K
#define RESPONSE_MAX	SZ_8M

/**
 * struct tcmi_exchange - a sequence of Text Requests; a connection has one at a time
 * @itt: the Initiator Task Tag of its requests
 * @ttt: the Target Transfer Tag that the next request must echo
 * @history: the keys that it has carried so far
 * @params: the parameters that the connection will have when the sequence ends
 * @request: the text of a request that is being continued
 * @response: the answer to the last whole request
 * @sent: the number of bytes of @response that have been sent
 */
struct tcmi_exchange {
	itt_t itt;
	u32 ttt;
	struct tcmi_history history;
	struct tcmi_params params;
	struct tcmi_text request;
	struct tcmi_text response;
	size_t sent;
};

/* Returns the number of bytes that an unfinished exchange holds. */
size_t tcmi_exchange_size(const struct tcmi_conn *conn)
{
	const struct tcmi_exchange *ex = conn->exchange;

	return ex ? ex->request.size + ex->response.size + ex->history.unknown.size : 0;
}

void tcmi_exchange_end(struct tcmi_conn *conn)
{
	struct tcmi_exchange *ex = conn->exchange;

	if (!ex)
		return;
	tcmi_history_clear(&ex->history);
	tcmi_text_clear(&ex->request);
	tcmi_text_clear(&ex->response);
	kfree(ex);
	conn->exchange = NULL;
}

static int exchange_begin(struct tcmi_conn *conn, itt_t itt)
{
	struct tcmi_exchange *ex;

	tcmi_exchange_end(conn);
	ex = kzalloc(sizeof(*ex), GFP_KERNEL);
	if (!ex)
		return -ENOMEM;
	ex->itt = itt;
	ex->ttt = conn->stat_sn & S32_MAX;
	ex->params = conn->params;
	tcmi_history_init(&ex->history);
	tcmi_text_init(&ex->request, REQUEST_MAX);
	tcmi_text_init(&ex->response, RESPONSE_MAX);
	conn->exchange = ex;
	return 0;
}

static int send_targets(struct tcmi_conn *conn, const char *value, struct tcmi_text *out)
{
	struct tcmi_session *sess = conn->sess;
	const struct tcmi_initiator initiator = {
		.name = &sess->name,
		.net = tcmi_link_net(conn->link),
		.local = &conn->local,
		.peer = &conn->peer,
	};
	struct tcmi_target *target, *own = sess->tpg ? sess->tpg->target : NULL;
	struct tcmi_name_fault fault;
	struct tcmi_name name = {};
	bool all = !strcmp(value, "All");
	int err;

	if (all && own)
		return tcmi_text_add(out, "SendTargets", "Reject");
	if (*value && !all) {
		/* No target has a name that the policy refuses. */
		err = tcmi_name_init(&name, tcmi_name_policy, value, strlen(value), &fault);
		if (err)
			return err == -EINVAL ? 0 : err;
	}

	down_read(&tcmi_nodes_lock);
	if (all) {
		list_for_each_entry(target, &tcmi_targets, node)
			tcmi_list_target(out, &initiator, target);
	} else {
		target = *value ? tcmi_target_find(&name) : own;
		/* A normal session has not passed discovery authentication. */
		if (target && (!own || target == own))
			tcmi_list_target(out, &initiator, target);
	}
	up_read(&tcmi_nodes_lock);
	tcmi_name_destroy(&name);
	return out->error;
}

static int take_request(struct tcmi_reply *reply, struct tcmi_exchange *ex)
{
	struct tcmi_task *task = &reply->task;
	const char *targets;
	u32 offset, part;
	int err;

	/* RFC 7143 6.2: while a response continues, requests are empty. */
	if (ex->sent < ex->response.len)
		return reply->len ? -EPROTO : 0;

	for (offset = 0; offset < reply->len; offset += part) {
		part = tcmi_page_span(offset, reply->len - offset);
		tcmi_text_append(&ex->request, tcmi_buffer_at(&task->buffer, offset), part);
	}
	if (ex->request.error || (task->req.flags & ISCSI_FLAG_TEXT_CONTINUE))
		return ex->request.error;

	ex->response.len = 0;
	ex->sent = 0;
	err = tcmi_negotiate_text(&ex->history, &ex->params, ex->request.data, ex->request.len,
				  &ex->response, &targets);
	if (!err && targets)
		err = send_targets(task->conn, targets, &ex->response);
	ex->request.len = 0;
	return err;
}

static int make_response(struct tcmi_reply *reply, struct tcmi_exchange *ex)
{
	struct tcmi_task *task = &reply->task;
	struct tcmi_conn *conn = task->conn;
	u32 offset, part;

	reply->len = min_t(size_t, ex->response.len - ex->sent, conn->tx_limit);
	if (tcmi_buffer_grow(&task->buffer, &task->sess->pool, reply->len))
		return -ENOMEM;
	for (offset = 0; offset < reply->len; offset += part) {
		part = tcmi_page_span(offset, reply->len - offset);
		memcpy(tcmi_buffer_at(&task->buffer, offset), ex->response.data + ex->sent, part);
		ex->sent += part;
	}

	tcmi_reply_prepare(reply, ISCSI_OP_TEXT_RSP);
	if (ex->sent == ex->response.len && (task->req.flags & ISCSI_FLAG_CMD_FINAL)) {
		reply->rsp.ttt = cpu_to_be32(ISCSI_RESERVED_TAG);
		conn->params = ex->params;
		tcmi_conn_set_limits(conn);
		tcmi_exchange_end(conn);
	} else {
		reply->rsp.ttt = cpu_to_be32(ex->ttt);
		reply->rsp.flags = ex->sent < ex->response.len ? ISCSI_FLAG_TEXT_CONTINUE : 0;
	}
	return 0;
}

static void text_deliver(struct tcmi_task *task)
{
	struct tcmi_reply *reply = tcmi_reply_of(task);
	struct tcmi_conn *conn = task->conn;
	u32 ttt = be32_to_cpu(task->req.ttt);
	int err = 0;

	if (ttt == ISCSI_RESERVED_TAG)
		err = exchange_begin(conn, task->req.itt);
	else if (!conn->exchange || conn->exchange->ttt != ttt ||
		 conn->exchange->itt != task->req.itt)
		return tcmi_reject_task(task, TCMI_REJECT_INVALID_FIELD);

	err = err ?: take_request(reply, conn->exchange) ?: make_response(reply, conn->exchange);
	if (err) {
		tcmi_exchange_end(conn);
		tcmi_reject_task(task, err == -EPROTO ? ISCSI_REASON_PROTOCOL_ERROR :
							TCMI_REJECT_NO_RESOURCES);
		return;
	}
	tcmi_task_send(task);
}

static const struct tcmi_task_ops text_ops = {
	.deliver = text_deliver,
	.emit = tcmi_reply_emit,
	.release = tcmi_reply_release,
};

int tcmi_text_header(struct tcmi_conn *conn)
{
	const u8 both = ISCSI_FLAG_CMD_FINAL | ISCSI_FLAG_TEXT_CONTINUE;
	const struct tcmi_rx *rx = &conn->link->rx;

	if ((rx->hdr.flags & both) == both)
		return tcmi_conn_format_error(conn, "a Text Request is both final and continued");
	/* One byte beyond the limit is enough to have the request refused. */
	return tcmi_reply_expect(&text_ops, conn, min_t(u32, rx->data_len, REQUEST_MAX + 1));
}
