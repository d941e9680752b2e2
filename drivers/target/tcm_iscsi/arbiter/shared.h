/* SPDX-License-Identifier: GPL-2.0 */
/* The backstores whose persistent reservations an arbiter decides. Their records pin nothing. */
#ifndef _TCMI_ARBITER_SHARED_H
#define _TCMI_ARBITER_SHARED_H

#include <linux/kref.h>
#include <linux/mutex.h>
#include <linux/xarray.h>

#include "arbiter/pr_queue.h"
#include "arbiter/rules.h"

/**
 * struct tcmi_shared - a shared backstore
 * @ref: one reference while it is shared, and one for its arbiter
 * @backstore: its id
 * @queue: the commands that wait for the arbiter
 * @lock: guards @rules, @paused and @ended
 * @rules: the table in force, or NULL before the first. Changing it also takes @enforcing.
 * @paused: its arbiter wants no command to access it
 * @ended: the backstore is no longer shared
 * @enforcing: is held from the import of a table until its victims' commands have ended
 * @unfinished: the last wait for those commands was interrupted; under @enforcing
 */
struct tcmi_shared {
	struct kref ref;
	int backstore;
	struct tcmi_pr_queue queue;
	spinlock_t lock;		/* see above */
	struct tcmi_rules *rules;
	bool paused;
	bool ended;
	struct mutex enforcing;		/* see above */
	bool unfinished;
};

/**
 * struct tcmi_shared_access - what the rules of a backstore say about one I_T nexus
 * @paused: no command may access the backstore
 * @known: there are rules. Otherwise the fields below are zero.
 * @type: of the reservation
 * @own: the TCMI_RULE_* flags of the I_T nexus
 * @all: the union of the flags of all I_T nexuses
 */
struct tcmi_shared_access {
	bool paused;
	bool known;
	u32 type;
	u32 own;
	u32 all;
};

/* The index is the backstore's id. The mark is set while it is reserved, paused or has no rules. */
extern struct xarray tcmi_shared_backstores;
extern struct mutex tcmi_shared_lock;
#define TCMI_SHARED_RESTRICTS	XA_MARK_0

int tcmi_shared_begin(int backstore);
int tcmi_shared_end(int backstore);
void tcmi_shared_exit(void);

/* These are for an arbiter. */
struct tcmi_shared *tcmi_shared_serve(int backstore);
void tcmi_shared_leave(struct tcmi_shared *shared);
int tcmi_shared_install(struct tcmi_shared *shared, struct tcmi_rules *rules,
			void (*raise_attentions)(const struct tcmi_shared *shared));
int tcmi_shared_pause(struct tcmi_shared *shared, bool paused);
void tcmi_hold_missing_luns(unsigned int ms);
bool tcmi_missing_luns_are_held(u64 since);

/* These are for a command. They return false if the backstore is not shared. */
bool tcmi_shared_access(int backstore, const struct tcmi_nexus_name *name,
			struct tcmi_shared_access *access);
bool tcmi_shared_add_request(int backstore, struct tcmi_pr_request *request);

static inline bool tcmi_is_shared(int backstore)
{
	return xa_load(&tcmi_shared_backstores, backstore);
}

static inline bool tcmi_shared_restricts(int backstore)
{
	return unlikely(xa_marked(&tcmi_shared_backstores, TCMI_SHARED_RESTRICTS)) &&
	       xa_get_mark(&tcmi_shared_backstores, backstore, TCMI_SHARED_RESTRICTS);
}

static inline bool tcmi_shared_has_ended(const struct tcmi_shared *shared)
{
	return READ_ONCE(shared->ended);
}

#endif
