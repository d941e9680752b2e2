/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The commands that wait for a backstore's arbiter. The core has released them, so they hold
 * neither a worker nor a LUN, and can be withdrawn at any time.
 */
#ifndef _TCMI_ARBITER_PR_QUEUE_H
#define _TCMI_ARBITER_PR_QUEUE_H

#include <linux/wait.h>
#include <linux/workqueue.h>
#include <uapi/linux/tcm_iscsi.h>

/**
 * struct tcmi_pr_queue - the requests for one arbiter; its lock is in pr_queue.c
 * @open: an arbiter is there
 * @takes_groups: it wants to read REPORT TARGET PORT GROUPS too
 * @behind: it has let a request expire, and has not come back to the queue since
 * @requests: oldest first
 * @readable: is woken for each new request
 * @expiry: ends the requests that have waited too long
 */
struct tcmi_pr_queue {
	bool open;
	bool takes_groups;
	bool behind;
	struct list_head requests;
	struct wait_queue_head readable;
	struct delayed_work expiry;
};

typedef void tcmi_pr_done_t(void *owner, const struct tcmi_arbiter_answer *answer, const u8 *data,
			    u32 len);

/**
 * struct tcmi_pr_request - one command for an arbiter; its owner allocates it zeroed
 * @node: in the queue's requests, and empty after that
 * @deadline: for the answer
 * @read: the arbiter has read it, and may have carried it out
 * @done: gives the owner the answer and its data. It must not sleep.
 * @owner: for the use of @done
 * @command: what the arbiter reads
 */
struct tcmi_pr_request {
	struct list_head node;
	unsigned long deadline;
	bool read;
	tcmi_pr_done_t *done;
	void *owner;
	struct tcmi_arbiter_command command;
};

void tcmi_pr_queue_init(struct tcmi_pr_queue *queue);
bool tcmi_pr_queue_open(struct tcmi_pr_queue *queue);
void tcmi_pr_queue_close(struct tcmi_pr_queue *queue);

/* These are for the owner of a request. */
bool tcmi_pr_queue_add(struct tcmi_pr_queue *queue, struct tcmi_pr_request *request);
bool tcmi_pr_queue_withdraw(struct tcmi_pr_request *request);

/* These are for the arbiter. */
void tcmi_pr_queue_take_groups(struct tcmi_pr_queue *queue, bool wanted);
bool tcmi_pr_queue_has_unread(struct tcmi_pr_queue *queue);
bool tcmi_pr_queue_read(struct tcmi_pr_queue *queue, struct tcmi_arbiter_command *command);
int tcmi_pr_queue_answer(struct tcmi_pr_queue *queue, const struct tcmi_arbiter_answer *answer,
			 const u8 *data, u32 len);

#endif
