// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <scsi/scsi_common.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "sam/budget.h"
#include "sam/task_set.h"
#include "session/closing.h"
#include "transfer/abort.h"
#include "transfer/cdb.h"
#include "transfer/command.h"
#include "transfer/data_in.h"
#include "transfer/data_out.h"

static_assert(TCMI_SIMPLE == ISCSI_ATTR_SIMPLE && TCMI_ORDERED == ISCSI_ATTR_ORDERED &&
	      TCMI_HEAD_OF_QUEUE == ISCSI_ATTR_HEAD_OF_QUEUE && TCMI_ACA == ISCSI_ATTR_ACA);

static struct kmem_cache *transfer_cache __read_mostly;

static struct tcmi_transfer *transfer_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_transfer, task);
}

static void command_deliver(struct tcmi_task *task)
{
	struct tcmi_transfer *xfer = transfer_of(task);
	struct tcmi_nexus *nexus = task->sess->nexus;
	struct tcmi_command *cmd = &xfer->cmd;

	task->sess->counters.commands++;
	trace_tcmi_command_start(task->sess->id, &task->req, cmd->lun, cmd->request.cdb[0],
				 cmd->request.length);
	if (unlikely(nexus->function_count) && tcmi_abort_has_overtaken(xfer))
		tcmi_command_cancel(cmd, false);
	else
		tcmi_command_deliver(cmd, nexus);
}

static bool command_emit(struct tcmi_task *task)
{
	struct tcmi_transfer *xfer = transfer_of(task);

	if (xfer->cmd.state == TCMI_DONE)
		return tcmi_data_in_emit(xfer);
	if (likely(!tcmi_transfer_has_failed(xfer)) || tcmi_data_out_is_open(xfer))
		return tcmi_data_out_emit(xfer);
	/* An ACA condition has overtaken its R2T, so no data will come to move it on. */
	tcmi_task_unqueue(task);
	tcmi_command_step(&xfer->cmd);
	return false;
}

static void command_cancel(struct tcmi_task *task, bool lost)
{
	tcmi_task_forget(task);
	tcmi_command_cancel(&transfer_of(task)->cmd, lost && !task->answered);
}

static void command_returned(struct tcmi_task *task)
{
	tcmi_command_returned(&transfer_of(task)->cmd);
}

/* The session frees a task by itself only before its delivery, or after its response. */
static void command_release(struct tcmi_task *task)
{
	struct tcmi_transfer *xfer = transfer_of(task);

	if (xfer->cmd.unit)
		trace_tcmi_command_end(task->sess->id, &task->req, xfer->cmd.request.status,
				       task->answered, task->born);
	if (unlikely(tcmi_data_out_is_open(xfer)))
		tcmi_session_expect_strays(task->sess);
	tcmi_budget_refund(&xfer->cmd);
	tcmi_cdb_free(xfer);
	kmem_cache_free(transfer_cache, xfer);
}

static const struct tcmi_task_ops command_ops = {
	.deliver = command_deliver,
	.emit = command_emit,
	.cancel = command_cancel,
	.returned = command_returned,
	.release = command_release,
};

/* RFC 7143 11.3.1, 11.3.4. Returns what is wrong with @req, or NULL. */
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

static void take_header(struct tcmi_transfer *xfer, struct iscsi_scsi_req *hdr)
{
	struct tcmi_command *cmd = &xfer->cmd;
	struct tcmi_request *req = &cmd->request;

	cmd->state = TCMI_ARRIVING;
	cmd->attribute = hdr->flags & ISCSI_FLAG_CMD_ATTR_MASK;
	/* Nearly every LUN has one level. */
	cmd->lun = get_unaligned_be64(&hdr->lun) << 16 ? scsilun_to_int(&hdr->lun) :
							 get_unaligned_be16(&hdr->lun);
	req->tag = be32_to_cpu((__force __be32)hdr->itt);
	req->length = be32_to_cpu(hdr->data_length);
	req->write = req->length && (hdr->flags & ISCSI_FLAG_CMD_WRITE);
	req->buffer = &xfer->task.buffer;
}

int tcmi_command_header(struct tcmi_conn *conn)
{
	struct tcmi_rx *rx = &conn->link->rx;
	struct iscsi_scsi_req *hdr = (void *)&rx->hdr;
	const char *error = format_error(hdr, rx->data_len);
	struct tcmi_transfer *xfer;
	int err;

	if (unlikely(error))
		return tcmi_conn_format_error(conn, error);
	xfer = kmem_cache_zalloc(transfer_cache, GFP_KERNEL);
	if (unlikely(!xfer))
		return -ENOMEM;
	tcmi_task_init(&xfer->task, &command_ops, conn);
	take_header(xfer, hdr);
	err = tcmi_cdb_read(xfer, rx->ahs);
	if (unlikely(err)) {
		tcmi_task_free(&xfer->task);
		return err == -EPROTO ? tcmi_conn_format_error(conn, "a malformed AHS") : err;
	}
	conn->incoming = &xfer->task;
	if (!xfer->cmd.request.write)
		return 0;
	/* The core has no bidirectional commands. */
	if (unlikely(hdr->flags & ISCSI_FLAG_CMD_READ))
		tcmi_transfer_check_condition(xfer, TCMI_SENSE_BAD_OPCODE);
	tcmi_data_out_begin(xfer, rx->data_len);
	return 0;
}

int tcmi_commands_init(void)
{
	transfer_cache = kmem_cache_create("tcmi_command", sizeof(struct tcmi_transfer), 0,
					   SLAB_HWCACHE_ALIGN, NULL);
	return transfer_cache ? 0 : -ENOMEM;
}

void tcmi_commands_exit(void)
{
	kmem_cache_destroy(transfer_cache);
}
