/* SPDX-License-Identifier: GPL-2.0 */
/* The SCSI side of a session, and of each logical unit in it. The session's lock guards both. */
#ifndef _TCMI_NEXUS_H
#define _TCMI_NEXUS_H

#include "session/session.h"

struct tcmi_command;

/* Unit attentions that the core cannot raise for us, in the order of reporting. */
enum tcmi_attention {
	TCMI_ATTENTION_LOST,		/* 47h/7Fh: cleared by an iSCSI protocol event */
	TCMI_ATTENTION_CLEARED,		/* 2Fh/00h: cleared by another initiator */
};

/**
 * struct tcmi_unit - the task set of one I_T_L nexus; lives as long as the session
 * @node: in the nexus's units, the last used first
 * @nexus: its nexus
 * @lun: its number, as the initiator knows it
 * @dormant: commands that may not start yet, in the order in which they will
 * @active: how many are enabled or running
 * @barriers: how many of those hold back later ones by their attribute
 * @lost: how many are in the backend although their connection is gone
 * @attentions: BIT() of each that is pending
 * @aca: an ACA condition exists
 * @aca_task: the one command that it allows is in the task set
 * @fence_next: the next response follows an event that needs a response fence
 * @runnable: commands for @submit; lock-free
 * @submit: calls the core, which may block in the backend
 */
struct tcmi_unit {
	struct list_head node;
	struct tcmi_nexus *nexus;
	u64 lun;
	struct list_head dormant;
	unsigned int active;
	unsigned int barriers;
	unsigned int lost;
	unsigned long attentions;
	bool aca;
	bool aca_task;
	bool fence_next;
	struct llist_head runnable;
	struct work_struct submit;
};

/**
 * struct tcmi_nexus - an I_T nexus; freed with its session
 * @sess: its session
 * @se_sess: the core's session, while attached
 * @units: one for LUN 0 and each mapped LUN that has been addressed
 * @nowhere: takes the commands for all other LUNs, only to fail them in order
 * @dormant: commands that are dormant in any unit
 * @granted: bytes of buffer given to commands on being enabled
 * @last_tag: for Target Transfer Tags
 * @functions: task management functions that are waiting for something
 * @function_count: how many
 */
struct tcmi_nexus {
	struct tcmi_session *sess;
	struct se_session *se_sess;
	struct list_head units;
	struct tcmi_unit nowhere;
	unsigned int dormant;
	u32 granted;
	u16 last_tag;
	struct list_head functions;
	unsigned int function_count;
};

/**
 * struct tcmi_lun - a snapshot of what the core has behind a LUN
 * @device: only to compare, never to follow; NULL if the LUN is not mapped
 * @read_only: for this initiator
 * @foreign_type: it is no disk, so an opcode may mean something else to it
 * @interlock: only REQUEST SENSE clears a unit attention
 * @tas: commands that another initiator aborts get the status TASK ABORTED
 */
struct tcmi_lun {
	const void *device;
	bool read_only;
	bool foreign_type;
	bool interlock;
	bool tas;
};

/* nexus.c */
int tcmi_nexus_attach(struct tcmi_session *sess, const char *acl_name);
void tcmi_nexus_detach(struct tcmi_session *sess);
void tcmi_nexus_free(struct tcmi_session *sess);
struct tcmi_lun tcmi_nexus_lun(const struct tcmi_nexus *nexus, u64 lun);
bool tcmi_nexus_next_lun(const struct tcmi_nexus *nexus, u64 *lun);
bool tcmi_nexus_reaches(const struct tcmi_nexus *nexus, const void *device);
struct tcmi_unit *tcmi_nexus_unit(struct tcmi_nexus *nexus, u64 lun);

/* unit.c */
void tcmi_unit_enter(struct tcmi_unit *unit, struct tcmi_command *cmd);
void tcmi_unit_leave(struct tcmi_command *cmd);
void tcmi_unit_mark_lost(struct tcmi_command *cmd);
void tcmi_unit_release_data(struct tcmi_command *cmd);
void tcmi_units_advance(struct tcmi_nexus *nexus);

/* attention.c */
bool tcmi_attention_intercept(struct tcmi_command *cmd);
void tcmi_attention_save(struct tcmi_nexus *nexus);
int tcmi_attention_restore(struct tcmi_nexus *nexus);
void tcmi_attention_exit(void);

/* aca.c */
void tcmi_aca_admit(struct tcmi_command *cmd);
void tcmi_aca_fault(struct tcmi_command *cmd);
void tcmi_aca_advertise(struct tcmi_command *cmd);

#endif
