// SPDX-License-Identifier: GPL-2.0
#include "full_feature/abort.h"
#include "full_feature/async_event.h"
#include "full_feature/command.h"
#include "full_feature/data_out.h"
#include "full_feature/transport.h"
#include "scsi/memory.h"
#include "scsi/target.h"
#include "session/response.h"

static struct tcmi_scsi_task *scsi_task_of(struct tcmi_cmd *cmd)
{
	return container_of(cmd, struct tcmi_scsi_task, cmd);
}

static bool receive_data(struct tcmi_cmd *cmd)
{
	return tcmi_data_out_step(scsi_task_of(cmd));
}

static void send_status(struct tcmi_cmd *cmd, bool fence)
{
	struct tcmi_scsi_task *io = scsi_task_of(cmd);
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
	/* An R2T that was due is not any more, and must not keep its place past a fence. */
	tcmi_task_unqueue(task);
	tcmi_task_send(task);
}

static void free_cmd(struct tcmi_cmd *cmd)
{
	tcmi_task_free(&scsi_task_of(cmd)->task);
}

static void hand_back(struct tcmi_cmd *cmd)
{
	tcmi_task_return(&scsi_task_of(cmd)->task);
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
	scsi_task_of(cmd)->task.conn->terminated = true;
}

static void cleared(struct tcmi_task_set *set)
{
	tcmi_abort_announce(set, NULL);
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
	int err = tcmi_commands_init();

	if (err)
		return err;
	err = tcmi_scsi_init(&transport_ops);
	if (err)
		tcmi_commands_exit();
	return err;
}

void tcmi_transport_exit(void)
{
	tcmi_async_events_stop();
	tcmi_scsi_exit();
	tcmi_commands_exit();
}
