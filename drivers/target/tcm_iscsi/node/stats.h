/* SPDX-License-Identifier: GPL-2.0 */
/* What a target counts for fabric_statistics, after the iSCSI MIB (RFC 4544). */
#ifndef _TCMI_NODE_STATS_H
#define _TCMI_NODE_STATS_H

#include <linux/spinlock.h>

#include "name/name.h"
#include "net/address.h"

/* The failures have the numbers that last_fail_type shows. */
enum tcmi_login_outcome {
	TCMI_OUTCOME_ACCEPTED = 1,
	TCMI_OUTCOME_OTHER,
	TCMI_OUTCOME_REDIRECTED,
	TCMI_OUTCOME_UNAUTHORIZED,
	TCMI_OUTCOME_UNAUTHENTICATED,
	TCMI_OUTCOME_NEGOTIATION,
	TCMI_OUTCOME_COUNT,
};

/* These have the numbers that fail_type shows. */
enum tcmi_fault {
	TCMI_FAULT_NONE,
	TCMI_FAULT_DIGEST,
	TCMI_FAULT_TIMEOUT,
	TCMI_FAULT_FORMAT,
	TCMI_FAULT_COUNT,
};

/**
 * struct tcmi_target_stats - rare events; nothing here is written per command
 * @lock: guards the rest
 * @logins: by outcome
 * @last_refusal: the outcome of the last failed login, or 0
 * @last_refusal_time: in jiffies_64
 * @last_refusal_name: its initiator as sent, so escape it
 * @last_refusal_peer: its address
 * @faults: of connections in full-feature phase, by kind
 * @last_fault: the kind of the last one
 * @last_fault_name: its initiator as sent
 * @normal_logouts: that closed a session
 * @other_logouts: the rest
 */
struct tcmi_target_stats {
	spinlock_t lock;	/* see above */
	u32 logins[TCMI_OUTCOME_COUNT];
	enum tcmi_login_outcome last_refusal;
	u64 last_refusal_time;
	char last_refusal_name[TCMI_NAME_MAX + 1];
	union tcmi_address last_refusal_peer;
	u32 faults[TCMI_FAULT_COUNT];
	enum tcmi_fault last_fault;
	char last_fault_name[TCMI_NAME_MAX + 1];
	u32 normal_logouts;
	u32 other_logouts;
};

void tcmi_stats_login(struct tcmi_target_stats *stats, enum tcmi_login_outcome outcome,
		      const char *initiator, const union tcmi_address *peer);
void tcmi_stats_fault(struct tcmi_target_stats *stats, enum tcmi_fault fault,
		      const char *initiator);
void tcmi_stats_logout(struct tcmi_target_stats *stats, bool normal);

#endif
