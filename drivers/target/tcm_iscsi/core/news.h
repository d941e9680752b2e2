/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What has changed, for each path. The core keeps one list of unit attentions for an ACL
 * and a LUN, which the first session to ask would empty, and raises none for most changes.
 * So that list is dealt out to the paths' mailboxes before the core can use it, and the
 * rest is found by comparing the facts of a logical unit with what a path last saw.
 */
#ifndef _TCMI_CORE_NEWS_H
#define _TCMI_CORE_NEWS_H

#include "core/port.h"
#include "core/request.h"

void tcmi_news_start(struct tcmi_port *port);
unsigned int tcmi_news_survey(struct tcmi_port *port);

static inline bool tcmi_news_waits(const struct tcmi_mailbox *box)
{
	return READ_ONCE(box->attentions) & ~TCMI_OF_COMMANDS;
}

/* For a command that the core has parsed, in this order. */
bool tcmi_news_intercept(struct tcmi_port *port, struct tcmi_mailbox *box,
			 struct tcmi_request *req);
void tcmi_news_hide_lun(const struct tcmi_mailbox *box, struct tcmi_request *req);
void tcmi_news_after(struct tcmi_port *port, u64 lun, struct tcmi_mailbox *box,
		     struct tcmi_request *req);

#endif
