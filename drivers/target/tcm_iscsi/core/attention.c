// SPDX-License-Identifier: GPL-2.0
#include "core/attention.h"

static const u16 codes[TCMI_ATTENTION_COUNT] = {
	[TCMI_ATTENTION_LOST]			 = 0x477f,	/* RFC 3783 5 b */
	[TCMI_ATTENTION_CLEARED]		 = 0x2f00,
	[TCMI_ATTENTION_RESET]			 = 0x2903,
	[TCMI_ATTENTION_RESERVATIONS_PREEMPTED]	 = 0x2a03,
	[TCMI_ATTENTION_REGISTRATIONS_PREEMPTED] = 0x2a05,
	[TCMI_ATTENTION_RESERVATIONS_RELEASED]	 = 0x2a04,
	[TCMI_ATTENTION_ALUA]			 = 0x2a06,
	[TCMI_ATTENTION_CAPACITY]		 = 0x2a09,
	[TCMI_ATTENTION_MODE]			 = 0x2a01,
	[TCMI_ATTENTION_INQUIRY]		 = 0x3f03,
	[TCMI_ATTENTION_LUNS]			 = 0x3f0e,
	[TCMI_ATTENTION_CONFLICT]		 = 0x2c09,
};

u32 tcmi_attention_sense(enum tcmi_attention attention)
{
	return TCMI_SENSE(UNIT_ATTENTION, 0, 0) | codes[attention];
}

/* Its BIT(), or 0 for one that the driver does not know. */
unsigned long tcmi_attention_by_code(u8 asc, u8 ascq)
{
	unsigned int i;

	for (i = 0; i < TCMI_ATTENTION_COUNT; i++)
		if (codes[i] == (asc << 8 | ascq))
			return BIT(i);
	return 0;
}

/* A path hears once that its LUNs have changed, through whichever it asks. */
void tcmi_attention_luns_reported(struct tcmi_path *path)
{
	struct tcmi_mailbox *box;
	unsigned long lun;

	xa_for_each(&path->mailboxes, lun, box)
		clear_bit(TCMI_ATTENTION_LUNS, &box->attentions);
	clear_bit(TCMI_ATTENTION_LUNS, &path->target.attentions);
}

/*
 * For a command that is about to run. Returns true if it has been answered with the
 * first attention @among those in @box instead. Several workers may be at it at once.
 */
bool tcmi_attention_report(struct tcmi_path *path, struct tcmi_mailbox *box, unsigned long among,
			   struct tcmi_request *req)
{
	bool asks = req->cdb[0] == REQUEST_SENSE;
	bool clears = asks || !(READ_ONCE(box->facts.mode) & TCMI_MODE_INTERLOCK);
	unsigned long pending;
	unsigned int first;

	if (req->cdb[0] == INQUIRY || req->cdb[0] == REPORT_LUNS)
		return false;
	/* The core refuses descriptor format, and the attention stays. */
	if (asks && ((req->cdb[1] & TCMI_REQUEST_SENSE_DESC) || req->write))
		return false;
	do {
		pending = READ_ONCE(box->attentions) & among;
		if (!pending)
			return false;
		first = __ffs(pending);
	} while (clears && !test_and_clear_bit(first, &box->attentions));

	if (clears && first == TCMI_ATTENTION_LUNS)
		tcmi_attention_luns_reported(path);
	if (asks)
		tcmi_request_return_sense(req, tcmi_attention_sense(first));
	else
		tcmi_request_check_condition(req, tcmi_attention_sense(first) |
						  tcmi_sense_format(box->facts.blocks));
	return true;
}
