/* SPDX-License-Identifier: GPL-2.0 */
/* The latest refused logins, to answer "why can't this host log in?". */
#ifndef _TCMI_LOGIN_JOURNAL_H
#define _TCMI_LOGIN_JOURNAL_H

#include <linux/time64.h>

#include "name/name.h"
#include "net/address.h"
#include "text/refusal.h"

#define TCMI_JOURNAL_SIZE	32

/**
 * struct tcmi_journal_entry - a refusal, and its repetitions
 * @time: of the last one, in seconds since the epoch
 * @count: how often the same host got the same answer for the same names
 * @peer: the initiator's address
 * @local: the address that it reached
 * @initiator: as sent, so escape it; may be empty
 * @target: likewise
 * @status: of the Login Response
 * @reason: one line, safe to print
 */
struct tcmi_journal_entry {
	time64_t time;
	u32 count;
	union tcmi_address peer;
	union tcmi_address local;
	char initiator[TCMI_NAME_MAX + 1];
	char target[TCMI_NAME_MAX + 1];
	enum tcmi_login_status status;
	char reason[TCMI_REASON_SIZE];
};

struct tcmi_handshake;
struct tcmi_link;

void tcmi_journal_add(const struct tcmi_link *link, const struct tcmi_handshake *hs);
/* Copies up to TCMI_JOURNAL_SIZE entries, newest first, and returns how many. */
unsigned int tcmi_journal_read(struct tcmi_journal_entry *entries);

#endif
