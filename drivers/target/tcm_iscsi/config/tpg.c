// SPDX-License-Identifier: GPL-2.0
/* This file makes tpgt_N/ with its attrib/, param/ and np/. */
#include <linux/sysfs.h>
#include <net/net_namespace.h>

#include "config/fabric.h"
#include "node/access.h"
#include "node/portal.h"
#include "session/registry.h"
#include "target_core/configfs.h"

#define DISABLE_WAIT	(10 * HZ)
#define ADVERTISED_MAX	16	/* This many of the longest addresses fill the file. */

static int authentication_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	struct tcmi_tpg *tpg = field - attr->offset;
	int err = tcmi_number_store(attr, field, in);

	if (!err)
		tcmi_settings_require_auth(&tpg->settings, tpg->attribs.authentication);
	return err;
}

/* While ACLs are generated they are cached too, so that their reservations last. */
static int generation_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	struct tcmi_tpg *tpg = field - attr->offset;
	int value, err;

	err = tcmi_input_number(in, attr->min, attr->max, &value);
	if (err)
		return err;
	if (field == &tpg->attribs.cache_dynamic_acls)
		value |= tpg->attribs.generate_node_acls;
	else if (value)
		WRITE_ONCE(tpg->attribs.cache_dynamic_acls, 1);
	WRITE_ONCE(*(u32 *)field, value);
	return 0;
}

static int prot_type_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	int value;

	if (tcmi_input_number(in, attr->min, attr->max, &value) || value == 2)
		return tcmi_input_refuse(in, -EINVAL, "expected 0, 1 or 3");
	return tcmi_number_store(attr, field, in);
}

/* Each TPG shows discovery_auth/extra_credentials too, because rtslib saves only these. */
static int discovery_accounts_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return tcmi_accounts_show(attr, &tcmi_discovery_auth.credentials, page);
}

static int discovery_accounts_store(const struct tcmi_attr *attr, void *field,
				    struct tcmi_input *in)
{
	return tcmi_accounts_store(attr, &tcmi_discovery_auth.credentials, in);
}

#define AT(member)	offsetof(struct tcmi_tpg, member)
#define SPECIAL(name, min, max, store)	TCMI_NUMBER(#name, AT(attribs.name), min, max, store)
#define NUMBER(name, min, max)		SPECIAL(name, min, max, tcmi_number_store)
#define HOSTS(file, member, most) \
	{ (file), tcmi_hosts_show, tcmi_hosts_store, .offset = AT(member), .max = (most) }

static const struct tcmi_attr attrib_attrs[] = {
	SPECIAL(authentication, 0, 1, authentication_store),
	SPECIAL(generate_node_acls, 0, 1, generation_store),
	SPECIAL(cache_dynamic_acls, 0, 1, generation_store),
	NUMBER(login_timeout, 5, 30),
	NUMBER(default_cmdsn_depth, 1, TCMI_DEPTH_MAX),
	NUMBER(default_erl, 0, 2),
	NUMBER(demo_mode_write_protect, 0, 1),
	NUMBER(prod_mode_write_protect, 0, 1),
	NUMBER(demo_mode_discovery, 0, 1),
	NUMBER(tpg_enabled_sendtargets, 0, 1),

	/* These only keep their values, for saved configurations. */
	NUMBER(login_keys_workaround, 0, 1),
	NUMBER(netif_timeout, 2, 15),
	NUMBER(t10_pi, 0, 1),
	SPECIAL(fabric_prot_type, 0, 3, prot_type_store),

	/* The in-tree driver lacks these. */
	TCMI_SOURCES(AT(sources)),
	TCMI_RATE("max_iops", AT(rates), TCMI_RATE_COMMANDS),
	TCMI_RATE("max_bandwidth", AT(rates), TCMI_RATE_BYTES),
	TCMI_LUN_RATES("lun_max_iops", AT(rates), TCMI_RATE_COMMANDS),
	TCMI_LUN_RATES("lun_max_bandwidth", AT(rates), TCMI_RATE_BYTES),
	TCMI_EXTRA_CREDENTIALS(AT(credentials)),
	{ "discovery_extra_credentials", discovery_accounts_show, discovery_accounts_store,
	  TCMI_ATTR_SECRET | TCMI_ATTR_ADMIN },
	HOSTS("advertised_addresses", advertised, ADVERTISED_MAX),
	HOSTS("redirect_address", redirect, 1),
	NUMBER(redirect_permanent, 0, 1),
	NUMBER(emulate_aca, 0, 1),
	NUMBER(urgent_framing, 0, 1),
	{}
};

static int setting_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return tcmi_settings_show(field, attr->key, page, TCMI_FILE_SIZE);
}

static int setting_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	return tcmi_settings_store(field, attr->key, in->raw, &in->reason);
}

/* This is filled from the table of keys, in which those of CHAP come last and have no files. */
static struct tcmi_attr param_attrs[TCMI_KEY_CHAP_A + 1];

/* Each line is followed by a zero byte, at which existing scripts split. */
static int dynamic_sessions_show(const struct tcmi_attr *attr, void *field, char *page)
{
	const int room = TCMI_FILE_SIZE - TCMI_ESCAPE_SIZE(TCMI_NAME_MAX) - 1;
	struct tcmi_session *sess;
	int len = 0;

	tcmi_for_each_session(sess, field, NULL) {
		mutex_lock(&sess->lock);
		if (sess->acl && sess->acl->se_acl.dynamic_node_acl && len < room)
			len += 1 + tcmi_emit_escaped(page, len, "",
						     sess->acl->se_acl.initiatorname);
		mutex_unlock(&sess->lock);
	}
	return len;
}

static const struct tcmi_attr base_attrs[] = {
	{ "dynamic_sessions", dynamic_sessions_show, .flags = TCMI_ATTR_UNLOCKED },
	{}
};

static int offload_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	int value, err;

	err = tcmi_input_number(in, 0, 1, &value);
	if (!err && value)
		return tcmi_input_refuse(in, -EOPNOTSUPP, "only iscsi_target_mod has that");
	return err;
}

static int cookie_show(const struct tcmi_attr *attr, void *field, char *page)
{
	const struct tcmi_portal *portal = field;

	return sysfs_emit(page, "%llu\n", portal->net->net_cookie);
}

static const struct tcmi_attr portal_attrs[] = {
	{ "netns_cookie", cookie_show },
	{ "iser", tcmi_constant_show, offload_store, .text = "0" },
	{ "cxgbit", tcmi_constant_show, offload_store, .text = "0" },
	{}
};

static void *base_tpg(struct config_item *item)
{
	return tcmi_tpg_of(to_tpg(item));
}

static void *parent_tpg(struct config_item *item)
{
	return base_tpg(item->ci_parent);
}

static void *base_portal(struct config_item *item)
{
	return container_of(to_tpg_np(item), struct tcmi_portal, se_np);
}

static struct tcmi_dir base_dir = { TCMI_ATTRS(base_attrs), base_tpg };
static struct tcmi_dir attrib_dir = { TCMI_ATTRS(attrib_attrs), parent_tpg };
static struct tcmi_dir param_dir = { TCMI_ATTRS(param_attrs), parent_tpg };
static struct tcmi_dir portal_dir = { TCMI_ATTRS(portal_attrs), base_portal };

static struct se_portal_group *make_tpg(struct se_wwn *wwn, const char *name)
{
	size_t prefix = str_has_prefix(name, "tpgt_");
	struct tcmi_tpg *tpg;
	u16 tag;

	if (!prefix || kstrtou16(name + prefix, 0, &tag)) {
		pr_err("TPG \"%*pE\" is not named tpgt_0 to tpgt_65535\n", (int)strlen(name), name);
		return ERR_PTR(-EINVAL);
	}
	tpg = tcmi_tpg_create(container_of(wwn, struct tcmi_target, se_wwn), tag);
	return IS_ERR(tpg) ? ERR_CAST(tpg) : &tpg->se_tpg;
}

static int enable_tpg(struct se_portal_group *se_tpg, bool enable)
{
	struct tcmi_tpg *tpg = tcmi_tpg_of(se_tpg);

	tcmi_tpg_set_enabled(tpg, enable);
	if (enable)
		return 0;
	tcmi_sessions_close(tpg, NULL);
	/* A dead backstore may hold up its sessions, but must not hold up the administrator. */
	if (!tcmi_tpg_wait_unpinned(tpg, DISABLE_WAIT))
		pr_warn("TPG %u is disabled, but its backstores still have commands\n", tpg->tag);
	return 0;
}

static void drop_tpg(struct se_portal_group *se_tpg)
{
	struct tcmi_tpg *tpg = tcmi_tpg_of(se_tpg);
	u64 serial = tpg->serial;

	tcmi_tpg_set_enabled(tpg, false);
	tcmi_sessions_close(tpg, NULL);
	tcmi_tpg_remove(tpg);
	tcmi_hosts_forget(serial, NULL);
}

static struct se_tpg_np *make_portal(struct se_portal_group *se_tpg, struct config_group *group,
				     const char *name)
{
	struct tcmi_portal *portal = tcmi_portal_create(tcmi_tpg_of(se_tpg), name);

	if (IS_ERR(portal))
		return ERR_CAST(portal);
	if (!tcmi_core_name_dir(&portal->se_np.tpg_np_group, name))
		return &portal->se_np;
	tcmi_portal_remove(portal);
	return ERR_PTR(-ENOMEM);
}

static void drop_portal(struct se_tpg_np *se_np)
{
	tcmi_portal_remove(container_of(se_np, struct tcmi_portal, se_np));
}

static char *get_wwn(struct se_portal_group *se_tpg)
{
	return tcmi_tpg_of(se_tpg)->target->name.text;
}

static u16 get_tag(struct se_portal_group *se_tpg)
{
	return tcmi_tpg_of(se_tpg)->tag;
}

static u32 get_inst_index(struct se_portal_group *se_tpg)
{
	return tcmi_tpg_of(se_tpg)->target->index;
}

static u32 get_default_depth(struct se_portal_group *se_tpg)
{
	return READ_ONCE(tcmi_tpg_of(se_tpg)->attribs.default_cmdsn_depth);
}

static int generates_acls(struct se_portal_group *se_tpg)
{
	return READ_ONCE(tcmi_tpg_of(se_tpg)->attribs.generate_node_acls);
}

static int protects_generated(struct se_portal_group *se_tpg)
{
	return READ_ONCE(tcmi_tpg_of(se_tpg)->attribs.demo_mode_write_protect);
}

static int protects_explicit(struct se_portal_group *se_tpg)
{
	return READ_ONCE(tcmi_tpg_of(se_tpg)->attribs.prod_mode_write_protect);
}

void tcmi_tpg_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	struct tcmi_attr *attr = param_attrs;
	enum tcmi_key key;

	for (key = 0; key < TCMI_KEY_CHAP_A; key++)
		if (tcmi_keys[key].flags & TCMI_KEYF_FILE)
			*attr++ = (struct tcmi_attr){ tcmi_keys[key].name, setting_show,
				setting_store, .offset = AT(settings), .key = key };

	ops->tfc_tpg_base_attrs = tcmi_dir_build(&base_dir);
	ops->tfc_tpg_attrib_attrs = tcmi_dir_build(&attrib_dir);
	ops->tfc_tpg_param_attrs = tcmi_dir_build(&param_dir);
	ops->tfc_tpg_np_base_attrs = tcmi_dir_build(&portal_dir);
	ops->fabric_make_tpg = make_tpg;
	ops->fabric_enable_tpg = enable_tpg;
	ops->fabric_drop_tpg = drop_tpg;
	ops->fabric_make_np = make_portal;
	ops->fabric_drop_np = drop_portal;
	ops->tpg_get_wwn = get_wwn;
	ops->tpg_get_tag = get_tag;
	ops->tpg_get_inst_index = get_inst_index;
	ops->tpg_get_default_depth = get_default_depth;
	ops->tpg_check_demo_mode = generates_acls;
	ops->tpg_check_demo_mode_cache = tcmi_acl_may_cache;
	ops->tpg_check_demo_mode_write_protect = protects_generated;
	ops->tpg_check_prod_mode_write_protect = protects_explicit;
}
