// SPDX-License-Identifier: GPL-2.0
#include "sam/budget.h"
#include "sam/device.h"
#include "sam/task_set.h"
#include "session/response.h"
#include "transfer/abort.h"
#include "transfer/command.h"
#include "transfer/data_in.h"
#include "transfer/data_out.h"
#include "transfer/herald.h"
#include "transfer/tmf.h"
#include "transfer/transport.h"

static int attach(struct tcmi_session *sess, const char *acl_name)
{
	tcmi_herald_start();
	return tcmi_device_attach(sess, acl_name);
}

static bool is_idle(struct tcmi_session *sess)
{
	return tcmi_nexus_is_idle(sess->nexus);
}

static void free_nexus(struct tcmi_session *sess)
{
	tcmi_nexus_free(sess->nexus);
}

static void advance(struct tcmi_session *sess)
{
	tcmi_task_sets_advance(sess->nexus);
}

const struct tcmi_scsi_ops tcmi_scsi_ops = {
	.attach = attach,
	.is_idle = is_idle,
	.detach = tcmi_device_detach,
	.free = free_nexus,
	.advance = advance,
	.watch = tcmi_data_out_watch,
	.command = tcmi_command_header,
	.management = tcmi_tmf_header,
	.data_header = tcmi_data_out_header,
	.data = tcmi_data_out_received,
	.snack = tcmi_data_snack,
};

static struct tcmi_transfer *transfer_of(struct tcmi_command *cmd)
{
	return container_of(cmd, struct tcmi_transfer, cmd);
}

static bool fetch(struct tcmi_command *cmd)
{
	return tcmi_data_out_step(transfer_of(cmd));
}

static void send_response(struct tcmi_command *cmd, bool fence)
{
	struct tcmi_transfer *xfer = transfer_of(cmd);
	struct tcmi_request *req = &cmd->request;
	struct tcmi_task *task = &xfer->task;

	if (!req->data_len) {
		/* Only another initiator's abort ends a write whose data is on its way. */
		tcmi_data_out_abandon(xfer);
		tcmi_task_stop_receiving(task);
		tcmi_buffer_release(&task->buffer, &task->sess->pool);
		tcmi_budget_refund(cmd);
		if (unlikely(req->length && !req->write)) {
			req->overflow = false;
			req->residual = req->length;
		}
	}
	task->fenced = fence && tcmi_session_wants_fences(task->sess);
	/* An R2T that was due is not any more, and must not keep its place past a fence. */
	tcmi_task_unqueue(task);
	tcmi_task_send(task);
}

static void drop(struct tcmi_command *cmd)
{
	tcmi_task_free(&transfer_of(cmd)->task);
}

static void hand_back(struct tcmi_command *cmd)
{
	tcmi_task_return(&transfer_of(cmd)->task);
}

static void want_memory(struct tcmi_nexus *nexus)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &nexus->sess->conns, node)
		if (!list_empty(&conn->unacked))
			tcmi_conn_ask_for_ack(conn);
}

static void clearing(struct tcmi_command *cmd)
{
	transfer_of(cmd)->task.conn->terminated = true;
}

static void cleared(struct tcmi_unit *unit)
{
	tcmi_abort_announce(unit, NULL);
}

static const struct tcmi_transport_ops transport_ops = {
	.fetch = fetch,
	.complete = send_response,
	.drop = drop,
	.hand_back = hand_back,
	.want_memory = want_memory,
	.clearing = clearing,
	.cleared = cleared,
};

int tcmi_transport_init(void)
{
	int err = tcmi_commands_init();

	if (err)
		return err;
	err = tcmi_device_init(&transport_ops);
	if (err)
		tcmi_commands_exit();
	return err;
}

void tcmi_transport_exit(void)
{
	tcmi_herald_stop();
	tcmi_device_exit();
	tcmi_commands_exit();
}
