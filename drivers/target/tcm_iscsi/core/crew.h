/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The workers that one backstore may block, for all its sessions together. They
 * are work items, so a crew with nothing to do has no thread.
 */
#ifndef _TCMI_CORE_CREW_H
#define _TCMI_CORE_CREW_H

#include <linux/list.h>

struct tcmi_crew;

/**
 * struct tcmi_call - the wish for one worker
 * @serve: what that does. From its start, the call may be made again.
 * @cpu: where
 * @node: in the crew's calls, while it has no worker to give; otherwise empty
 */
struct tcmi_call {
	void (*serve)(struct tcmi_call *call);
	int cpu;
	struct list_head node;
};

int tcmi_crews_init(void);
void tcmi_crews_exit(void);

struct tcmi_crew *tcmi_crew_get(int backstore);
void tcmi_crew_put(struct tcmi_crew *crew);

void tcmi_crew_call(struct tcmi_crew *crew, struct tcmi_call *call);
bool tcmi_crew_call_more(struct tcmi_crew *crew, struct tcmi_call *call);
bool tcmi_crew_cancel(struct tcmi_crew *crew, struct tcmi_call *call);
bool tcmi_crew_is_short(const struct tcmi_crew *crew);

#endif
