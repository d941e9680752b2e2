/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A connection from accept to full-feature phase. It is a state machine that one
 * thread of the pool runs in short steps, so it needs no lock and delays nobody.
 */
#ifndef _TCMI_LOGIN_LOGIN_H
#define _TCMI_LOGIN_LOGIN_H

#include <linux/kthread.h>
#include <linux/timer.h>

#include "net/link.h"
#include "session/session.h"
#include "text/handshake.h"

enum tcmi_login_state {
	TCMI_LOGIN_NEGOTIATING,	/* exchanges PDUs */
	TCMI_LOGIN_ENTERING,	/* owes the final response; waits for what it replaces to drain */
	TCMI_LOGIN_FINISHED,	/* nothing can wake it any more; its next step frees it */
};

/**
 * struct tcmi_login - a login
 * @state: only ever advances
 * @worker: its thread
 * @step: does whatever is possible now
 * @timer: runs @step at @deadline
 * @began: when it was accepted
 * @deadline: when it is given up
 * @source: the logins from addresses that hash like its own
 * @node: among those, oldest first, until it is evicted
 * @evicted: it must make room for a newer one
 * @link: NULL once it is closed or a session has it
 * @data: the data segment of the arriving PDU
 * @whole: that PDU is ready for the handshake
 * @stat_sn: the next StatSN
 * @exp_cmd_sn: for responses before the final one
 * @max_cmd_sn: likewise
 * @initiator: its name, once the first request is whole
 * @target: likewise, for a normal session
 * @tpg_serial: the TPG whose terms the handshake got
 * @acl_serial: likewise the ACL, or 0 for a generated one
 * @joined_id: the session whose parameters it got, or 0
 * @awaited: the session that it is waiting on, or NULL
 * @wait: in that session's drained
 * @hs: the protocol
 */
struct tcmi_login {
	enum tcmi_login_state state;
	struct kthread_worker *worker;
	struct kthread_work step;
	struct timer_list timer;
	unsigned long began;
	unsigned long deadline;
	struct tcmi_source *source;
	struct list_head node;
	bool evicted;
	struct tcmi_link *link;
	u8 *data;
	bool whole;
	u32 stat_sn;
	u32 exp_cmd_sn;
	u32 max_cmd_sn;
	struct tcmi_name initiator;
	struct tcmi_name target;
	u64 tpg_serial;
	u64 acl_serial;
	u32 joined_id;
	struct tcmi_session *awaited;
	struct wait_queue_entry wait;
	struct tcmi_handshake hs;
};

void tcmi_login_await(struct tcmi_login *login, struct tcmi_session *sess);
void tcmi_login_record(struct tcmi_login *login, enum tcmi_login_status status);

static inline void tcmi_login_kick(struct tcmi_login *login)
{
	kthread_queue_work(login->worker, &login->step);
}

#endif
