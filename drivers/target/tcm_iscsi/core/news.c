// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/slab.h>
#include <target/target_core_backend.h>

#include "core/attention.h"
#include "core/backstore.h"
#include "core/news.h"
#include "core/reservation.h"

#define OF_LOST_KEYS	(TCMI_TOLD(RESERVATIONS_PREEMPTED) | TCMI_TOLD(REGISTRATIONS_PREEMPTED))
#define OF_RESERVATIONS	(OF_LOST_KEYS | TCMI_TOLD(RESERVATIONS_RELEASED))

/* What can change in the mode pages of a disk while it is exported. */
static u16 disk_mode(const struct se_dev_entry *entry, struct se_device *dev)
{
	const struct se_dev_attrib *attrib = &dev->dev_attrib;
	bool cache = dev->transport->get_write_cache ? dev->transport->get_write_cache(dev) :
						       attrib->emulate_write_cache;

	return (entry->lun_access_ro ? TCMI_MODE_READ_ONLY : 0) |
	       (cache ? TCMI_MODE_WRITE_CACHE : 0) |
	       (cache && attrib->emulate_fua_write ? TCMI_MODE_DPO_FUA : 0);
}

/* A device that commands pass through to speaks for its own size and modes. */
static __always_inline struct tcmi_facts facts_of(const struct se_dev_entry *entry,
						  struct se_device *dev)
{
	int interlock = dev->dev_attrib.emulate_ua_intlck_ctrl;
	struct tcmi_facts facts = { .backstore = dev->dev_index };
	struct t10_alua_tg_pt_gp *group;

	if (!(dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH)) {
		facts.blocks = dev->transport->get_blocks(dev);
		facts.mode = TCMI_MODE_EMULATED | disk_mode(entry, dev);
	}
	if (interlock != TARGET_UA_INTLCK_CTRL_CLEAR)
		facts.mode |= TCMI_MODE_INTERLOCK;
	if (interlock == TARGET_UA_INTLCK_CTRL_ESTABLISH_UA)
		facts.mode |= TCMI_MODE_CONFLICTS;
	rcu_read_lock();
	group = rcu_dereference(entry->se_lun->lun_tg_pt_gp);
	/* After SET TARGET PORT GROUPS, the core tells nobody on the port that has had it. */
	if (group && group->tg_pt_gp_alua_lun == entry->se_lun)
		facts.alua = 1 + group->tg_pt_gp_alua_access_state;
	rcu_read_unlock();
	return facts;
}

static bool is_outdated(const struct tcmi_mailbox *box, const struct tcmi_facts *now)
{
	return box->facts.blocks != now->blocks || box->facts.backstore != now->backstore ||
	       box->facts.mode != now->mode || box->facts.alua != now->alua;
}

static void update(struct tcmi_mailbox *box, const struct tcmi_facts *now)
{
	const struct tcmi_facts *old = &box->facts;

	if (old->backstore != now->backstore) {
		set_mask_bits(&box->attentions, ~TCMI_OF_COMMANDS, 0);
		box->registered = false;
		/* The core tells the other LUNs, but there may be none. */
		if (old->backstore != TCMI_NO_BACKSTORE)
			tcmi_mailbox_raise(box, TCMI_TOLD(LUNS));
	} else {
		if (old->blocks != now->blocks)
			tcmi_mailbox_raise(box, TCMI_TOLD(CAPACITY));
		if (old->mode != now->mode && (now->mode & TCMI_MODE_EMULATED))
			tcmi_mailbox_raise(box, TCMI_TOLD(MODE));
		if (old->alua != now->alua && now->alua)
			tcmi_mailbox_raise(box, TCMI_TOLD(ALUA));
	}
	box->facts = *now;
}

/* Any that the driver does not know stay for the core to report. */
static unsigned long take_from_core(struct se_dev_entry *entry, struct tcmi_mailbox *box)
{
	unsigned long one, all = 0;
	struct se_ua *ua, *next;

	spin_lock(&entry->ua_lock);
	list_for_each_entry_safe(ua, next, &entry->ua_list, ua_nacl_list) {
		one = tcmi_attention_by_code(ua->ua_asc, ua->ua_ascq);
		if (!one)
			continue;
		all |= one;
		list_del(&ua->ua_nacl_list);
		kfree(ua);
	}
	WRITE_ONCE(box->unknown, !list_empty(&entry->ua_list));
	spin_unlock(&entry->ua_lock);
	return all;
}

/* A path that is away hears nothing of a LUN that it has never had. */
static struct tcmi_mailbox *mailbox_of(struct tcmi_path *path, u64 lun)
{
	return path->acl ? tcmi_path_mailbox(path, lun) : xa_load(&path->mailboxes, lun);
}

/*
 * The core does not say which path has lost its key. It is one that had a key and has
 * none now. Where no path is known to have had one, all without are told.
 */
static bool a_loser_is_known(struct tcmi_path *own, u64 lun)
{
	struct tcmi_mailbox *box;
	struct tcmi_path *path;

	tcmi_for_each_sibling(path, own) {
		box = mailbox_of(path, lun);
		if (box && box->registered && !path->has_key)
			return true;
	}
	return false;
}

/* Gives the core's @attentions for an ACL to those of its paths that they concern. */
static void deal(struct tcmi_path *own, const struct se_dev_entry *entry, struct se_device *dev,
		 unsigned long attentions)
{
	struct tcmi_facts facts = facts_of(entry, dev);
	u64 lun = entry->mapped_lun;
	struct tcmi_mailbox *box;
	struct tcmi_path *path;
	unsigned long due;
	bool known;

	mutex_lock(&tcmi_paths_lock);
	if (attentions & OF_RESERVATIONS)
		tcmi_mark_registered(dev, own);
	known = (attentions & OF_LOST_KEYS) && a_loser_is_known(own, lun);
	tcmi_for_each_sibling(path, own) {
		box = mailbox_of(path, lun);
		if (!box)
			continue;
		update(box, &facts);
		/* The path that has had the conflict raises that one itself. */
		due = attentions & ~(OF_RESERVATIONS | TCMI_TOLD(CONFLICT));
		if (path->has_key) {
			due |= attentions & TCMI_TOLD(RESERVATIONS_RELEASED);
		} else if ((attentions & OF_LOST_KEYS) && (box->registered || !known)) {
			due |= attentions & OF_LOST_KEYS;
			box->registered = false;
		}
		tcmi_mailbox_raise(box, due);
	}
	mutex_unlock(&tcmi_paths_lock);
}

/* While news is in neither place, commands must wait for the ACL's lun_entry_mutex. */
static void gather(struct tcmi_port *port, struct se_dev_entry *entry, struct se_device *dev)
{
	struct tcmi_mailbox *box = tcmi_path_mailbox(port->path, entry->mapped_lun);
	struct tcmi_facts facts = facts_of(entry, dev);
	struct tcmi_acl *acl = tcmi_port_acl(port);
	unsigned long attentions;

	if (!list_empty(&entry->ua_list) || is_outdated(box, &facts) || box->unknown) {
		WRITE_ONCE(acl->gathering, true);
		/* Pairs with the first barrier in has_news(). */
		smp_wmb();
		update(box, &facts);
		attentions = take_from_core(entry, box);
		if (attentions)
			deal(port->path, entry, dev, attentions);
		/* Pairs with the second. */
		smp_store_release(&acl->gathering, false);
	}
	if (!box->registered && tcmi_has_registrations(dev))
		box->registered = tcmi_is_registered(dev, acl, port->path->isid);
}

/* Brings all mailboxes of @port up to date. Returns how many LUNs it has. */
unsigned int tcmi_news_survey(struct tcmi_port *port)
{
	struct se_node_acl *se_acl = port->se_sess->se_node_acl;
	struct tcmi_path *path = port->path;
	struct se_dev_entry *entry;
	unsigned int count = 0;
	struct se_device *dev;
	u32 inventory = 1;

	mutex_lock(&se_acl->lun_entry_mutex);
	hlist_for_each_entry(entry, &se_acl->lun_entry_hlist, link) {
		dev = tcmi_entry_device(se_acl, entry);
		if (!dev)
			continue;
		gather(port, entry, dev);
		inventory += jhash_2words(entry->mapped_lun, dev->dev_index, 0) << 1;
		count++;
	}
	if (path->inventory && path->inventory != inventory)
		tcmi_mailbox_raise(&path->target, TCMI_TOLD(LUNS));
	path->inventory = inventory;
	mutex_unlock(&se_acl->lun_entry_mutex);
	return count;
}

/* For a new session. What the core has kept goes to a new path only if no other is there for it. */
void tcmi_news_start(struct tcmi_port *port)
{
	bool new = !port->path->inventory, alone = READ_ONCE(tcmi_port_acl(port)->sessions) == 1;
	struct tcmi_mailbox *box;
	unsigned long lun;

	tcmi_news_survey(port);
	if (!new)
		return;
	xa_for_each(&port->path->mailboxes, lun, box) {
		WRITE_ONCE(box->fresh, 0);
		if (!alone)
			WRITE_ONCE(box->attentions, 0);
	}
}

static bool has_news(struct tcmi_port *port, const struct tcmi_mailbox *box,
		     const struct se_cmd *se_cmd)
{
	struct se_dev_entry *entry;
	struct tcmi_facts facts;
	bool news = false;

	rcu_read_lock();
	entry = tcmi_lun_entry(port, se_cmd->orig_fe_lun);
	if (likely(entry)) {
		facts = facts_of(entry, se_cmd->se_dev);
		news = !list_empty(&entry->ua_list) || is_outdated(box, &facts);
	}
	rcu_read_unlock();
	/* If the above has seen any of gather()'s work, this sees it at work or its result. */
	smp_rmb();
	/* The caller reads that result. */
	return news || smp_load_acquire(&tcmi_port_acl(port)->gathering);
}

/* What a command raises for other paths, but not for its own. */
static unsigned long causes(const struct tcmi_request *req)
{
	if (req->cdb[0] == PERSISTENT_RESERVE_OUT)
		return OF_RESERVATIONS;
	return req->cdb[0] == MAINTENANCE_OUT ? TCMI_TOLD(ALUA) : 0;
}

/* Returns true if @req has been answered with a unit attention. */
bool tcmi_news_intercept(struct tcmi_port *port, struct tcmi_mailbox *box, struct tcmi_request *req)
{
	if (likely(!has_news(port, box, &req->se_cmd) && !tcmi_news_waits(box) &&
		   req->cdb[0] != REPORT_LUNS && !causes(req)))
		return false;

	tcmi_news_survey(port);
	if (req->cdb[0] == REPORT_LUNS && !(box->facts.mode & TCMI_MODE_INTERLOCK))
		tcmi_attention_luns_reported(port->path);
	if (tcmi_attention_report(port->path, box, ~TCMI_OF_COMMANDS, req))
		return true;
	req->causes = causes(req);
	set_mask_bits(&box->own, 0, req->causes);
	return false;
}

static sense_reason_t reveal_lun(struct se_cmd *se_cmd)
{
	struct tcmi_request *req = tcmi_request_of(se_cmd);

	/* That one would go on to take an attention from the core. */
	if (likely(req->cdb[0] != REQUEST_SENSE))
		se_cmd->orig_fe_lun = req->hidden_lun;
	return req->hidden_execute(se_cmd);
}

/*
 * The last step before submission. The core looks for attentions once more, by the LUN.
 * It would give one that has just come to this path alone, and drop all behind it.
 */
void tcmi_news_hide_lun(const struct tcmi_mailbox *box, struct tcmi_request *req)
{
	struct se_cmd *se_cmd = &req->se_cmd;

	if (unlikely(READ_ONCE(box->unknown)))
		return;
	req->hidden_lun = se_cmd->orig_fe_lun;
	req->hidden_execute = se_cmd->execute_cmd;
	se_cmd->orig_fe_lun = U64_MAX;
	se_cmd->execute_cmd = reveal_lun;
}

/* It changes nothing after a read or a write that has succeeded. */
void tcmi_news_after(struct tcmi_port *port, u64 lun, struct tcmi_mailbox *box,
		     struct tcmi_request *req)
{
	struct se_node_acl *se_acl = port->se_sess->se_node_acl;
	struct tcmi_path *path = port->path;
	struct se_dev_entry *entry;
	struct se_device *dev;
	unsigned long parked;

	if (req->status == SAM_STAT_RESERVATION_CONFLICT && (box->facts.mode & TCMI_MODE_CONFLICTS))
		tcmi_mailbox_raise(box, TCMI_TOLD(CONFLICT));
	if (!req->causes)
		return;

	mutex_lock(&se_acl->lun_entry_mutex);
	rcu_read_lock();
	entry = tcmi_lun_entry(port, lun);
	rcu_read_unlock();
	dev = entry ? tcmi_entry_device(se_acl, entry) : NULL;
	if (dev) {
		gather(port, entry, dev);
		/* It knows if it has given up its key. */
		if (req->cdb[0] == PERSISTENT_RESERVE_OUT && !tcmi_request_has_failed(req))
			box->registered = tcmi_is_registered(dev, path->acl, path->isid);
	}
	set_mask_bits(&box->own, req->causes, 0);
	parked = set_mask_bits(&box->parked, req->causes, 0) & req->causes;
	if (tcmi_request_has_failed(req))
		tcmi_mailbox_raise(box, parked);
	mutex_unlock(&se_acl->lun_entry_mutex);
}
