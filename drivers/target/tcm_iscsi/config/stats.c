// SPDX-License-Identifier: GPL-2.0
/* This file makes fabric_statistics/ of targets and ACLs, after the iSCSI MIB (RFC 4544). */
#include <linux/jiffies.h>
#include <linux/sysfs.h>

#include "config/fabric.h"
#include "node/portal.h"
#include "session/registry.h"

/* Adds up the counters from @attr->min to before @attr->max. */
static int sum_show(const struct tcmi_attr *attr, void *field, char *page)
{
	u32 *counters = field, sum = 0;
	int i;

	for (i = attr->min; i < attr->max; i++)
		sum += READ_ONCE(counters[i]);
	return sysfs_emit(page, "%u\n", sum);
}

static int portals_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_target *target = field;
	struct tcmi_portal *portal;
	unsigned int count = 0;
	struct tcmi_tpg *tpg;

	list_for_each_entry(tpg, &target->tpgs, node)
		list_for_each_entry(portal, &tpg->portals, node)
			count++;
	return sysfs_emit(page, "%u\n", count);
}

static int sessions_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_session *sess;
	unsigned int count = 0;

	tcmi_for_each_session(sess, NULL, NULL) {
		mutex_lock(&sess->lock);
		count += sess->tpg && sess->tpg->target == field;
		mutex_unlock(&sess->lock);
	}
	return sysfs_emit(page, "%u\n", count);
}

static int name_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_target *target = field - attr->offset;
	const char *name = field;
	int len;

	spin_lock(&target->stats.lock);
	len = tcmi_emit_escaped(page, 0, "", *name ? name : "None");
	spin_unlock(&target->stats.lock);
	return len;
}

/* The time is shown in hundredths of a second since boot. */
static int refusal_time_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_target_stats *stats = field;
	u64 ticks;

	spin_lock(&stats->lock);
	ticks = stats->last_refusal ? stats->last_refusal_time - INITIAL_JIFFIES : 0;
	spin_unlock(&stats->lock);
	return sysfs_emit(page, "%u\n", (u32)div_u64(ticks * 100, HZ));
}

static int refused_family_show(const struct tcmi_attr *attr, void *field, char *page)
{
	union tcmi_address *peer = field;

	return sysfs_emit(page, "ipv%d\n", READ_ONCE(peer->sa.sa_family) == AF_INET6 ? 6 : 4);
}

static int refused_peer_show(const struct tcmi_attr *attr, void *field, char *page)
{
	union tcmi_address peer = { .in.sin_family = AF_INET };
	struct tcmi_target_stats *stats = field;

	spin_lock(&stats->lock);
	if (stats->last_refusal)
		peer = stats->last_refusal_peer;
	spin_unlock(&stats->lock);
	return sysfs_emit(page, "%pISc\n", &peer.sa);
}

#define AT(member)		offsetof(struct tcmi_target, member)
#define SHOW(file, method, member)	{ (file), (method), .offset = AT(member) }
#define COUNTER(file, member)	SHOW(file, tcmi_number_show, member)
#define SUM(file, array, first, end) \
	{ (file), sum_show, .offset = AT(array), .min = (first), .max = (end) }

static const struct tcmi_attr instance_attrs[] = {
	COUNTER("inst", index),
	TCMI_CONSTANT("min_ver", "0"),
	TCMI_CONSTANT("max_ver", "0"),
	{ "portals", portals_show },
	TCMI_CONSTANT("nodes", "1"),
	{ "sessions", sessions_show, .flags = TCMI_ATTR_UNLOCKED },
	SUM("fail_sess", stats.faults, TCMI_FAULT_DIGEST, TCMI_FAULT_COUNT),
	COUNTER("fail_type", stats.last_fault),
	SHOW("fail_rem_name", name_show, stats.last_fault_name),
	TCMI_CONSTANT("disc_time", "0"),
	TCMI_CONSTANT("description", "iSCSI target for the Linux SCSI target core"),
	TCMI_CONSTANT("vendor", KBUILD_MODNAME),
	TCMI_CONSTANT("version", TCMI_INTERFACE_VERSION),
	{}
};

static const struct tcmi_attr fault_attrs[] = {
	COUNTER("inst", index),
	COUNTER("digest_errors", stats.faults[TCMI_FAULT_DIGEST]),
	COUNTER("cxn_errors", stats.faults[TCMI_FAULT_TIMEOUT]),
	COUNTER("format_errors", stats.faults[TCMI_FAULT_FORMAT]),
	{}
};

static const struct tcmi_attr refusal_attrs[] = {
	COUNTER("inst", index),
	TCMI_CONSTANT("indx", "1"),
	SUM("login_fails", stats.logins, TCMI_OUTCOME_OTHER, TCMI_OUTCOME_COUNT),
	SHOW("last_fail_time", refusal_time_show, stats),
	COUNTER("last_fail_type", stats.last_refusal),
	SHOW("fail_intr_name", name_show, stats.last_refusal_name),
	SHOW("fail_intr_addr_type", refused_family_show, stats.last_refusal_peer),
	SHOW("fail_intr_addr", refused_peer_show, stats),
	{}
};

static const struct tcmi_attr login_attrs[] = {
	COUNTER("inst", index),
	TCMI_CONSTANT("indx", "1"),
	COUNTER("accepts", stats.logins[TCMI_OUTCOME_ACCEPTED]),
	COUNTER("other_fails", stats.logins[TCMI_OUTCOME_OTHER]),
	COUNTER("redirects", stats.logins[TCMI_OUTCOME_REDIRECTED]),
	COUNTER("authorize_fails", stats.logins[TCMI_OUTCOME_UNAUTHORIZED]),
	COUNTER("authenticate_fails", stats.logins[TCMI_OUTCOME_UNAUTHENTICATED]),
	COUNTER("negotiate_fails", stats.logins[TCMI_OUTCOME_NEGOTIATION]),
	{}
};

static const struct tcmi_attr logout_attrs[] = {
	COUNTER("inst", index),
	TCMI_CONSTANT("indx", "1"),
	COUNTER("normal_logouts", stats.normal_logouts),
	COUNTER("abnormal_logouts", stats.other_logouts),
	{}
};

static void *stats_target(struct config_item *item)
{
	return container_of(to_config_group(item->ci_parent), struct tcmi_target,
			    se_wwn.fabric_stat_group);
}

static struct {
	const char *name;
	struct tcmi_dir dir;
	struct config_item_type type;
} target_dirs[TCMI_TARGET_STATS_DIRS] = {
	{ "iscsi_instance", { TCMI_ATTRS(instance_attrs), stats_target } },
	{ "iscsi_sess_err", { TCMI_ATTRS(fault_attrs), stats_target } },
	{ "iscsi_tgt_attr", { TCMI_ATTRS(refusal_attrs), stats_target } },
	{ "iscsi_login_stats", { TCMI_ATTRS(login_attrs), stats_target } },
	{ "iscsi_logout_stats", { TCMI_ATTRS(logout_attrs), stats_target } },
};

static void add_target_dirs(struct se_wwn *wwn)
{
	struct tcmi_target_dir *dir = container_of(wwn, struct tcmi_target_dir, target.se_wwn);
	int i;

	for (i = 0; i < TCMI_TARGET_STATS_DIRS; i++) {
		config_group_init_type_name(&dir->stats[i], target_dirs[i].name,
					    &target_dirs[i].type);
		configfs_add_default_group(&dir->stats[i], &wwn->fabric_stat_group);
	}
}

void tcmi_stats_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	int i;

	for (i = 0; i < TCMI_TARGET_STATS_DIRS; i++) {
		target_dirs[i].type.ct_owner = THIS_MODULE;
		target_dirs[i].type.ct_attrs = tcmi_dir_build(&target_dirs[i].dir);
	}
	ops->add_wwn_groups = add_target_dirs;
}

static int acl_inst_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_acl *acl = field;

	return sysfs_emit(page, "%u\n", tcmi_tpg_of(acl->se_acl.se_tpg)->target->index);
}

/* Shows what is at @attr->offset in the ACL's session, or nothing without one. */
static int session_show(const struct tcmi_attr *attr, void *field, char *page,
			int (*show)(const struct tcmi_attr *attr, void *field, char *page))
{
	struct tcmi_session *sess = tcmi_acl_session_lock(field - attr->offset);
	int len;

	if (!sess)
		return 0;
	len = show(attr, (void *)sess + attr->offset, page);
	tcmi_session_unlock_and_put(sess);
	return len;
}

static int u64_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, "%llu\n", *(u64 *)field);
}

static int session_u64_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return session_show(attr, field, page, u64_show);
}

static int session_u32_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return session_show(attr, field, page, tcmi_number_show);
}

static int session_node_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return session_show(attr, field, page, tcmi_constant_show);
}

#define SESSION(file, type, member)					\
	{ (file), session_##type##_show, .flags = TCMI_ATTR_UNLOCKED,	\
	  .offset = offsetof(struct tcmi_session, member) }

static const struct tcmi_attr session_attrs[] = {
	{ "inst", acl_inst_show },
	{ "node", session_node_show, .flags = TCMI_ATTR_UNLOCKED, .text = "1" },
	SESSION("indx", u32, id),
	SESSION("cmd_pdus", u64, counters.commands),
	SESSION("rsp_pdus", u64, counters.responses),
	SESSION("txdata_octs", u64, counters.read_bytes),
	SESSION("rxdata_octs", u64, counters.written_bytes),
	SESSION("conn_digest_errors", u32, counters.digest_errors),
	SESSION("conn_timeout_errors", u32, counters.timeouts),
	{}
};

static void *stats_acl(struct config_item *item)
{
	return container_of(to_config_group(item), struct tcmi_acl, stats_group);
}

struct tcmi_dir tcmi_session_stats_dir = { TCMI_ATTRS(session_attrs), stats_acl };
