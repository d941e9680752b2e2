/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A SCSI command, and what it needs of the transport. The core sees it only once it
 * has all its data and may run, so the core never waits for a peer, and an abort
 * before that is ours alone.
 */
#ifndef _TCMI_SAM_COMMAND_H
#define _TCMI_SAM_COMMAND_H

#include "sam/fate.h"
#include "sam/nexus.h"

/* SAM-5 8.4, numbered as in iSCSI. */
enum tcmi_attribute {
	TCMI_UNTAGGED,
	TCMI_SIMPLE,
	TCMI_ORDERED,
	TCMI_HEAD_OF_QUEUE,
	TCMI_ACA,
};

/**
 * struct tcmi_command - a command
 * @state: what has become of it; only task_set.c changes it
 * @attribute: its task attribute
 * @lun: as the initiator addressed it
 * @unit: its task set, from delivery on
 * @node: in the unit's dormant or started
 * @granted: its share of the nexus's granted bytes
 * @atomic: it counts among its unit's atomics once it has started
 * @request: its CDB, data and outcome
 */
struct tcmi_command {
	enum tcmi_state state;
	enum tcmi_attribute attribute;
	u64 lun;
	struct tcmi_unit *unit;
	struct list_head node;
	u32 granted;
	bool atomic;
	struct tcmi_request request;
};

/**
 * struct tcmi_transport_ops - how task sets call the transport, under the session's lock
 * @fetch: asks for more of a write's data; returns true once no more will come
 * @complete: sends the status of a command that is done, behind a @fence if need be
 * @drop: frees a command that is gone
 * @hand_back: has the session call tcmi_command_returned(). Any context, no lock.
 * @want_memory: a command waits for buffers that are kept until they are acknowledged
 * @clearing: another initiator is about to end a command
 * @cleared: it has finished with a unit
 */
struct tcmi_transport_ops {
	bool (*fetch)(struct tcmi_command *cmd);
	void (*complete)(struct tcmi_command *cmd, bool fence);
	void (*drop)(struct tcmi_command *cmd);
	void (*hand_back)(struct tcmi_command *cmd);
	void (*want_memory)(struct tcmi_nexus *nexus);
	void (*clearing)(struct tcmi_command *cmd);
	void (*cleared)(struct tcmi_unit *unit);
};

extern const struct tcmi_transport_ops *tcmi_transport;

/* Woken whenever something happens that task management may be waiting for. */
extern struct wait_queue_head tcmi_progress;

#endif
