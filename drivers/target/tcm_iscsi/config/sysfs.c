// SPDX-License-Identifier: GPL-2.0
/*
 * This file makes /sys/class/tcm_iscsi, with a device for each normal session, the refused
 * logins, the failed commands and the control for draining. Documentation/monitoring.rst fixes
 * the formats. Values are grouped in a few files, because each file slows every login, and so
 * that a reader gets values of one moment.
 */
#include <linux/device.h>
#include <linux/slab.h>

#include "arbiter/shared.h"
#include "compat.h"
#include "config/fabric.h"
#include "login/login.h"
#include "node/portal.h"
#include "scsi/errors.h"
#include "session/task.h"

#define CONN_LINE_MAX	320

/* Tabs and newlines, which separate fields and records, are among what is escaped. */
static int emit_field(char *page, int at, const char *label, const char *text)
{
	int len = tcmi_emit_escaped(page, at, label, text);

	page[at + len - 1] = '\t';
	return len;
}

static int info_print(struct tcmi_session *sess, char *page)
{
	const struct se_node_acl *se_acl = &sess->acl->se_acl;
	const char *state = "ending";
	int len;

	if (sess->state == TCMI_SESSION_ACTIVE)
		state = tcmi_conn_count_live(sess) ? "active" : "recovering";
	len = tcmi_emit_escaped(page, 0, "initiator=", sess->name.text);
	len += tcmi_emit_escaped(page, len, "alias=", sess->alias);
	len += tcmi_emit_escaped(page, len, "target=", sess->tpg->target->name.text);
	len += tcmi_emit_escaped(page, len, "acl=", se_acl->initiatorname);
	len += sysfs_emit_at(page, len,
			     "acl_generated=%d\ntpgt=%u\nisid=%6phN\ntsih=%u\nstate=%s\nlogin_time=%lld\n",
			     se_acl->dynamic_node_acl, sess->tpg->tag, sess->isid, sess->tsih,
			     state, sess->born);
	return len + sysfs_emit_at(page, len, "target_respelt=%d\n", sess->target_respelt);
}

static int params_print(struct tcmi_session *sess, char *page)
{
	enum tcmi_key key;
	int len = 0;

	for (key = 0; key < TCMI_PARAM_COUNT; key++) {
		const struct tcmi_key_info *info = &tcmi_keys[key];
		u32 value = tcmi_session_param(sess, key);

		if (!(info->flags & TCMI_KEYF_SESSION))
			continue;
		if (info->words)
			len += sysfs_emit_at(page, len, "%s=%s\n", info->name, info->words[value]);
		else
			len += sysfs_emit_at(page, len, "%s=%u\n", info->name, value);
	}
	return len;
}

static const char *conn_word(const struct tcmi_conn *conn, enum tcmi_key key)
{
	return tcmi_keys[key].words[conn->params.value[key]];
}

static int connections_print(struct tcmi_session *sess, char *page)
{
	static const char *const states[] = {
		[TCMI_CONN_LIVE] = "live",
		[TCMI_CONN_FAILED] = "failed",
		[TCMI_CONN_RETIRED] = "retired",
		[TCMI_CONN_CLOSED] = "closed",
	};
	struct tcmi_conn *conn;
	int len = 0;

	list_for_each_entry(conn, &sess->conns, node) {
		if (len > TCMI_FILE_SIZE - CONN_LINE_MAX)
			break;
		len += sysfs_emit_at(page, len, "cid=%u\tstate=%s\tpeer=%pISpc\tlocal=%pISpc\t",
				     conn->cid, states[conn->state], &conn->peer.sa,
				     &conn->local.sa);
		len += sysfs_emit_at(page, len, "auth=%s\theader_digest=%s\tdata_digest=%s\t",
				     conn_word(conn, TCMI_KEY_AUTH_METHOD),
				     conn_word(conn, TCMI_KEY_HEADER_DIGEST),
				     conn_word(conn, TCMI_KEY_DATA_DIGEST));
		len += sysfs_emit_at(page, len, "max_recv=%u\tmax_send=%u\turgent_framing=%s\n",
				     tcmi_params_rx_limit(&conn->params),
				     tcmi_params_tx_limit(&conn->params),
				     conn_word(conn, TCMI_KEY_URGENT_FRAMING));
	}
	return len;
}

static int tcp_print(struct tcmi_session *sess, char *page)
{
	struct tcmi_tcp_stats stats;
	struct tcmi_conn *conn;
	int i, len = 0;

	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->state != TCMI_CONN_LIVE || len > TCMI_FILE_SIZE - CONN_LINE_MAX)
			continue;
		stats = tcmi_tcp_stats(conn->link->sock->sk);
		len += sysfs_emit_at(page, len, "cid=%u\trtt_us=%u\tmin_rtt_us=%u", conn->cid,
				     stats.rtt_us, stats.min_rtt_us);
		for (i = 0; i < TCMI_TCP_COUNTERS; i++)
			len += sysfs_emit_at(page, len, "\t%s=%u", tcmi_tcp_counter_names[i],
					     stats.segments[i]);
		len += sysfs_emit_at(page, len, "\n");
	}
	return len;
}

static int chap_print(struct tcmi_session *sess, char *page)
{
	int len = tcmi_emit_escaped(page, 0, "chap_user=", sess->chap_user ?: "");
	char account[16];

	tcmi_login_describe_account(sess, account, sizeof(account));
	return len + sysfs_emit_at(page, len, "chap_account=%s\n", account);
}

static int stats_print(struct tcmi_session *sess, char *page)
{
	const struct tcmi_session_counters *counters = &sess->counters;
	unsigned int in_flight = 0, oldest_ms = 0;
	struct tcmi_task *task;
	int len;

	list_for_each_entry(task, &sess->tasks, node)
		if (tcmi_task_is_command(task) && !task->answered && !in_flight++)
			oldest_ms = jiffies_to_msecs(jiffies - task->born);

	len = sysfs_emit(page,
			 "commands=%llu\nresponses=%llu\nread_bytes=%llu\nwritten_bytes=%llu\n",
			 counters->commands, counters->responses, counters->read_bytes,
			 counters->written_bytes);
	len += sysfs_emit_at(page, len,
			     "digest_errors=%u\ntimeouts=%u\nqueue_depth=%u\nin_flight=%u\noldest_ms=%u\n",
			     counters->digest_errors, counters->timeouts, sess->window.depth,
			     in_flight, oldest_ms);
	return len + sysfs_emit_at(page, len, "throttled_ms=%llu\n",
				   div_u64(sess->nexus->throttled_ns, NSEC_PER_MSEC));
}

/**
 * struct session_file - a file of a session, which has one of the two methods
 * @attr: the driver core's part
 * @print: fills the page, under the session's lock
 * @trigger: called when 1 is written
 */
struct session_file {
	struct device_attribute attr;
	int (*print)(struct tcmi_session *sess, char *page);
	void (*trigger)(struct tcmi_session *sess);
};

/* Removing the device waits for these two methods, so the session, its TPG and its ACL exist. */
static ssize_t session_show(struct device *dev, struct device_attribute *attr, char *page)
{
	struct tcmi_session *sess = dev_get_drvdata(dev);
	int len;

	if (mutex_lock_interruptible(&sess->lock))
		return -ERESTARTSYS;
	len = container_of(attr, struct session_file, attr)->print(sess, page);
	mutex_unlock(&sess->lock);
	return len;
}

static ssize_t session_store(struct device *dev, struct device_attribute *attr, const char *page,
			     size_t count)
{
	const char *text = skip_spaces(page);

	if (*text != '1' || *skip_spaces(text + 1)) {
		pr_err("cannot %s %s: expected 1\n", attr->attr.name, dev_name(dev));
		return -EINVAL;
	}
	container_of(attr, struct session_file, attr)->trigger(dev_get_drvdata(dev));
	return count;
}

#define PRINTED(name)		{ __ATTR(name, 0444, session_show, NULL), .print = name##_print }
#define TRIGGER(name, method)	{ __ATTR(name, 0200, NULL, session_store), .trigger = (method) }

static struct session_file session_files[] = {
	PRINTED(info),
	PRINTED(params),
	PRINTED(connections),
	PRINTED(tcp),
	PRINTED(stats),
	/* In configfs too, only root can read the names of CHAP users. */
	{ __ATTR(chap, 0400, session_show, NULL), .print = chap_print },
	TRIGGER(close, tcmi_session_close),
	TRIGGER(logout, tcmi_session_request_logout),
};

static struct attribute *session_attrs[ARRAY_SIZE(session_files) + 1];
ATTRIBUTE_GROUPS(session);

/* An event has room for three names; only one full of escapes is cut. */
static int add_name(struct kobj_uevent_env *env, const char *key, const char *name)
{
	char shown[2 * TCMI_NAME_MAX];

	return add_uevent_var(env, "%s=%s", key,
			      tcmi_escape(shown, sizeof(shown), name, strlen(name)));
}

/* All of this is constant while the device exists. */
static int session_uevent(TCMI_UEVENT_CONST struct device *dev, struct kobj_uevent_env *env)
{
	const struct tcmi_session *sess = dev_get_drvdata(dev);

	return add_name(env, "ISCSI_INITIATOR", sess->name.text) ?:
	       add_name(env, "ISCSI_TARGET", sess->tpg->target->name.text) ?:
	       add_name(env, "ISCSI_ACL", sess->acl->se_acl.initiatorname) ?:
	       add_uevent_var(env, "ISCSI_TPGT=%u", sess->tpg->tag) ?:
	       add_uevent_var(env, "ISCSI_ISID=%6phN", sess->isid);
}

static void session_release(struct device *dev)
{
	kfree(dev);
}

#define EVENTS_KEPT	TCMI_REFUSALS_KEPT
static_assert(EVENTS_KEPT == TCMI_ERRORS_KEPT);

/*
 * Each refusal and each error has a file, since all together exceed a page and would tear between
 * two reads.
 */
static struct event_folder {
	struct class_attribute files[EVENTS_KEPT];
	char names[EVENTS_KEPT][sizeof("00")];
	struct attribute *attrs[EVENTS_KEPT + 1];
} refusals, errors;

static int refusal_print(const struct tcmi_refused_login *entry, char *page)
{
	int len;

	len = sysfs_emit(page, "time=%lld\tcount=%u\tpeer=%pISpc\tlocal=%pISpc\tstatus=0x%04x\t",
			 entry->time, entry->count, &entry->peer.sa, &entry->local.sa,
			 entry->status);
	len += emit_field(page, len, "initiator=", entry->initiator);
	len += emit_field(page, len, "target=", entry->target);
	return len + sysfs_emit_at(page, len, "reason=%s\n", entry->reason);
}

static ssize_t refusal_show(TCMI_CLASS_CONST struct class *class,
			    TCMI_CLASS_CONST struct class_attribute *attr, char *page)
{
	struct tcmi_refused_login entry;

	if (!tcmi_login_read_refusal(attr - refusals.files, &entry))
		return 0;
	return refusal_print(&entry, page);
}

static ssize_t error_show(TCMI_CLASS_CONST struct class *class,
			  TCMI_CLASS_CONST struct class_attribute *attr, char *page)
{
	struct tcmi_error error;
	int len;

	if (!tcmi_error_read(attr - errors.files, &error))
		return 0;
	len = sysfs_emit(page, "time=%lld\tcount=%llu\tkind=%s\t", error.time, error.count,
			 tcmi_error_names[error.kind]);
	len += emit_field(page, len, "initiator=", error.host.initiator);
	len += emit_field(page, len, "target=", error.host.target);
	len += sysfs_emit_at(page, len, "tpgt=%u\tlun=%llu\tbackstore_index=%d\tcdb=%*phN",
			     error.host.tag, error.lun, error.backstore,
			     min_t(int, COMMAND_SIZE(error.cdb[0]), sizeof(error.cdb)), error.cdb);
	if (error.status != TCMI_NO_STATUS)
		len += sysfs_emit_at(page, len, "\tstatus=0x%02x", error.status);
	if (error.status == SAM_STAT_CHECK_CONDITION)
		len += sysfs_emit_at(page, len, "\tsense=%02x/%02x/%02x", error.sense >> 16,
				     (u8)(error.sense >> 8), (u8)error.sense);
	return len + sysfs_emit_at(page, len, "\n");
}

static ssize_t drain_show(TCMI_CLASS_CONST struct class *class,
			  TCMI_CLASS_CONST struct class_attribute *attr, char *page)
{
	const struct tcmi_drain *drain = &tcmi_new_portals_drain;
	int len;

	mutex_lock(&tcmi_portals_lock);
	len = sysfs_emit(page, "id=%u\tdrain=%s\tredirect=%s\n", TCMI_NEW_PORTALS,
			 tcmi_drain_names[drain->state], drain->redirect);
	mutex_unlock(&tcmi_portals_lock);
	return len;
}

/* Takes "ID open", "ID closed" or "ID redirect HOST:PORT", and cuts @text up. */
static bool drain_parse(char *text, u32 *id, struct tcmi_drain *drain)
{
	char *number = strsep(&text, " "), *word = strsep(&text, " ");
	int state = word ? match_string(tcmi_drain_names, TCMI_DRAIN_STATES, word) : -EINVAL;

	if (state < 0 || kstrtou32(number, 10, id))
		return false;
	drain->state = state;
	if (state != TCMI_DRAIN_REDIRECT)
		return !text;
	return text && tcmi_is_host(text) &&
	       strscpy(drain->redirect, text, sizeof(drain->redirect)) > 0;
}

static ssize_t drain_store(TCMI_CLASS_CONST struct class *class,
			   TCMI_CLASS_CONST struct class_attribute *attr, const char *page,
			   size_t count)
{
	char *copy = kmemdup_nul(page, count, GFP_KERNEL);
	struct tcmi_drain drain = {};
	bool valid;
	u32 id;

	if (!copy)
		return -ENOMEM;
	valid = drain_parse(strim(copy), &id, &drain);
	kfree(copy);
	if (valid)
		return tcmi_portal_drain(id, &drain) ?: (ssize_t)count;
	pr_err("cannot drain: expected a portal's id, then open, closed or redirect HOST:PORT\n");
	return -EINVAL;
}

/* This lists as many as fit. The table of the same name in /proc has them all. */
static ssize_t shared_show(TCMI_CLASS_CONST struct class *class,
			   TCMI_CLASS_CONST struct class_attribute *attr, char *page)
{
	struct tcmi_shared *shared;
	unsigned long backstore;
	int len = 0;

	xa_for_each(&tcmi_shared_backstores, backstore, shared)
		if (len + sizeof("2147483647") < TCMI_FILE_SIZE)
			len += sysfs_emit_at(page, len, "%lu\n", backstore);
	return len;
}

static CLASS_ATTR_STRING(fabric, 0444, tcmi_fabric_name);
static CLASS_ATTR_RO(shared);
static CLASS_ATTR_RW(drain);
static struct attribute *top_attrs[] = {
	&class_attr_fabric.attr.attr,
	&class_attr_shared.attr,
	&class_attr_drain.attr,
	NULL
};

static const struct attribute_group top_group = { .attrs = top_attrs };
static const struct attribute_group refusal_group = { .name = "refusals", .attrs = refusals.attrs };
static const struct attribute_group error_group = { .name = "errors", .attrs = errors.attrs };
static const struct attribute_group *class_groups[] = {
	&top_group, &refusal_group, &error_group, NULL
};

static struct class session_class = {
	.name = "tcm_iscsi",
	.class_groups = class_groups,
	.dev_groups = session_groups,
	.dev_uevent = session_uevent,
	.dev_release = session_release,
};

/* A session that cannot be shown is served all the same. */
static void session_added(struct tcmi_session *sess)
{
	struct device *dev = kzalloc(sizeof(*dev), GFP_KERNEL);

	if (!dev)
		return;
	device_initialize(dev);
	device_set_pm_not_required(dev);
	dev->class = &session_class;
	dev_set_drvdata(dev, sess);
	if (dev_set_name(dev, "session%u", sess->id) || device_add(dev))
		put_device(dev);
	else
		sess->observer_data = dev;
}

static void session_removed(struct tcmi_session *sess)
{
	if (sess->observer_data)
		device_unregister(sess->observer_data);
}

const struct tcmi_session_observer tcmi_sysfs_observer = {
	.added = session_added,
	.removed = session_removed,
};

static void fill_event_folder(struct event_folder *folder, typeof(refusal_show) *show)
{
	unsigned int i;

	for (i = 0; i < EVENTS_KEPT; i++) {
		snprintf(folder->names[i], sizeof(folder->names[i]), "%02u", i);
		folder->files[i].attr.name = folder->names[i];
		folder->files[i].attr.mode = 0444;
		folder->files[i].show = show;
		folder->attrs[i] = &folder->files[i].attr;
	}
}

int tcmi_sysfs_init(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(session_files); i++)
		session_attrs[i] = &session_files[i].attr.attr;
	fill_event_folder(&refusals, refusal_show);
	fill_event_folder(&errors, error_show);
	return class_register(&session_class);
}

void tcmi_sysfs_exit(void)
{
	class_unregister(&session_class);
}
