/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A login takes a connection from accept to Full Feature Phase. It is a state machine that one
 * thread of the pool runs in short steps, so it needs no lock and delays no other login.
 */
#ifndef _TCMI_LOGIN_LOGIN_H
#define _TCMI_LOGIN_LOGIN_H

#include <linux/kthread.h>
#include <linux/timer.h>

#include "net/link.h"
#include "session/session.h"
#include "text/handshake.h"

enum tcmi_login_state {
	TCMI_LOGIN_NEGOTIATING,	/* It exchanges PDUs. */
	TCMI_LOGIN_ENTERING,	/* It is complete, but a session that it replaces must drain. */
	TCMI_LOGIN_FINISHED,	/* Nothing can wake it any more, and its next step frees it. */
};

/**
 * struct tcmi_login - a login
 * @state: its state, which only ever advances
 * @worker: its thread
 * @step: does whatever is possible now
 * @timer: runs @step at @deadline
 * @began: when it was accepted
 * @deadline: when it is given up
 * @source: the logins from addresses that hash like its own
 * @node: in the logins of @source, oldest first, until it is evicted
 * @evicted: it must make room for a newer one
 * @link: its TCP connection, or NULL once that is closed or a session has it
 * @data: the data segment of the arriving PDU
 * @whole: that PDU is ready for the handshake
 * @stat_sn: the next StatSN
 * @exp_cmd_sn: the ExpCmdSN for the responses before the final one
 * @max_cmd_sn: the MaxCmdSN for those responses
 * @initiator: the InitiatorName, once the first request is whole
 * @target: the TargetName of a normal session, from the same time on
 * @tpg_serial: the serial of the TPG whose settings the handshake got
 * @acl_serial: the serial of the ACL, or 0 for a generated one
 * @joined_id: the ID of the session whose parameters it got, or 0
 * @awaited: the session that it is waiting on, or NULL
 * @wait: in the wait queue of @awaited
 * @hs: the state of the Login Phase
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

#define TCMI_REFUSALS_KEPT	32

/**
 * struct tcmi_refused_login - one of the latest refusals, with its repetitions
 * @time: when it last happened, in seconds since the epoch
 * @count: how often the same host got the same answer for the same names
 * @peer: the initiator's address
 * @local: the address that it reached
 * @initiator: the InitiatorName as it was sent, if any, which must be escaped for printing
 * @target: the TargetName as it was sent, if any, which must be escaped too
 * @status: the status of the Login Response
 * @reason: one line that is safe to print
 */
struct tcmi_refused_login {
	time64_t time;
	u32 count;
	union tcmi_address peer;
	union tcmi_address local;
	char initiator[TCMI_NAME_MAX + 1];
	char target[TCMI_NAME_MAX + 1];
	enum tcmi_login_status status;
	char reason[TCMI_REASON_SIZE];
};

int tcmi_login_pool_start(void);
void tcmi_login_pool_stop(void);

/* enter.c */
int tcmi_login_enter(struct tcmi_login *login);
void tcmi_login_await(struct tcmi_login *login, struct tcmi_session *sess);

/* policy.c */
int tcmi_login_policy(struct tcmi_handshake *hs, struct tcmi_policy *policy);
int tcmi_login_recheck(struct tcmi_login *login, struct tcmi_tpg **tpg, char *acl_name);
struct tcmi_session *tcmi_login_find_session(struct tcmi_login *login);
int tcmi_login_note_account(struct tcmi_login *login, struct tcmi_session *sess);
void tcmi_login_describe_account(struct tcmi_session *sess, char *word, size_t size);

/* quota.c */
void tcmi_quota_init(void);
void tcmi_quota_drain(void);
bool tcmi_quota_has_room(void);
void tcmi_quota_admit(struct tcmi_login *login);
void tcmi_quota_leave(struct tcmi_login *login);
void tcmi_quota_free(struct tcmi_login *login);

/* record.c */
void tcmi_login_record(struct tcmi_login *login, enum tcmi_login_status status);
bool tcmi_login_read_refusal(unsigned int age, struct tcmi_refused_login *entry);

static inline void tcmi_login_kick(struct tcmi_login *login)
{
	kthread_queue_work(login->worker, &login->step);
}

#endif
