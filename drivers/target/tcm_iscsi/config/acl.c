// SPDX-License-Identifier: GPL-2.0
/* This file makes acls/NAME/ with its attrib/ and param/. */
#include <linux/sysfs.h>
#include <linux/wait_bit.h>

#include "config/fabric.h"
#include "session/conn.h"
#include "session/registry.h"
#include "target_core/configfs.h"

#define INFO_CONN_MAX	160	/* One connection prints at most this many bytes. */

static const char *conn_state_name(const struct tcmi_conn *conn)
{
	if (conn->state != TCMI_CONN_LIVE)
		return conn->logout ? "IN_LOGOUT" : "CLEANUP_WAIT";
	return conn->liveness.logout_by ? "LOGOUT_REQUESTED" : "LOGGED_IN";
}

/*
 * rtslib and scripts parse this, so the layout is fixed. rtslib knows the two
 * lines with a peer's text by their start, before it looks inside a line for
 * "Address" or a state. No tags are kept per session: ITT and TTT are "none".
 */
static int info_print(struct tcmi_session *sess, char *page)
{
	const struct tcmi_window *window = &sess->window;
	struct tcmi_conn *conn;
	int len;

	len = tcmi_emit_escaped(page, 0, "InitiatorName: ", sess->name.text);
	len += tcmi_emit_escaped(page, len, "InitiatorAlias: ", sess->alias);
	len += sysfs_emit_at(page, len,
			     "LIO Session ID: %u   ISID: 0x%6ph  TSIH: %u  SessionType: Normal\n"
			     "Session State: TARG_SESS_STATE_%s\n",
			     sess->id, sess->isid, sess->tsih,
			     tcmi_conn_count_live(sess) ? "LOGGED_IN" : "FAILED");
	len += sysfs_emit_at(page, len,
			     "---------------------[iSCSI Session Values]-----------------------\n"
			     "  CmdSN/WR  :  CmdSN/WC  :  ExpCmdSN  :  MaxCmdSN  :     ITT    :     TTT\n"
			     " 0x%08x   0x%08x   0x%08x   0x%08x   0xffffffff   0xffffffff\n"
			     "----------------------[iSCSI Connections]-------------------------\n",
			     window->depth, window->max - window->exp + 1, window->exp,
			     window->max);
	list_for_each_entry(conn, &sess->conns, node) {
		if (len > TCMI_FILE_SIZE - INFO_CONN_MAX)
			break;
		len += sysfs_emit_at(page, len,
				     "CID: %u  Connection State: TARG_CONN_STATE_%s\n"
				     "   Address %pISc TCP  StatSN: 0x%08x\n",
				     conn->cid, conn_state_name(conn), &conn->peer.sa,
				     conn->stat_sn);
	}
	return len;
}

static int info_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_acl *acl = field;
	struct tcmi_session *sess = tcmi_acl_session_lock(acl);
	int len;

	if (!sess)
		return tcmi_emit_escaped(page, 0,
					 "No active iSCSI Session for Initiator Endpoint: ",
					 acl->name.text);
	len = info_print(sess, page);
	tcmi_session_unlock_and_put(sess);
	return len;
}

static int depth_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	int value, err;

	err = tcmi_input_number(in, attr->min, attr->max, &value);
	if (!err)
		tcmi_core_set_queue_depth(field - attr->offset, value);
	return err;
}

static int tag_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct se_node_acl *se_acl = field;

	/* The tag is shown as it was written, with no newline added. */
	return strscpy(page, se_acl->acl_tag, TCMI_FILE_SIZE);
}

static int tag_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	struct se_node_acl *se_acl = field;

	if (core_tpg_set_initiator_node_tag(se_acl->se_tpg, se_acl, in->raw) < 0)
		return tcmi_input_refuse(in, -EINVAL, "it is longer than 63 bytes");
	return 0;
}

static int nopin_timeout_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	int value;

	if (tcmi_input_number(in, attr->min, attr->max, &value) || value == 1 || value == 2)
		return tcmi_input_refuse(in, -EINVAL, "expected 0, or a number from 3 to 60");
	return tcmi_number_store(attr, field, in);
}

#define AT(member)	offsetof(struct tcmi_acl, member)
#define SPECIAL(name, min, max, store)	TCMI_NUMBER(#name, AT(attribs.name), min, max, store)
#define NUMBER(name, min, max)		SPECIAL(name, min, max, tcmi_number_store)

static const struct tcmi_attr base_attrs[] = {
	{ "info", info_show, .flags = TCMI_ATTR_UNLOCKED },
	{ "tag", tag_show, tag_store, .offset = AT(se_acl) },
	TCMI_NUMBER("cmdsn_depth", AT(se_acl.queue_depth), 0, TCMI_DEPTH_MAX, depth_store),
	{}
};

static const struct tcmi_attr attrib_attrs[] = {
	NUMBER(authentication, TCMI_AUTH_INHERIT, 1),
	NUMBER(dataout_timeout, 2, 60),
	NUMBER(dataout_timeout_retries, 1, 15),
	NUMBER(default_erl, 0, 2),
	SPECIAL(nopin_timeout, 0, 60, nopin_timeout_store),
	NUMBER(nopin_response_timeout, 3, 60),

	/* These only keep their values, for saved configurations. */
	NUMBER(random_datain_pdu_offsets, 0, 1),
	NUMBER(random_datain_seq_offsets, 0, 1),
	NUMBER(random_r2t_offsets, 0, 1),

	/* The in-tree driver lacks these. */
	TCMI_SOURCES(AT(sources)),
	TCMI_RATE("max_iops", AT(rates), TCMI_RATE_COMMANDS),
	TCMI_RATE("max_bandwidth", AT(rates), TCMI_RATE_BYTES),
	TCMI_LUN_RATES("lun_max_iops", AT(rates), TCMI_RATE_COMMANDS),
	TCMI_LUN_RATES("lun_max_bandwidth", AT(rates), TCMI_RATE_BYTES),
	TCMI_EXTRA_CREDENTIALS(AT(credentials)),
	{}
};

static int result_show(const struct tcmi_attr *attr, void *field, char *page)
{
	struct tcmi_session *sess = tcmi_acl_session_lock(field);
	int len;

	if (!sess)
		return sysfs_emit(page, "No Active iSCSI Session\n");
	len = sysfs_emit(page, "%u\n", tcmi_session_param(sess, attr->key));
	tcmi_session_unlock_and_put(sess);
	return len;
}

/* This is filled from the table of keys. */
static struct tcmi_attr param_attrs[TCMI_PARAM_COUNT + 1];

static void *base_acl(struct config_item *item)
{
	return tcmi_acl_of(acl_to_nacl(item));
}

static void *parent_acl(struct config_item *item)
{
	return base_acl(item->ci_parent);
}

static void apply_to_sessions(void *acl)
{
	tcmi_sessions_apply_acl(acl);
}

static struct tcmi_dir base_dir = { TCMI_ATTRS(base_attrs), base_acl, apply_to_sessions };
static struct tcmi_dir attrib_dir = { TCMI_ATTRS(attrib_attrs), parent_acl, apply_to_sessions };
static struct tcmi_dir param_dir = { TCMI_ATTRS(param_attrs), parent_acl };

/*
 * The core would wait for the sessions too, but with the ACL off its list. A LUN that was removed
 * meanwhile would stay mapped in the ACL, and the core would then oops.
 */
static void end_sessions(struct tcmi_acl *acl)
{
	tcmi_acl_withdraw(acl);
	tcmi_sessions_close(tcmi_tpg_of(acl->se_acl.se_tpg), acl);
	wait_var_event(&acl->sessions, !READ_ONCE(acl->sessions));
}

/*
 * The core has no callback for the removal of an ACL. But it releases this
 * group just before it frees the ACL. For an rmdir, configfs has dropped su_mutex
 * by then, so the wait for the sessions holds up no other target.
 */
static void stats_release(struct config_item *item)
{
	struct tcmi_acl *acl = container_of(to_config_group(item), struct tcmi_acl, stats_group);

	tcmi_acl_remove(acl);
	end_sessions(acl);
	tcmi_rates_destroy(&acl->rates);
	tcmi_hosts_forget(tcmi_tpg_of(acl->se_acl.se_tpg)->serial, acl->se_acl.initiatorname);
}

static struct configfs_item_operations stats_item_ops = {
	.release = stats_release,
};

static struct config_item_type stats_type = {
	.ct_owner = THIS_MODULE,
	.ct_item_ops = &stats_item_ops,
};

static int init_acl(struct se_node_acl *se_acl, const char *name)
{
	struct tcmi_acl *acl = tcmi_acl_of(se_acl);
	int err = tcmi_core_acl_has_name(se_acl) ? tcmi_acl_add(acl, name) : -ENOMEM;

	if (err) {
		tcmi_core_unname_acl(se_acl);
		/* It may be a generated ACL that the core has just converted. */
		end_sessions(acl);
		return err;
	}
	tcmi_core_put_acl_first(se_acl);
	config_group_init_type_name(&acl->stats_group, "iscsi_sess_stats", &stats_type);
	configfs_add_default_group(&acl->stats_group, &se_acl->acl_fabric_stat_group);
	return 0;
}

void tcmi_acl_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	const u8 wanted = TCMI_KEYF_FILE | TCMI_KEYF_SESSION;
	struct tcmi_attr *attr = param_attrs;
	enum tcmi_key key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++)
		if ((tcmi_keys[key].flags & wanted) == wanted)
			*attr++ = (struct tcmi_attr){ tcmi_keys[key].name, result_show,
				.flags = TCMI_ATTR_UNLOCKED, .key = key };

	stats_type.ct_attrs = tcmi_dir_build(&tcmi_session_stats_dir);
	ops->tfc_tpg_nacl_base_attrs = tcmi_dir_build(&base_dir);
	ops->tfc_tpg_nacl_attrib_attrs = tcmi_dir_build(&attrib_dir);
	ops->tfc_tpg_nacl_param_attrs = tcmi_dir_build(&param_dir);
	ops->node_acl_size = sizeof(struct tcmi_acl);
	ops->set_default_node_attributes = tcmi_acl_set_defaults;
	ops->fabric_init_nodeacl = init_acl;
}
