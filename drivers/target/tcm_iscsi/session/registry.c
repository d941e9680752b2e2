// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/mm.h>
#include <linux/xarray.h>

#include "session/closing.h"
#include "session/registry.h"

#define MEMORY_PER_SESSION	SZ_256K
#define DISCOVERY_SESSIONS_MAX	256
/* Leaves a TSIH for each discovery session. */
#define NORMAL_SESSIONS_MAX	65000UL

/* Guards all below, and a registered session's tpg. Nests inside a session's lock. */
static DEFINE_MUTEX(registry_lock);
static DEFINE_XARRAY_ALLOC1(by_tsih);
static DEFINE_HASHTABLE(by_name, 12);
static unsigned int normal_sessions;
/* Newest first. They never reinstate one another, so need no lookup by name. */
static HLIST_HEAD(discovery_list);
static unsigned int discovery_sessions;
static struct cpumask allowed_cpus;

void tcmi_registry_init(void)
{
	cpumask_copy(&allowed_cpus, cpu_possible_mask);
}

/* Round robin over the allowed CPUs that are online. */
static int next_cpu(void)
{
	static unsigned int last;

	lockdep_assert_held(&registry_lock);
	last = cpumask_next_and(last, &allowed_cpus, cpu_online_mask);
	if (last >= nr_cpu_ids)
		last = cpumask_first_and(&allowed_cpus, cpu_online_mask);
	if (last >= nr_cpu_ids)
		last = cpumask_first(cpu_online_mask);
	return last;
}

static u32 name_key(const struct tcmi_session *sess)
{
	return jhash(sess->isid, sizeof(sess->isid), sess->name.hash + sess->tpg->serial);
}

/* The session that must end before @sess can begin, if any. */
static struct tcmi_session *find_rival(const struct tcmi_session *sess)
{
	struct tcmi_session *other, *oldest = NULL;

	if (!sess->discovery) {
		hash_for_each_possible(by_name, other, by_name, name_key(sess))
			if (other->tpg == sess->tpg && tcmi_name_equal(&other->name, &sess->name) &&
			    !memcmp(other->isid, sess->isid, sizeof(sess->isid)))
				return other;
	} else if (discovery_sessions >= DISCOVERY_SESSIONS_MAX) {
		/* Anyone may open these, so refusing the newest would let one block all. */
		hlist_for_each_entry(other, &discovery_list, by_name)
			oldest = other;
	}
	return oldest;
}

static int insert(struct tcmi_session *sess)
{
	static u32 next_tsih, last_id;
	u32 tsih;

	if (!sess->discovery &&
	    normal_sessions >= min(totalram_pages() / (MEMORY_PER_SESSION / PAGE_SIZE),
				   NORMAL_SESSIONS_MAX))
		return -EUSERS;
	if (xa_alloc_cyclic(&by_tsih, &tsih, sess, XA_LIMIT(1, U16_MAX), &next_tsih,
			    GFP_KERNEL) < 0)
		return -ENOMEM;
	sess->tsih = tsih;
	sess->id = ++last_id;
	sess->cpu = next_cpu();
	if (sess->discovery) {
		hlist_add_head(&sess->by_name, &discovery_list);
		discovery_sessions++;
	} else {
		hash_add(by_name, &sess->by_name, name_key(sess));
		normal_sessions++;
	}
	return 0;
}

/*
 * Gives @sess its TSIH and makes it visible. Returns NULL, an ERR_PTR(), or a
 * reference to the session that is in its way.
 */
struct tcmi_session *tcmi_registry_add(struct tcmi_session *sess)
{
	struct tcmi_session *rival;

	lockdep_assert_held(&sess->lock);
	mutex_lock(&registry_lock);
	rival = find_rival(sess);
	if (rival)
		tcmi_session_get(rival);
	else
		rival = ERR_PTR(insert(sess));
	mutex_unlock(&registry_lock);
	return rival;
}

void tcmi_registry_remove(struct tcmi_session *sess)
{
	mutex_lock(&registry_lock);
	xa_erase(&by_tsih, sess->tsih);
	hlist_del(&sess->by_name);
	if (sess->discovery)
		discovery_sessions--;
	else
		normal_sessions--;
	mutex_unlock(&registry_lock);
}

/* Returns a reference, or NULL. */
struct tcmi_session *tcmi_registry_find(u16 tsih)
{
	struct tcmi_session *sess;

	mutex_lock(&registry_lock);
	sess = xa_load(&by_tsih, tsih);
	if (sess)
		tcmi_session_get(sess);
	mutex_unlock(&registry_lock);
	return sess;
}

/* Puts @prev and returns a reference to the next match. */
struct tcmi_session *tcmi_registry_next(struct tcmi_session *prev, const struct tcmi_tpg *tpg,
					const struct tcmi_acl *acl)
{
	struct tcmi_session *sess = NULL;
	unsigned long tsih;

	mutex_lock(&registry_lock);
	if (tpg && !atomic_read(&tpg->pins))
		goto unlock;
	xa_for_each_start(&by_tsih, tsih, sess, prev ? prev->tsih + 1UL : 0) {
		if ((!tpg || sess->tpg == tpg) && (!acl || READ_ONCE(sess->acl) == acl)) {
			tcmi_session_get(sess);
			break;
		}
	}
unlock:
	mutex_unlock(&registry_lock);
	if (prev)
		tcmi_session_put(prev);
	return sess;
}

struct tcmi_session *tcmi_acl_session_lock(struct tcmi_acl *acl)
{
	struct tcmi_session *sess, *newest = NULL;

	tcmi_for_each_session(sess, NULL, acl) {
		if (newest && (s32)(sess->id - newest->id) < 0)
			continue;
		if (newest)
			tcmi_session_put(newest);
		tcmi_session_get(sess);
		newest = sess;
	}
	if (!newest)
		return NULL;
	mutex_lock(&newest->lock);
	if (newest->acl)
		return newest;
	tcmi_acl_session_unlock(newest);
	return NULL;
}

void tcmi_acl_session_unlock(struct tcmi_session *sess)
{
	mutex_unlock(&sess->lock);
	tcmi_session_put(sess);
}

void tcmi_sessions_close(const struct tcmi_tpg *tpg, const struct tcmi_acl *acl)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, tpg, acl)
		tcmi_session_close(sess);
}

void tcmi_sessions_retune(const struct tcmi_acl *acl)
{
	struct tcmi_session *sess;
	struct tcmi_conn *conn;

	tcmi_for_each_session(sess, NULL, acl) {
		u32 depth = min_t(u32, READ_ONCE(acl->se_acl.queue_depth), TCMI_DEPTH_MAX);

		mutex_lock(&sess->lock);
		/* RFC 7143 11.4.11: an idle initiator learns of a wider window by NOP-In. */
		list_for_each_entry(conn, &sess->conns, node)
			conn->ping |= depth > sess->window.depth;
		sess->window.depth = depth;
		tcmi_session_unlock_and_kick(sess);
	}
}

void tcmi_sessions_get_cpus(struct cpumask *mask)
{
	mutex_lock(&registry_lock);
	cpumask_copy(mask, &allowed_cpus);
	mutex_unlock(&registry_lock);
}

/* Fails with -EINVAL unless a CPU of @mask is online. */
int tcmi_sessions_set_cpus(const struct cpumask *mask)
{
	struct tcmi_session *sess;
	unsigned long tsih;

	if (!cpumask_intersects(mask, cpu_online_mask))
		return -EINVAL;
	mutex_lock(&registry_lock);
	cpumask_copy(&allowed_cpus, mask);
	xa_for_each(&by_tsih, tsih, sess)
		WRITE_ONCE(sess->cpu, next_cpu());
	mutex_unlock(&registry_lock);
	return 0;
}
