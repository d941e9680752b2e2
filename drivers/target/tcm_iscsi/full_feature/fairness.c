// SPDX-License-Identifier: GPL-2.0
#include <linux/percpu.h>
#include <linux/sizes.h>

#include "full_feature/fairness.h"

#define SHORT_COMMAND	SZ_64K
#define REMEMBERED	(HZ / 50)
/* The work items that follow a command's arrival: submission, completion and the answer. */
#define STEPS		3
/* Short turns fill the neighbour's pauses. A longer one now and then keeps the stream's share. */
#define SHORT_TURN	SZ_16K
#define LONGER_TURN	SZ_512K
#define LONGER_EVERY	10

/* How many lone, short commands have come. A race costs no more than a turn. */
static DEFINE_PER_CPU(unsigned int, hurries);

static bool moves_much(const struct tcmi_session *sess)
{
	return sess->pool.lent > SHORT_COMMAND / PAGE_SIZE;
}

/* After a turn in which a command has arrived. */
void tcmi_courtesy_ask(struct tcmi_session *sess)
{
	if (sess->window.used <= 1 && !moves_much(sess))
		sess->courtesy.seen = this_cpu_inc_return(hurries);
}

/*
 * Before a turn: decides its length. Returns true if the session should go to the back
 * of the CPU's queue instead, which it does at most STEPS times in a row.
 */
bool tcmi_courtesy_passes(struct tcmi_session *sess)
{
	struct tcmi_courtesy *own = &sess->courtesy;
	unsigned int seen = this_cpu_read(hurries);
	bool asked = seen != own->seen && moves_much(sess);

	if (asked && own->passes++ < STEPS)
		return true;
	own->passes = 0;
	own->seen = seen;
	if (asked)
		own->asked_at = jiffies;
	if (asked && ++own->given % LONGER_EVERY == 0)
		own->bytes = LONGER_TURN;
	else
		own->bytes = jiffies - own->asked_at <= REMEMBERED ? SHORT_TURN : 0;
	return false;
}
