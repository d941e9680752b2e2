// SPDX-License-Identifier: GPL-2.0
/*
 * A complete login begins a session or joins one; RFC 7143 6.3.4 to 6.3.6. Only here, after
 * authentication, does it change any existing session.
 */
#include <linux/slab.h>

#include "full_feature/poll.h"
#include "login/login.h"
#include "session/registry.h"
#include "session/task.h"

#define DISCOVERY_DEPTH		8
/* A session may remember this many connections beyond its live ones. */
#define PAST_CONNS_MAX		32

static int refuse_for(struct tcmi_login *login, int err)
{
	struct tcmi_handshake *hs = &login->hs;

	switch (err) {
	case -EUSERS:
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_NO_RESOURCES, "too many sessions");
	case -EACCES:
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_UNAVAILABLE,
					     "the ACL changed during the login");
	default:
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_NO_RESOURCES, "out of memory");
	}
}

static int start_conn(struct tcmi_login *login, struct tcmi_session *sess)
{
	int err = tcmi_login_note_account(login, sess) ?:
		  tcmi_conn_start(sess, login->link, &login->hs, login->stat_sn);

	if (err)
		return refuse_for(login, err);
	/* The session cannot send, or close the link, while we hold its lock. */
	tcmi_login_record(login, TCMI_LOGIN_SUCCESS);
	login->link = NULL;
	return 0;
}

static int attach(struct tcmi_login *login, struct tcmi_session *sess, const char *acl_name)
{
	int err = tcmi_session_attach(sess, acl_name);

	/* The core goes by spelling, and may know an ACL that is being made or removed. */
	if (!err && READ_ONCE(sess->acl->serial) != login->acl_serial)
		err = -EACCES;
	if (err)
		return refuse_for(login, err);
	sess->target_respelt = strcmp(login->hs.target_name, sess->tpg->target->name.text);
	/* Whoever removes the ACL or disables the TPG after this will find the session. */
	return tcmi_login_recheck(login, NULL, NULL);
}

/* Opens a session that is registered and locked. */
static int open_session(struct tcmi_login *login, struct tcmi_session *sess, const char *acl_name)
{
	int err = sess->discovery ? 0 : attach(login, sess, acl_name);

	tcmi_window_init(&sess->window, be32_to_cpu(login->hs.first.cmdsn),
			 sess->acl ? READ_ONCE(sess->acl->se_acl.queue_depth) : DISCOVERY_DEPTH);
	err = err ?: start_conn(login, sess);
	if (err)
		tcmi_session_end(sess, true);
	return err;
}

/* Has @login take another step whenever the locked @sess has drained further. NULL stops that. */
void tcmi_login_await(struct tcmi_login *login, struct tcmi_session *sess)
{
	if (login->awaited) {
		remove_wait_queue(&login->awaited->drained, &login->wait);
		tcmi_session_put(login->awaited);
	}
	login->awaited = sess;
	if (sess) {
		tcmi_session_get(sess);
		add_wait_queue(&sess->drained, &login->wait);
	}
}

/* RFC 7143 6.3.5: the old session ends first, with all its writes. */
static int reinstate(struct tcmi_login *login, struct tcmi_session *old)
{
	mutex_lock(&old->lock);
	tcmi_session_end(old, true);
	tcmi_login_await(login, old);
	if (old->state >= TCMI_SESSION_DETACHED)
		tcmi_login_kick(login);
	tcmi_session_unlock_and_kick(old);
	tcmi_session_put(old);
	return -EAGAIN;
}

static struct tcmi_session *make_session(struct tcmi_login *login)
{
	struct tcmi_session *sess = tcmi_session_create();
	const struct tcmi_handshake *hs = &login->hs;
	struct tcmi_name_fault fault;

	if (!sess)
		return NULL;
	sess->discovery = hs->discovery;
	sess->params = hs->negotiation.result;
	memcpy(sess->isid, hs->first.isid, sizeof(sess->isid));
	sess->alias = kstrdup(hs->initiator_alias, GFP_KERNEL);
	if (sess->alias && !tcmi_name_init(&sess->name, tcmi_name_policy, hs->initiator_name,
					   strlen(hs->initiator_name), &fault))
		return sess;
	tcmi_session_put(sess);
	return NULL;
}

static int begin(struct tcmi_login *login)
{
	struct tcmi_session *sess, *old;
	char acl_name[TCMI_NAME_MAX + 1];
	int err;

	sess = make_session(login);
	if (!sess)
		return refuse_for(login, -ENOMEM);
	err = tcmi_login_recheck(login, &sess->tpg, acl_name);
	if (err)
		goto put;

	mutex_lock(&sess->lock);
	old = tcmi_registry_add(sess);
	if (!old) {
		/* The first reference is now the session's own, and may go once we unlock. */
		tcmi_session_get(sess);
		err = open_session(login, sess, acl_name);
		tcmi_session_unlock_and_kick(sess);
		goto put;
	}
	mutex_unlock(&sess->lock);
	if (sess->tpg)
		tcmi_tpg_unpin(sess->tpg);
	err = IS_ERR(old) ? refuse_for(login, PTR_ERR(old)) : reinstate(login, old);
put:
	tcmi_session_put(sess);
	return err;
}

static bool has_room(struct tcmi_session *sess)
{
	unsigned int max = tcmi_session_param(sess, TCMI_KEY_MAX_CONNECTIONS), all = 0;
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		all++;
	return tcmi_conn_count_live(sess) < max && all < max + PAST_CONNS_MAX;
}

static int add_connection(struct tcmi_login *login, struct tcmi_session *sess)
{
	struct tcmi_conn *old = tcmi_conn_find(sess, be16_to_cpu(login->hs.first.cid));

	/* RFC 7143 6.3.4: a connection with the same CID is implicitly logged out. */
	if (old) {
		tcmi_conn_acknowledge(old, be32_to_cpu(login->hs.first.exp_statsn));
		if (tcmi_session_erl(sess) == 2)
			tcmi_conn_retire(old);
		else
			tcmi_conn_close(old, true);
	}
	if (!has_room(sess))
		return tcmi_handshake_refuse(&login->hs, TCMI_LOGIN_TOO_MANY_CONNECTIONS,
					     "the session has all the connections that it may");
	/* The old connection's commands that are still in a backend hold back the new one's. */
	return start_conn(login, sess);
}

static int join(struct tcmi_login *login)
{
	struct tcmi_handshake *hs = &login->hs;
	struct tcmi_session *sess;
	int err;

	if (hs->discovery)
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_CANNOT_INCLUDE,
					     "a discovery session has only one connection");
	err = tcmi_login_recheck(login, NULL, NULL);
	if (err)
		return err;
	sess = tcmi_login_find_session(login);
	if (sess && sess->id == login->joined_id)
		err = add_connection(login, sess);
	else
		err = tcmi_handshake_refuse(hs, TCMI_LOGIN_NO_SESSION,
					    "the initiator has no session with this TSIH here");
	if (sess) {
		tcmi_session_unlock_and_kick(sess);
		tcmi_session_put(sess);
	}
	return err;
}

/*
 * Returns 0 once a session has the link, -EAGAIN if the login will be woken to
 * try again, or -EPROTO with a refusal in the handshake.
 */
int tcmi_login_enter(struct tcmi_login *login)
{
	return login->hs.first.tsih ? join(login) : begin(login);
}
