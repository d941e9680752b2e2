// SPDX-License-Identifier: GPL-2.0
#include <trace/events/tcm_iscsi.h>

#include "login/journal.h"
#include "login/login.h"

/* Takes another step when @sess, whose lock is held, has drained further. NULL stops that. */
void tcmi_login_await(struct tcmi_login *login, struct tcmi_session *sess)
{
	if (login->awaited) {
		remove_wait_queue(&login->awaited->drained, &login->wait);
		tcmi_session_put(login->awaited);
	}
	login->awaited = sess;
	if (sess) {
		tcmi_session_get(sess);
		add_wait_queue(&sess->drained, &login->wait);
	}
}

static enum tcmi_login_outcome outcome_of(enum tcmi_login_status status)
{
	switch (status) {
	case TCMI_LOGIN_SUCCESS:
		return TCMI_OUTCOME_ACCEPTED;
	case TCMI_LOGIN_MOVED_TEMPORARILY:
	case TCMI_LOGIN_MOVED_PERMANENTLY:
		return TCMI_OUTCOME_REDIRECTED;
	case TCMI_LOGIN_FORBIDDEN:
		return TCMI_OUTCOME_UNAUTHORIZED;
	case TCMI_LOGIN_AUTH_FAILED:
		return TCMI_OUTCOME_UNAUTHENTICATED;
	case TCMI_LOGIN_INITIATOR_ERROR:
	case TCMI_LOGIN_MISSING_PARAMETER:
		return TCMI_OUTCOME_NEGOTIATION;
	default:
		return TCMI_OUTCOME_OTHER;
	}
}

/* Call this while the login still has its link, and before the peer can know. */
void tcmi_login_record(struct tcmi_login *login, enum tcmi_login_status status)
{
	struct tcmi_handshake *hs = &login->hs;
	struct tcmi_target *target;

	trace_tcmi_login(&login->link->peer.sa, hs->initiator_name, hs->target_name, status,
			 status ? hs->refusal.reason : "");
	if (status)
		tcmi_journal_add(login->link, hs);
	if (!login->target.text[0])
		return;
	down_read(&tcmi_nodes_lock);
	target = tcmi_target_find(&login->target);
	if (target)
		tcmi_stats_login(&target->stats, outcome_of(status), hs->initiator_name,
				 &login->link->peer);
	up_read(&tcmi_nodes_lock);
}
