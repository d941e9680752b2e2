// SPDX-License-Identifier: GPL-2.0
/*
 * This file finds the settings and credentials for a login. They are copied, so that a login pins
 * nothing while it waits for its peer, and are checked again when it is complete.
 */
#include <crypto/algapi.h>
#include <linux/once.h>
#include <linux/siphash.h>

#include "login/login.h"
#include "node/access.h"
#include "session/registry.h"

static int out_of_memory(struct tcmi_handshake *hs)
{
	return tcmi_handshake_refuse(hs, TCMI_LOGIN_NO_RESOURCES, "out of memory");
}

static int take_name(struct tcmi_handshake *hs, struct tcmi_name *name, const char *key,
		     const char *text, enum tcmi_login_status status)
{
	char why[TCMI_NAME_EXPLAIN_MAX];
	struct tcmi_name_fault fault;
	int err;

	err = tcmi_name_init(name, tcmi_name_policy, text, strlen(text), &fault);
	if (!err)
		return 0;
	if (err != -EINVAL)
		return out_of_memory(hs);
	tcmi_name_explain(&fault, why, sizeof(why));
	return tcmi_handshake_refuse(hs, status, "%s: %s", key, why);
}

static int redirect(struct tcmi_handshake *hs, const struct tcmi_route *route)
{
	char address[TCMI_VALUE_MAX + 1];

	snprintf(address, sizeof(address), "%s%s", route->redirect,
		 tcmi_default_port(route->redirect, strlen(route->redirect)));
	return tcmi_handshake_redirect(hs, address, route->permanent);
}

static int find_route(struct tcmi_login *login, struct tcmi_route *route)
{
	const struct tcmi_initiator initiator = {
		.name = &login->initiator,
		.net = tcmi_link_net(login->link),
		.local = &login->link->local,
		.peer = &login->link->peer,
	};
	struct tcmi_handshake *hs = &login->hs;
	struct tcmi_refusal refusal;

	if (!tcmi_route_find(route, &initiator, &login->target, !hs->first.tsih, &refusal))
		return 0;
	if (refusal.status == TCMI_LOGIN_MOVED_TEMPORARILY)
		return redirect(hs, route);
	return tcmi_handshake_refuse(hs, refusal.status, "%s", refusal.reason);
}

/* In this function and the next two, a NULL @route stands for discovery. */
static bool needs_chap(const struct tcmi_route *route)
{
	if (!route)
		return tcmi_discovery_auth.enforce;
	if (route->acl && route->acl->attribs.authentication != TCMI_AUTH_INHERIT)
		return route->acl->attribs.authentication;
	return route->tpg->attribs.authentication;
}

static const struct tcmi_credentials *credentials_of(const struct tcmi_route *route)
{
	if (!route)
		return &tcmi_discovery_auth.credentials;
	return route->acl ? &route->acl->credentials : &route->tpg->credentials;
}

static int auth_policy(struct tcmi_handshake *hs, struct tcmi_policy *policy,
		       const struct tcmi_route *route)
{
	policy->auth_required = needs_chap(route);
	if (tcmi_credentials_copy(&policy->credentials, credentials_of(route)))
		return out_of_memory(hs);
	return 0;
}

static int normal_policy(struct tcmi_login *login, struct tcmi_policy *policy)
{
	u32 *erl = &policy->settings.params.value[TCMI_KEY_ERL];
	struct tcmi_route route;
	struct tcmi_acl *acl;
	struct tcmi_tpg *tpg;
	int err;

	err = find_route(login, &route);
	if (err)
		return err;
	tpg = route.tpg;
	acl = route.acl;
	login->tpg_serial = tpg->serial;
	login->acl_serial = acl ? acl->serial : 0;
	login->deadline = login->began + tpg->attribs.login_timeout * HZ;

	policy->settings = tpg->settings;
	*erl = max(*erl, acl ? acl->attribs.default_erl : tpg->attribs.default_erl);
	policy->tag = tpg->tag;
	policy->send_tag = true;
	policy->urgent_framing = tpg->attribs.urgent_framing;
	return auth_policy(&login->hs, policy, &route);
}

/* Returns the session that a login with a TSIH names, referenced and locked, or NULL. */
struct tcmi_session *tcmi_login_find_session(struct tcmi_login *login)
{
	const struct tcmi_handshake *hs = &login->hs;
	struct tcmi_session *sess = tcmi_registry_find(be16_to_cpu(hs->first.tsih));

	if (!sess)
		return NULL;
	mutex_lock(&sess->lock);
	if (sess->state == TCMI_SESSION_ACTIVE && sess->acl &&
	    sess->tpg->serial == login->tpg_serial &&
	    !memcmp(sess->isid, hs->first.isid, sizeof(sess->isid)) &&
	    tcmi_name_equal(&sess->name, &login->initiator))
		return sess;
	tcmi_session_unlock_and_put(sess);
	return NULL;
}

/* The lack of such a session is a reason to refuse only after authentication. */
static void joining_policy(struct tcmi_login *login, struct tcmi_policy *policy)
{
	struct tcmi_session *sess = tcmi_login_find_session(login);

	if (!sess)
		return;
	policy->joining = true;
	policy->session = sess->params;
	login->joined_id = sess->id;
	login->exp_cmd_sn = sess->window.exp;
	login->max_cmd_sn = sess->window.max;
	tcmi_session_unlock_and_put(sess);
}

/* This is the handshake's tcmi_admit_fn. */
int tcmi_login_policy(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	struct tcmi_login *login = container_of(hs, struct tcmi_login, hs);
	int err;

	err = take_name(hs, &login->initiator, "InitiatorName", hs->initiator_name,
			TCMI_LOGIN_INITIATOR_ERROR);
	if (!err && !hs->discovery)
		err = take_name(hs, &login->target, "TargetName", hs->target_name,
				TCMI_LOGIN_NOT_FOUND);
	if (err)
		return err;

	down_read(&tcmi_nodes_lock);
	err = hs->discovery ? auth_policy(hs, policy, NULL) : normal_policy(login, policy);
	up_read(&tcmi_nodes_lock);

	if (!err && hs->first.tsih)
		joining_policy(login, policy);
	return err;
}

/* An account that has only moved, as in a rotation, is still good. */
static int recheck_auth(struct tcmi_handshake *hs, const struct tcmi_route *route)
{
	const struct tcmi_account *account;
	unsigned int i;

	if (hs->chap.state != TCMI_CHAP_PASSED) {
		if (!needs_chap(route))
			return 0;
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_UNAVAILABLE,
					     "CHAP became required during the login");
	}
	for (i = 0; (account = tcmi_credentials_get(credentials_of(route), i)); i++)
		if (!crypto_memneq(account, hs->chap.account, sizeof(*account)))
			return 0;
	return tcmi_handshake_refuse(hs, TCMI_LOGIN_UNAVAILABLE,
				     "the CHAP account changed during the login");
}

static int recheck_normal(struct tcmi_login *login, struct tcmi_tpg **tpg, char *acl_name)
{
	struct tcmi_route route;
	int err;

	err = find_route(login, &route);
	if (err)
		return err;
	if (route.tpg->serial != login->tpg_serial ||
	    (route.acl ? route.acl->serial : 0) != login->acl_serial)
		return tcmi_handshake_refuse(&login->hs, TCMI_LOGIN_UNAVAILABLE,
					     "the configuration changed during the login");
	err = recheck_auth(&login->hs, &route);
	if (err || !tpg)
		return err;

	if (route.acl)
		strscpy(acl_name, route.acl->name.text, TCMI_NAME_MAX + 1);
	else if (tcmi_name_stable(&login->initiator, acl_name) < 0)
		return out_of_memory(&login->hs);
	tcmi_tpg_pin(route.tpg);
	*tpg = route.tpg;
	return 0;
}

/*
 * Confirms that a login's authentication is still enough, and that a normal login still leads to
 * the same TPG and ACL, or else refuses it. Unless @tpg is NULL, this pins that TPG and gives the
 * core's name for the ACL.
 */
int tcmi_login_recheck(struct tcmi_login *login, struct tcmi_tpg **tpg, char *acl_name)
{
	int err;

	down_read(&tcmi_nodes_lock);
	if (login->hs.discovery)
		err = recheck_auth(&login->hs, NULL);
	else
		err = recheck_normal(login, tpg, acl_name);
	up_read(&tcmi_nodes_lock);
	return err;
}

/* With this, a session can recognize its account later without keeping the secret. */
static u64 account_hash(const struct tcmi_account *account)
{
	static siphash_key_t key;

	get_random_sleepable_once(&key, sizeof(key));
	return siphash(account, sizeof(*account), &key);
}

/* Notes in the locked @sess how @login has authenticated. Returns 0 or -ENOMEM. */
int tcmi_login_note_account(struct tcmi_login *login, struct tcmi_session *sess)
{
	const struct tcmi_chap *chap = &login->hs.chap;
	char *user = NULL;

	if (chap->state == TCMI_CHAP_PASSED) {
		user = kstrdup(chap->user, GFP_KERNEL);
		if (!user)
			return -ENOMEM;
		sess->chap_account = account_hash(chap->account);
	}
	kfree(sess->chap_user);
	sess->chap_user = user;
	return 0;
}

/*
 * Says where the account of the locked @sess is now, which tells whether its host can log in
 * again in the same way. The main account comes last in the search, so it wins over a copy.
 */
void tcmi_login_describe_account(struct tcmi_session *sess, char *word, size_t size)
{
	struct tcmi_route route = { .tpg = sess->tpg };
	const struct tcmi_credentials *creds;
	const struct tcmi_account *account;
	unsigned int i;

	down_read(&tcmi_nodes_lock);
	route.acl = tcmi_acl_find(sess->tpg, &sess->name);
	creds = credentials_of(&route);
	if (sess->chap_user && (needs_chap(&route) || tcmi_credentials_get(creds, 0)))
		strscpy(word, "removed", size);
	else
		strscpy(word, needs_chap(&route) ? "missing" : "none", size);
	for (i = 0; sess->chap_user && (account = tcmi_credentials_get(creds, i)); i++) {
		if (account_hash(account) != sess->chap_account)
			continue;
		if (account == &creds->initiator)
			strscpy(word, "main", size);
		else
			snprintf(word, size, "extra%u", i + 1);
	}
	up_read(&tcmi_nodes_lock);
}
