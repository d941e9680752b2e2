// SPDX-License-Identifier: GPL-2.0
#include "session/task.h"
#include "session/window.h"

static unsigned int slot(u32 cmd_sn)
{
	return cmd_sn % TCMI_DEPTH_MAX;
}

void tcmi_window_init(struct tcmi_window *window, u32 cmd_sn, u32 depth)
{
	window->exp = cmd_sn;
	window->max = cmd_sn - 1;
	window->told = cmd_sn - 1;
	window->depth = min_t(u32, depth, TCMI_DEPTH_MAX);
	INIT_LIST_HEAD(&window->early);
}

/* Brings MaxCmdSN up to date, and returns it. */
u32 tcmi_window_open(struct tcmi_window *window)
{
	u32 max = window->exp - 1 + window->depth - window->used;

	if (iscsi_sna_gt(max, window->max))
		window->max = max;
	return window->max;
}

/* Whether @cmd_sn is within the window and no duplicate. */
bool tcmi_window_awaits(const struct tcmi_window *window, u32 cmd_sn)
{
	return cmd_sn - window->exp < window->max + 1 - window->exp &&
	       !test_bit(slot(cmd_sn), window->seen);
}

static void deliver(struct tcmi_window *window, struct tcmi_task *task)
{
	window->exp++;
	window->used++;
	task->seat = TCMI_SEAT_WINDOW;
	task->ops->deliver(task);
}

/* For a task whose CmdSN the window awaits. Call tcmi_window_deliver() next. */
void tcmi_window_enter(struct tcmi_window *window, struct tcmi_task *task)
{
	u32 cmd_sn = tcmi_task_cmd_sn(task);
	struct tcmi_task *before;

	if (likely(cmd_sn == window->exp)) {
		deliver(window, task);
		return;
	}
	list_for_each_entry_reverse(before, &window->early, wait)
		if (iscsi_sna_lt(tcmi_task_cmd_sn(before), cmd_sn))
			break;
	list_add(&task->wait, &before->wait);
	task->seat = TCMI_SEAT_EARLY;
	tcmi_window_plug(window, cmd_sn);
}

/* Counts @cmd_sn as received, whether or not a task stands for it. */
void tcmi_window_plug(struct tcmi_window *window, u32 cmd_sn)
{
	if (tcmi_window_awaits(window, cmd_sn))
		__set_bit(slot(cmd_sn), window->seen);
}

/* An early task is gone, and leaves a hole; RFC 7143 11.14. */
void tcmi_window_unplug(struct tcmi_window *window, u32 cmd_sn)
{
	__clear_bit(slot(cmd_sn), window->seen);
}

/* Delivers the early tasks up to the next hole. */
void tcmi_window_deliver(struct tcmi_window *window)
{
	struct tcmi_task *task;

	while (__test_and_clear_bit(slot(window->exp), window->seen)) {
		task = list_first_entry_or_null(&window->early, struct tcmi_task, wait);
		if (task && tcmi_task_cmd_sn(task) == window->exp) {
			list_del_init(&task->wait);
			deliver(window, task);
		} else {
			window->exp++;
		}
	}
}
