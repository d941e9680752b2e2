// SPDX-License-Identifier: GPL-2.0
/* The initiator's side of an iSCSI login without authentication: two round trips. */
#include <string.h>
#include <unistd.h>

#include "loadgen/login.h"

#define ISID_RANDOM	0x80
#define EXCHANGES_MAX	8

/* Offered so that the target has nothing left to propose. */
static const char *const fixed_keys[][2] = {
	{ "MaxConnections", "1" },
	{ "DataPDUInOrder", "Yes" },
	{ "DataSequenceInOrder", "Yes" },
};

static bool discovers(void)
{
	return options.mode == MODE_DISCOVER || !options.target;
}

static void add_identity(struct session *session)
{
	char name[NAME_SIZE];

	session_name(session, options.initiator, name);
	text_add(&session->text, "InitiatorName", name);
	text_add(&session->text, "SessionType", discovers() ? "Discovery" : "Normal");
	if (!discovers()) {
		session_name(session, options.target, name);
		text_add(&session->text, "TargetName", name);
	}
	text_add(&session->text, "AuthMethod", "None");
}

static void add_offer(struct text *text)
{
	for (enum key key = 0; key < (discovers() ? KEY_INITIAL_R2T : KEY_URGENT); key++)
		key_print(&options.offer, key, text);
	if (options.offer.value[KEY_URGENT])
		key_print(&options.offer, KEY_URGENT, text);
	text_add(text, "DefaultTime2Wait", "2");
	text_add(text, "DefaultTime2Retain", "0");
	text_add(text, "ErrorRecoveryLevel", "0");
	for (size_t i = 0; !discovers() && i < ARRAY_SIZE(fixed_keys); i++)
		text_add(text, fixed_keys[i][0], fixed_keys[i][1]);
}

void login_compose(struct session *session, uint8_t header[BHS_SIZE])
{
	uint8_t stage = session->iscsi.stage;

	memset(header, 0, BHS_SIZE);
	header[0] = OP_LOGIN | OP_IMMEDIATE;
	header[1] = FLAG_TRANSIT | stage << 2 |
		    (stage == STAGE_SECURITY ? STAGE_OPERATIONAL : STAGE_FULL_FEATURE);
	/* No two sessions share an ISID, so that none reinstates another. */
	header[AT_ISID] = ISID_RANDOM;
	put_be(header + AT_ISID + 1, 3, getpid());
	put_be(header + AT_ISID + 4, 2, session->serial);
	set_field(header, AT_CMD_SN, session->iscsi.cmd_sn);
	set_field(header, AT_EXP_STAT_SN, session->iscsi.exp_stat_sn);

	session->text.size = 0;
	if (session->step)
		return;
	if (stage == STAGE_SECURITY)
		add_identity(session);
	else
		add_offer(&session->text);
}

static void settle_keys(struct session *session)
{
	static const enum key required[] = { KEY_HEADER_DIGEST, KEY_DATA_DIGEST, KEY_URGENT };
	const uint32_t *offer = options.offer.value;
	uint32_t *value = session->iscsi.keys.value;

	for (size_t i = 0; i < ARRAY_SIZE(required); i++)
		if (value[required[i]] != offer[required[i]])
			session_fail(session, "the target refused our %s", key_name(required[i]));
	/* RFC 7143 6.2.2: a boolean whose offer decides the result needs no answer. */
	value[KEY_INITIAL_R2T] |= offer[KEY_INITIAL_R2T];
	value[KEY_IMMEDIATE_DATA] &= offer[KEY_IMMEDIATE_DATA];
	keys_apply(&session->iscsi.keys, &session->link);
}

bool login_advance(struct session *session, const struct pdu *pdu)
{
	unsigned int status = get_be(pdu->header + AT_LOGIN_STATUS, 2);
	uint8_t header[BHS_SIZE], flags = pdu->header[1];

	if (status)
		session_fail(session, "login refused with status 0x%04x", status);
	if (flags & FLAG_CONTINUE)
		session_fail(session, "login text that spans PDUs is not supported");
	if (keys_parse(&session->iscsi.keys, pdu->data, pdu->size) < 0)
		session_fail(session, "the target's login text is malformed");

	if (flags & FLAG_TRANSIT) {
		if ((flags & 3) <= session->iscsi.stage)
			session_fail(session, "the target went back to an earlier login stage");
		session->iscsi.stage = flags & 3;
		session->step = 0;
	} else if (++session->step > EXCHANGES_MAX) {
		session_fail(session, "the target does not finish the login");
	}
	if (session->iscsi.stage == STAGE_FULL_FEATURE) {
		settle_keys(session);
		return true;
	}
	login_compose(session, header);
	pdu_queue(&session->link, header, session->text.bytes, session->text.size);
	return false;
}
