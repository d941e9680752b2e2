// SPDX-License-Identifier: GPL-2.0
/*
 * This file records the outcome of each login: in a tracepoint, in the target's statistics and,
 * for a refusal, in the log and in the list that sysfs shows.
 */
#include <linux/ktime.h>
#include <linux/mutex.h>
#include <trace/events/tcm_iscsi.h>

#include "login/login.h"

/* This lock guards the refusals, which are kept newest first. */
static DEFINE_MUTEX(refusals_lock);
static struct tcmi_refused_login refusals[TCMI_REFUSALS_KEPT];
static unsigned int used;

static bool repeats(const struct tcmi_refused_login *entry, const struct tcmi_link *link,
		    const struct tcmi_handshake *hs)
{
	return entry->status == hs->refusal.status &&
	       tcmi_address_same_host(&entry->peer, &link->peer) &&
	       !strcmp(entry->initiator, hs->initiator_name) &&
	       !strcmp(entry->target, hs->target_name);
}

static void log_entry(const struct tcmi_refused_login *entry)
{
	char initiator[TCMI_NAME_MAX + 1], target[TCMI_NAME_MAX + 1];

	tcmi_escape(initiator, sizeof(initiator), entry->initiator, strlen(entry->initiator));
	tcmi_escape(target, sizeof(target), entry->target, strlen(entry->target));
	pr_notice_ratelimited("login of \"%s\" from %pISpc to \"%s\" refused with 0x%04x: %s\n",
			      initiator, &entry->peer.sa, target, entry->status, entry->reason);
}

/* A host that retries every second takes one entry, not all. */
static void add_refusal(const struct tcmi_link *link, const struct tcmi_handshake *hs)
{
	struct tcmi_refused_login *entry = refusals;
	unsigned int i, count = 0;

	/* A redirect is an answer that the administrator wanted. */
	if (hs->refusal.status >> 8 == ISCSI_STATUS_CLS_REDIRECT)
		return;

	mutex_lock(&refusals_lock);
	for (i = 0; i < used && !repeats(&refusals[i], link, hs); i++)
		;
	if (i < used)
		count = refusals[i].count;
	else if (used < TCMI_REFUSALS_KEPT)
		used++;
	memmove(refusals + 1, refusals, min(i, used - 1) * sizeof(*entry));

	entry->time = ktime_get_real_seconds();
	entry->count = count + 1;
	entry->peer = link->peer;
	entry->local = link->local;
	entry->status = hs->refusal.status;
	strscpy(entry->initiator, hs->initiator_name, sizeof(entry->initiator));
	strscpy(entry->target, hs->target_name, sizeof(entry->target));
	strscpy(entry->reason, hs->refusal.reason, sizeof(entry->reason));
	log_entry(entry);
	mutex_unlock(&refusals_lock);
}

/* Copies the refusal with the index @age, where 0 is the newest, or returns false without one. */
bool tcmi_login_read_refusal(unsigned int age, struct tcmi_refused_login *entry)
{
	bool found;

	mutex_lock(&refusals_lock);
	found = age < used;
	if (found)
		*entry = refusals[age];
	mutex_unlock(&refusals_lock);
	return found;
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

/* Call this while the login still has its link, and before the peer can learn the outcome. */
void tcmi_login_record(struct tcmi_login *login, enum tcmi_login_status status)
{
	struct tcmi_handshake *hs = &login->hs;
	struct tcmi_target *target;

	trace_tcmi_login(&login->link->peer.sa, hs->initiator_name, hs->target_name, status,
			 status ? hs->refusal.reason : "");
	if (status)
		add_refusal(login->link, hs);
	if (!login->target.text[0])
		return;
	down_read(&tcmi_nodes_lock);
	target = tcmi_target_find(&login->target);
	if (target)
		tcmi_stats_login(&target->stats, outcome_of(status), hs->initiator_name,
				 &login->link->peer);
	up_read(&tcmi_nodes_lock);
}
