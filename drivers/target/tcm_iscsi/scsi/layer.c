// SPDX-License-Identifier: GPL-2.0
#include "scsi/core.h"
#include "scsi/layer.h"
#include "scsi/tmf.h"

static void advance(struct tcmi_session *sess)
{
	struct tcmi_nexus *nexus = sess->nexus;

	if (nexus->dormant)
		tcmi_units_advance(nexus);
	if (unlikely(nexus->function_count))
		tcmi_abort_wake();
}

const struct tcmi_scsi_ops tcmi_scsi_ops = {
	.attach = tcmi_nexus_attach,
	.detach = tcmi_nexus_detach,
	.free = tcmi_nexus_free,
	.advance = advance,
	.watch = tcmi_data_out_watch,
	.command = tcmi_command_header,
	.management = tcmi_tmf_header,
	.data_header = tcmi_data_out_header,
	.data = tcmi_data_out_received,
	.snack = tcmi_data_snack,
};

int tcmi_scsi_init(void)
{
	int err;

	err = tcmi_commands_init();
	if (err)
		return err;
	err = tcmi_core_init();
	if (err)
		goto commands;
	err = tcmi_abort_init();
	if (!err)
		return 0;
	tcmi_core_exit();
commands:
	tcmi_commands_exit();
	return err;
}

void tcmi_scsi_exit(void)
{
	tcmi_abort_exit();
	tcmi_core_exit();
	tcmi_commands_exit();
	tcmi_attention_exit();
}
