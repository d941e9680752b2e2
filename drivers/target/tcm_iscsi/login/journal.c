// SPDX-License-Identifier: GPL-2.0
#include <linux/ktime.h>
#include <linux/mutex.h>

#include "login/journal.h"
#include "name/escape.h"
#include "net/link.h"
#include "text/handshake.h"

/* Guards the entries, which are kept newest first. */
static DEFINE_MUTEX(journal_lock);
static struct tcmi_journal_entry journal[TCMI_JOURNAL_SIZE];
static unsigned int used;

static bool repeats(const struct tcmi_journal_entry *entry, const struct tcmi_link *link,
		    const struct tcmi_handshake *hs)
{
	return entry->status == hs->refusal.status &&
	       tcmi_address_same_host(&entry->peer, &link->peer) &&
	       !strcmp(entry->initiator, hs->initiator_name) &&
	       !strcmp(entry->target, hs->target_name);
}

static void log_entry(const struct tcmi_journal_entry *entry)
{
	char initiator[TCMI_NAME_MAX + 1], target[TCMI_NAME_MAX + 1];

	tcmi_escape(initiator, sizeof(initiator), entry->initiator, strlen(entry->initiator));
	tcmi_escape(target, sizeof(target), entry->target, strlen(entry->target));
	pr_notice_ratelimited("login of \"%s\" from %pISpc to \"%s\" refused with 0x%04x: %s\n",
			      initiator, &entry->peer.sa, target, entry->status, entry->reason);
}

/* A host that retries every second takes one entry, not all. */
void tcmi_journal_add(const struct tcmi_link *link, const struct tcmi_handshake *hs)
{
	struct tcmi_journal_entry *entry = journal;
	unsigned int i, count = 0;

	/* A redirect is an answer that the administrator wanted. */
	if (hs->refusal.status >> 8 == ISCSI_STATUS_CLS_REDIRECT)
		return;

	mutex_lock(&journal_lock);
	for (i = 0; i < used && !repeats(&journal[i], link, hs); i++)
		;
	if (i < used)
		count = journal[i].count;
	else if (used < TCMI_JOURNAL_SIZE)
		used++;
	memmove(journal + 1, journal, min(i, used - 1) * sizeof(*entry));

	entry->time = ktime_get_real_seconds();
	entry->count = count + 1;
	entry->peer = link->peer;
	entry->local = link->local;
	entry->status = hs->refusal.status;
	strscpy(entry->initiator, hs->initiator_name, sizeof(entry->initiator));
	strscpy(entry->target, hs->target_name, sizeof(entry->target));
	strscpy(entry->reason, hs->refusal.reason, sizeof(entry->reason));
	log_entry(entry);
	mutex_unlock(&journal_lock);
}

unsigned int tcmi_journal_read(struct tcmi_journal_entry *entries)
{
	unsigned int count;

	mutex_lock(&journal_lock);
	count = used;
	memcpy(entries, journal, count * sizeof(*entries));
	mutex_unlock(&journal_lock);
	return count;
}
