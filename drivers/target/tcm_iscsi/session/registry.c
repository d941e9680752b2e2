// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/mm.h>
#include <linux/xarray.h>

#include "session/conn.h"
#include "session/registry.h"

#define MEMORY_PER_SESSION	SZ_256K
#define NORMAL_SESSIONS_MAX	65000UL
/* Each discovery session is charged at least this. Together they get an eighth of memory. */
#define DISCOVERY_BASE		SZ_32K
#define DISCOVERY_MIN		512UL
#define DISCOVERY_MAX		16384UL

/* No login names a discovery session by its TSIH, so those have a range of their own. */
#define NORMAL_SLOTS		XA_LIMIT(0x00001, 0x0ffff)
#define DISCOVERY_SLOTS		XA_LIMIT(0x10001, 0x1ffff)

/* This lock guards the registry and each registered session's tpg. It nests inside a session's. */
static DEFINE_MUTEX(registry_lock);
static DEFINE_XARRAY_ALLOC1(by_slot);
static DEFINE_HASHTABLE(by_name, 12);
static unsigned int normal_sessions, discovery_sessions;
/* Discovery sessions are listed oldest first. None reinstates another, so they are not hashed. */
static LIST_HEAD(discovery_list);
static size_t discovery_charge;

static unsigned long sessions_by_memory(void)
{
	return totalram_pages() / (MEMORY_PER_SESSION / PAGE_SIZE);
}

static unsigned long discovery_max(void)
{
	return clamp(sessions_by_memory(), DISCOVERY_MIN, DISCOVERY_MAX);
}

static u32 name_key(const struct tcmi_session *sess)
{
	return jhash(sess->isid, sizeof(sess->isid), sess->name.hash + sess->tpg->serial);
}

/* Returns the session that must end before @sess can begin, or NULL. */
static struct tcmi_session *find_session_to_replace(const struct tcmi_session *sess)
{
	struct tcmi_session *other;

	if (sess->discovery)
		return discovery_sessions < discovery_max() ? NULL :
		       list_first_entry_or_null(&discovery_list, struct tcmi_session, by_age);
	hash_for_each_possible(by_name, other, by_name, name_key(sess))
		if (other->tpg == sess->tpg && tcmi_name_equal(&other->name, &sess->name) &&
		    !memcmp(other->isid, sess->isid, sizeof(sess->isid)))
			return other;
	return NULL;
}

static int insert(struct tcmi_session *sess)
{
	static u32 next_slot[2], last_id;

	if (sess->discovery ? discovery_sessions >= discovery_max() :
			      normal_sessions >= min(sessions_by_memory(), NORMAL_SESSIONS_MAX))
		return -EUSERS;
	if (xa_alloc_cyclic(&by_slot, &sess->slot, sess,
			    sess->discovery ? DISCOVERY_SLOTS : NORMAL_SLOTS,
			    &next_slot[sess->discovery], GFP_KERNEL) < 0)
		return -ENOMEM;
	sess->tsih = lower_16_bits(sess->slot);
	sess->id = ++last_id;
	tcmi_balance_add(sess);
	if (sess->discovery) {
		list_add_tail(&sess->by_age, &discovery_list);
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
	struct tcmi_session *old;

	lockdep_assert_held(&sess->lock);
	mutex_lock(&registry_lock);
	old = find_session_to_replace(sess);
	if (old)
		tcmi_session_get(old);
	else
		old = ERR_PTR(insert(sess));
	mutex_unlock(&registry_lock);
	return old;
}

static void stop_charging(struct tcmi_session *sess)
{
	list_del_init(&sess->by_age);
	discovery_charge -= sess->charge;
	sess->charge = 0;
}

/*
 * Records the @bytes that a discovery session holds, and closes the oldest ones while all of them
 * together hold too much. Anyone may open such sessions, so refusing the newest would let one
 * peer lock out all others. This takes the locks of sessions.
 */
void tcmi_registry_charge(struct tcmi_session *sess, size_t bytes)
{
	size_t budget = DISCOVERY_BASE * discovery_max();
	struct tcmi_session *oldest;

	mutex_lock(&registry_lock);
	if (!list_empty(&sess->by_age)) {
		discovery_charge += DISCOVERY_BASE + bytes - sess->charge;
		sess->charge = DISCOVERY_BASE + bytes;
	}
	while (discovery_charge > budget) {
		oldest = list_first_entry(&discovery_list, struct tcmi_session, by_age);
		stop_charging(oldest);
		tcmi_session_get(oldest);
		mutex_unlock(&registry_lock);
		tcmi_session_close(oldest);
		tcmi_session_put(oldest);
		mutex_lock(&registry_lock);
	}
	mutex_unlock(&registry_lock);
}

void tcmi_registry_remove(struct tcmi_session *sess)
{
	mutex_lock(&registry_lock);
	xa_erase(&by_slot, sess->slot);
	tcmi_balance_remove(sess);
	if (sess->discovery) {
		stop_charging(sess);
		discovery_sessions--;
	} else {
		hlist_del(&sess->by_name);
		normal_sessions--;
	}
	mutex_unlock(&registry_lock);
}

/* Returns a reference to a normal session, or NULL. */
struct tcmi_session *tcmi_registry_find(u16 tsih)
{
	struct tcmi_session *sess;

	mutex_lock(&registry_lock);
	sess = xa_load(&by_slot, tsih);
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
	unsigned long slot;

	mutex_lock(&registry_lock);
	if (tpg && !atomic_read(&tpg->pins))
		goto unlock;
	xa_for_each_start(&by_slot, slot, sess, prev ? prev->slot + 1UL : 0) {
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
	tcmi_session_unlock_and_put(newest);
	return NULL;
}

void tcmi_sessions_close(const struct tcmi_tpg *tpg, const struct tcmi_acl *acl)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, tpg, acl)
		tcmi_session_close(sess);
}

void tcmi_sessions_apply_acl(const struct tcmi_acl *acl)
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

void tcmi_sessions_balance(void)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, NULL, NULL) {
		mutex_lock(&sess->lock);
		tcmi_balance_session(sess);
		mutex_unlock(&sess->lock);
	}
}
