// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/string.h>
#include <scsi/scsi_proto.h>

#include "arbiter/pr_queue.h"

/* A request expires after half of the time after which Linux aborts a command. */
#define REQUEST_TIMEOUT		(15 * HZ)
/* An arbiter has at least this long for a request that it has read. */
#define TIME_TO_DECIDE		(10 * HZ)
/* A host that changes paths waits for REPORT TARGET PORT GROUPS, which can do without an answer. */
#define GROUPS_TIMEOUT		(HZ / 4)

/* The limit for one initiator leaves room for those that would fence it. */
#define REQUESTS_MAX		1024
#define REQUESTS_PER_INITIATOR	64

#define SENSE_KEY_MAX		0x0f

/* This lock guards all queues, their requests and the last id. */
static DEFINE_SPINLOCK(queues_lock);
static u64 last_id;

static bool is_for_groups(const struct tcmi_pr_request *request)
{
	return request->command.cdb[0] == MAINTENANCE_IN;
}

/* BUSY promises that nothing was done, so a request that has been read gets sense data. */
static void give_up(struct tcmi_pr_request *request)
{
	static const struct tcmi_arbiter_answer busy = { .status = SAM_STAT_BUSY };
	static const struct tcmi_arbiter_answer communication_failure = {
		.status = SAM_STAT_CHECK_CONDITION, .key = ABORTED_COMMAND, .asc = 0x08,
	};

	lockdep_assert_held(&queues_lock);
	list_del_init(&request->node);
	request->done(request->owner, request->read ? &communication_failure : &busy, NULL, 0);
}

static void set_expiry(struct tcmi_pr_queue *queue)
{
	const struct tcmi_pr_request *request;
	long left = REQUEST_TIMEOUT;

	lockdep_assert_held(&queues_lock);
	list_for_each_entry(request, &queue->requests, node)
		left = min_t(long, left, request->deadline - jiffies);
	cancel_delayed_work(&queue->expiry);
	if (!list_empty(&queue->requests))
		schedule_delayed_work(&queue->expiry, max(left, 0L));
}

static void expire(struct work_struct *work)
{
	struct tcmi_pr_queue *queue = container_of(work, struct tcmi_pr_queue, expiry.work);
	struct tcmi_pr_request *request, *next;

	spin_lock(&queues_lock);
	list_for_each_entry_safe(request, next, &queue->requests, node) {
		if (time_before(jiffies, request->deadline))
			continue;
		queue->behind = true;
		give_up(request);
		/* A reader that waits already shows that the arbiter has caught up. */
		wake_up_all(&queue->readable);
	}
	set_expiry(queue);
	spin_unlock(&queues_lock);
}

void tcmi_pr_queue_init(struct tcmi_pr_queue *queue)
{
	INIT_LIST_HEAD(&queue->requests);
	init_waitqueue_head(&queue->readable);
	INIT_DELAYED_WORK(&queue->expiry, expire);
}

/* Returns false if the queue is open already. The caller serializes opening and closing. */
bool tcmi_pr_queue_open(struct tcmi_pr_queue *queue)
{
	bool was_open;

	spin_lock(&queues_lock);
	was_open = queue->open;
	queue->open = true;
	spin_unlock(&queues_lock);
	return !was_open;
}

void tcmi_pr_queue_close(struct tcmi_pr_queue *queue)
{
	struct tcmi_pr_request *request, *next;

	spin_lock(&queues_lock);
	queue->open = false;
	queue->takes_groups = false;
	list_for_each_entry_safe(request, next, &queue->requests, node)
		give_up(request);
	spin_unlock(&queues_lock);
	cancel_delayed_work_sync(&queue->expiry);
	wake_up_all(&queue->readable);
}

void tcmi_pr_queue_take_groups(struct tcmi_pr_queue *queue, bool wanted)
{
	spin_lock(&queues_lock);
	queue->takes_groups = wanted;
	queue->behind = false;
	spin_unlock(&queues_lock);
}

static bool has_room(const struct tcmi_pr_queue *queue, const char *initiator)
{
	const struct tcmi_pr_request *request;
	unsigned int all = 0, alike = 0;

	list_for_each_entry(request, &queue->requests, node) {
		all++;
		alike += !strcmp(request->command.path.initiator, initiator);
	}
	return all < REQUESTS_MAX && alike < REQUESTS_PER_INITIATOR;
}

/* Returns false if there is no arbiter for the request, or no room. */
bool tcmi_pr_queue_add(struct tcmi_pr_queue *queue, struct tcmi_pr_request *request)
{
	bool groups = is_for_groups(request), added;

	spin_lock(&queues_lock);
	added = queue->open && (!groups || (queue->takes_groups && !queue->behind)) &&
		has_room(queue, request->command.path.initiator);
	if (added) {
		request->command.id = ++last_id;
		request->deadline = jiffies + (groups ? GROUPS_TIMEOUT : REQUEST_TIMEOUT);
		list_add_tail(&request->node, &queue->requests);
		set_expiry(queue);
		wake_up_all(&queue->readable);
	}
	spin_unlock(&queues_lock);
	return added;
}

/* Takes back a request that has been added. Returns false if its answer is on its way. */
bool tcmi_pr_queue_withdraw(struct tcmi_pr_request *request)
{
	bool waiting;

	spin_lock(&queues_lock);
	waiting = !list_empty(&request->node);
	list_del_init(&request->node);
	spin_unlock(&queues_lock);
	return waiting;
}

static struct tcmi_pr_request *first_unread(struct tcmi_pr_queue *queue)
{
	struct tcmi_pr_request *request;

	lockdep_assert_held(&queues_lock);
	queue->behind = false;
	list_for_each_entry(request, &queue->requests, node)
		if (!request->read)
			return request;
	return NULL;
}

bool tcmi_pr_queue_has_unread(struct tcmi_pr_queue *queue)
{
	bool found;

	spin_lock(&queues_lock);
	found = first_unread(queue);
	spin_unlock(&queues_lock);
	return found;
}

/* Returns false if there is nothing to read. */
bool tcmi_pr_queue_read(struct tcmi_pr_queue *queue, struct tcmi_arbiter_command *command)
{
	struct tcmi_pr_request *request;

	spin_lock(&queues_lock);
	while ((request = first_unread(queue)) && !is_for_groups(request) &&
	       time_after(jiffies + TIME_TO_DECIDE, request->deadline))
		give_up(request);
	if (request) {
		request->read = true;
		*command = request->command;
	}
	spin_unlock(&queues_lock);
	return request;
}

static bool is_valid(const struct tcmi_arbiter_answer *answer, u32 len)
{
	if (answer->reserved || (len && answer->status != SAM_STAT_GOOD))
		return false;
	switch (answer->status) {
	case SAM_STAT_CHECK_CONDITION:
		return answer->key && answer->key <= SENSE_KEY_MAX;
	case SAM_STAT_GOOD:
	case SAM_STAT_BUSY:
	case SAM_STAT_RESERVATION_CONFLICT:
		return !answer->key && !answer->asc && !answer->ascq;
	default:
		return false;
	}
}

static struct tcmi_pr_request *take_answered(struct tcmi_pr_queue *queue, u64 id, bool with_data)
{
	struct tcmi_pr_request *request;

	list_for_each_entry(request, &queue->requests, node) {
		if (request->command.id != id || !request->read)
			continue;
		if (with_data && request->command.cdb[0] == PERSISTENT_RESERVE_OUT)
			return ERR_PTR(-EINVAL);
		list_del_init(&request->node);
		return request;
	}
	return ERR_PTR(-ENOENT);
}

/* If this fails, the request goes on waiting. */
int tcmi_pr_queue_answer(struct tcmi_pr_queue *queue, const struct tcmi_arbiter_answer *answer,
			 const u8 *data, u32 len)
{
	struct tcmi_pr_request *request;

	if (!is_valid(answer, len))
		return -EINVAL;
	spin_lock(&queues_lock);
	request = take_answered(queue, answer->id, len);
	spin_unlock(&queues_lock);
	if (IS_ERR(request))
		return PTR_ERR(request);
	request->done(request->owner, answer, data, len);
	return 0;
}
