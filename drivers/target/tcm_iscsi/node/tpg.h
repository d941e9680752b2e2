/* SPDX-License-Identifier: GPL-2.0 */
/* A target portal group (TPG) holds the portals, the ACLs and the settings for logins. */
#ifndef _TCMI_NODE_TPG_H
#define _TCMI_NODE_TPG_H

#include "net/address.h"
#include "node/rates.h"
#include "node/target.h"
#include "text/credentials.h"
#include "text/settings.h"

#define TCMI_DEPTH_MAX		512	/* A session's window holds at most this many commands. */
#define TCMI_LOGIN_TIMEOUT	15	/* A login has this many seconds until its TPG is known. */

/* These are the numbers in tpgt_N/attrib/, each named for its file. */
struct tcmi_tpg_attribs {
	u32 authentication;
	u32 login_timeout;
	u32 generate_node_acls;
	u32 default_cmdsn_depth;
	u32 cache_dynamic_acls;
	u32 demo_mode_write_protect;
	u32 prod_mode_write_protect;
	u32 demo_mode_discovery;
	u32 default_erl;
	u32 t10_pi;
	u32 fabric_prot_type;
	u32 tpg_enabled_sendtargets;
	u32 login_keys_workaround;
	u32 netif_timeout;
	u32 redirect_permanent;
	u32 emulate_aca;
	u32 urgent_framing;
};

/**
 * struct tcmi_tpg - a target portal group; owned by its configfs directory
 * @se_tpg: the target core's part
 * @target: its target
 * @node: in the target's tpgs
 * @serial: a number that no other TPG or ACL ever gets, so it can be kept without a pin
 * @tag: the portal group tag
 * @enabled: logins are admitted
 * @pins: the number of its sessions and finishing logins, for which tcmi_tpg_remove() waits
 * @attach_lock: serializes the adding and removing of the core's sessions,
 *	whose handling of generated ACLs races with itself
 * @portals: its portals
 * @attribs: its numeric attributes; a single one may be read without the lock
 * @rates: the rate limits for each initiator that has none of its own
 * @sources: the prefixes in allowed_sources
 * @redirect: redirect_address, or NULL
 * @advertised: advertised_addresses with commas between, or NULL
 * @settings: the values in param/
 * @credentials: the accounts for generated ACLs
 */
struct tcmi_tpg {
	struct se_portal_group se_tpg;
	struct tcmi_target *target;
	struct list_head node;
	u64 serial;
	u16 tag;
	bool enabled;
	atomic_t pins;
	struct mutex attach_lock;	/* It orders the changes to the core's sessions. */
	struct list_head portals;
	struct tcmi_tpg_attribs attribs;
	struct tcmi_rates rates;
	struct tcmi_prefixes *sources;
	char *redirect;
	char *advertised;
	struct tcmi_settings settings;
	struct tcmi_credentials credentials;
};

static inline struct tcmi_tpg *tcmi_tpg_of(struct se_portal_group *se_tpg)
{
	return container_of(se_tpg, struct tcmi_tpg, se_tpg);
}

u64 tcmi_node_serial(void);

struct tcmi_tpg *tcmi_tpg_create(struct tcmi_target *target, u16 tag);
void tcmi_tpg_set_enabled(struct tcmi_tpg *tpg, bool enabled);
void tcmi_tpg_pin(struct tcmi_tpg *tpg);
void tcmi_tpg_unpin(struct tcmi_tpg *tpg);
bool tcmi_tpg_wait_unpinned(struct tcmi_tpg *tpg, long timeout);
void tcmi_tpg_remove(struct tcmi_tpg *tpg);

#endif
