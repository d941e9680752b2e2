// SPDX-License-Identifier: GPL-2.0
/* An iSCSI initiator's full-feature phase: one connection, error recovery level 0. */
#include <string.h>

#include "loadgen/login.h"

/* The tag of whatever is not a read or write. Only one such request is in flight. */
#define CONTROL_TAG		0x10000
#define READ_CAPACITY_16	0x10
#define CHECK_CONDITION		0x02
#define UNIT_ATTENTION		0x06
#define ATTENTIONS_MAX		8

static void begin(const struct session *session, uint8_t *header, uint8_t opcode, uint32_t tag)
{
	memset(header, 0, BHS_SIZE);
	header[0] = opcode;
	header[1] = FLAG_FINAL;
	set_field(header, AT_ITT, tag);
	set_field(header, AT_EXP_STAT_SN, session->iscsi.exp_stat_sn);
}

static void begin_request(struct session *session, uint8_t *header, uint8_t opcode, uint32_t tag)
{
	begin(session, header, opcode, tag);
	set_field(header, AT_CMD_SN, session->iscsi.cmd_sn);
	if (!(opcode & OP_IMMEDIATE))
		session->iscsi.cmd_sn++;
}

/* SAM: peripheral addressing up to LUN 255, flat addressing above. */
static void set_lun(uint8_t *header, uint32_t lun)
{
	put_be(header + AT_LUN, 2, lun | (lun > 255 ? 0x4000 : 0));
}

static void send_read_capacity(struct session *session)
{
	uint8_t header[BHS_SIZE];

	begin_request(session, header, OP_COMMAND, CONTROL_TAG);
	header[1] |= FLAG_READ | FLAG_SIMPLE;
	set_lun(header, session_lun(session, session->probed));
	set_field(header, AT_TRANSFER_SIZE, CAPACITY_SIZE);
	header[AT_CDB] = SCSI_SERVICE_ACTION_IN;
	header[AT_CDB + 1] = READ_CAPACITY_16;
	put_be(header + AT_CDB + 10, 4, CAPACITY_SIZE);
	pdu_queue(&session->link, header, NULL, 0);
}

static void send_targets(struct session *session, uint32_t transfer_tag)
{
	static const char all[] = "SendTargets=All";
	uint8_t header[BHS_SIZE];

	begin_request(session, header, OP_TEXT, CONTROL_TAG);
	set_field(header, AT_TTT, transfer_tag);
	pdu_queue(&session->link, header, all, transfer_tag == NO_TAG ? sizeof(all) : 0);
}

/* One sequence of Data-Out PDUs, which carries the command's next @size bytes. */
static void send_data(struct session *session, uint32_t tag, uint32_t transfer_tag, uint32_t size)
{
	struct command *command = &session->commands[tag];
	uint8_t header[BHS_SIZE];

	for (uint32_t data_sn = 0; size; data_sn++) {
		uint32_t part = smaller(size, session->iscsi.keys.value[KEY_MAX_SEGMENT]);

		size -= part;
		begin(session, header, OP_DATA_OUT, tag);
		header[1] = size ? 0 : FLAG_FINAL;
		if (transfer_tag != NO_TAG)
			set_lun(header, command->lun);
		set_field(header, AT_TTT, transfer_tag);
		set_field(header, AT_DATA_SN, data_sn);
		set_field(header, AT_OFFSET, command->moved);
		pdu_queue(&session->link, header, write_data + command->moved, part);
		command->moved += part;
	}
}

static void send_flush(struct session *session, uint32_t tag)
{
	uint8_t header[BHS_SIZE];

	begin_request(session, header, OP_COMMAND, tag);
	header[1] |= FLAG_SIMPLE;
	set_lun(header, session->commands[tag].lun);
	header[AT_CDB] = SCSI_SYNCHRONIZE_CACHE;
	pdu_queue(&session->link, header, NULL, 0);
}

static void send_unmap(struct session *session, uint32_t tag)
{
	struct command *command = &session->commands[tag];
	uint8_t header[BHS_SIZE], *list = command->unmap_list;

	if (!session->iscsi.keys.value[KEY_IMMEDIATE_DATA])
		session_fail(session, "--unmap-after needs immediate data");
	begin_request(session, header, OP_COMMAND, tag);
	header[1] |= FLAG_WRITE | FLAG_SIMPLE;
	set_lun(header, command->lun);
	set_field(header, AT_TRANSFER_SIZE, UNMAP_LIST_SIZE);
	header[AT_CDB] = SCSI_UNMAP;
	put_be(header + AT_CDB + 7, 2, UNMAP_LIST_SIZE);
	put_be(list, 2, UNMAP_LIST_SIZE - 2);
	put_be(list + 2, 2, UNMAP_LIST_SIZE - 8);
	put_be(list + 8, 8, command->lba);
	put_be(list + 16, 4, command->size / session->sector_size);
	pdu_queue(&session->link, header, list, UNMAP_LIST_SIZE);
}

static void iscsi_submit(struct session *session, uint32_t tag)
{
	struct command *command = &session->commands[tag];
	const uint32_t *key = session->iscsi.keys.value;
	uint32_t burst = command->write ? smaller(command->size, key[KEY_FIRST_BURST]) : 0;
	uint32_t immediate = key[KEY_IMMEDIATE_DATA] ? smaller(burst, key[KEY_MAX_SEGMENT]) : 0;
	uint32_t unsolicited = key[KEY_INITIAL_R2T] ? 0 : burst - immediate;
	uint8_t header[BHS_SIZE];

	if (command->flush || command->unmap) {
		(command->flush ? send_flush : send_unmap)(session, tag);
		return;
	}
	begin_request(session, header, OP_COMMAND, tag);
	header[1] = (unsolicited ? 0 : FLAG_FINAL) | FLAG_SIMPLE |
		    (command->write ? FLAG_WRITE : FLAG_READ);
	set_lun(header, command->lun);
	set_field(header, AT_TRANSFER_SIZE, command->size);
	header[AT_CDB] = command->write ? SCSI_WRITE_16 : SCSI_READ_16;
	put_be(header + AT_CDB + 2, 8, command->lba);
	put_be(header + AT_CDB + 10, 4, command->size / session->sector_size);
	pdu_queue(&session->link, header, write_data, immediate);
	command->moved = immediate;
	send_data(session, tag, NO_TAG, unsolicited);
}

static void take_stat_sn(struct session *session, const struct pdu *pdu)
{
	session->iscsi.exp_stat_sn = pdu_field(pdu, AT_STAT_SN) + 1;
}

static bool is_probe(const struct session *session, const struct pdu *pdu)
{
	return session->state == SESSION_PROBE && pdu_field(pdu, AT_ITT) == CONTROL_TAG;
}

/* The sense key, code and qualifier as 0xKKCCQQ, from either format, or 0. */
static unsigned int sense_of(const struct pdu *pdu)
{
	const uint8_t *sense = pdu->data + 2;

	if (pdu->size >= 2 + 4 && (sense[0] & 0x7e) == 0x72)
		return get_be(sense + 1, 3) & 0xfffff;
	if (pdu->size >= 2 + 14)
		return (sense[2] & 0xf) << 16 | get_be(sense + 12, 2);
	return 0;
}

static void probe_next_lun(struct session *session)
{
	session->step = 0;
	if (++session->probed < options.luns)
		send_read_capacity(session);
	else
		session_ready(session);
}

static void take_status(struct session *session, const struct pdu *pdu, unsigned int sense)
{
	uint8_t status = pdu->header[3];

	take_stat_sn(session, pdu);
	if (is_probe(session, pdu) && status == CHECK_CONDITION && sense >> 16 == UNIT_ATTENTION &&
	    session->step++ < ATTENTIONS_MAX)
		send_read_capacity(session);
	else if (status)
		session_fail(session, "SCSI status 0x%02x, sense %02x/%02x/%02x", status,
			     sense >> 16, sense >> 8 & 0xff, sense & 0xff);
	else if (is_probe(session, pdu))
		probe_next_lun(session);
	else
		session_complete(session, pdu_field(pdu, AT_ITT));
}

static void on_response(struct session *session, const struct pdu *pdu)
{
	if (pdu->header[2])
		session_fail(session, "target failure 0x%02x", pdu->header[2]);
	take_status(session, pdu, sense_of(pdu));
}

static void on_data_in(struct session *session, const struct pdu *pdu)
{
	if (!is_probe(session, pdu)) {
		struct command *command = session_command(session, pdu_field(pdu, AT_ITT));

		if (command->write || pdu_field(pdu, AT_OFFSET) != command->moved ||
		    pdu->size > command->size - command->moved)
			session_fail(session, "Data-In does not fit its command");
		command->moved += pdu->size;
	} else if (pdu->size >= 12 && !pdu_field(pdu, AT_OFFSET)) {
		session->sectors = get_be(pdu->data, 8) + 1;
		session->sector_size = get_be(pdu->data + 8, 4);
	}
	if (pdu->header[1] & FLAG_STATUS)
		take_status(session, pdu, 0);
}

static void on_r2t(struct session *session, const struct pdu *pdu)
{
	uint32_t tag = pdu_field(pdu, AT_ITT), size = pdu_field(pdu, AT_DESIRED_SIZE);
	const struct command *command = session_command(session, tag);

	if (!command->write || pdu_field(pdu, AT_OFFSET) != command->moved ||
	    size > command->size - command->moved)
		session_fail(session, "an R2T does not fit its command");
	send_data(session, tag, pdu_field(pdu, AT_TTT), size);
}

static void on_nop_in(struct session *session, const struct pdu *pdu)
{
	uint8_t header[BHS_SIZE];

	if (pdu_field(pdu, AT_TTT) == NO_TAG || session->state == SESSION_LOGOUT)
		return;
	begin_request(session, header, OP_NOP_OUT | OP_IMMEDIATE, NO_TAG);
	memcpy(header + AT_LUN, pdu->header + AT_LUN, 8);
	set_field(header, AT_TTT, pdu_field(pdu, AT_TTT));
	pdu_queue(&session->link, header, NULL, 0);
}

static void on_login_response(struct session *session, const struct pdu *pdu)
{
	take_stat_sn(session, pdu);
	if (!session->answer_time)
		session->answer_time = now - session->opened;
	if (!login_advance(session, pdu))
		return;
	session->login_time = now - session->opened;
	session->state = SESSION_PROBE;
	if (options.mode == MODE_DISCOVER)
		send_targets(session, NO_TAG);
	else if (session->job->probe)
		send_read_capacity(session);
	else
		session_ready(session);
}

/* Counts the targets byte by byte, because a PDU may end anywhere in a key. */
static void on_text_response(struct session *session, const struct pdu *pdu)
{
	static const char key[] = "TargetName=";
	int matched = session->iscsi.matched;

	take_stat_sn(session, pdu);
	for (uint32_t i = 0; i < pdu->size; i++) {
		if (!pdu->data[i])
			matched = 0;
		else if (matched < 0 || pdu->data[i] != key[matched])
			matched = -1;
		else if (!key[++matched])
			session->iscsi.targets++;
	}
	session->iscsi.matched = matched;
	if (pdu->header[1] & FLAG_FINAL)
		session_ready(session);
	else
		send_targets(session, pdu_field(pdu, AT_TTT));
}

static void on_logout_response(struct session *session, const struct pdu *pdu)
{
	if (pdu->header[2])
		session_fail(session, "logout refused with response %u", pdu->header[2]);
	session_close(session);
}

static void on_reject(struct session *session, const struct pdu *pdu)
{
	session_fail(session, "the target rejected a PDU with reason 0x%02x", pdu->header[2]);
}

#define IN(state) (1 << SESSION_##state)
#define FULL_FEATURE (IN(PROBE) | IN(READY) | IN(LOGOUT))

static const struct handler {
	void (*handle)(struct session *session, const struct pdu *pdu);
	unsigned int states;
} handlers[OP_MASK + 1] = {
	[OP_LOGIN_RESPONSE]	= { on_login_response, IN(LOGIN) },
	[OP_TEXT_RESPONSE]	= { on_text_response, IN(PROBE) },
	[OP_RESPONSE]		= { on_response, IN(PROBE) | IN(READY) },
	[OP_DATA_IN]		= { on_data_in, IN(PROBE) | IN(READY) },
	[OP_R2T]		= { on_r2t, IN(READY) },
	[OP_NOP_IN]		= { on_nop_in, FULL_FEATURE },
	[OP_ASYNC]		= { take_stat_sn, FULL_FEATURE },
	[OP_REJECT]		= { on_reject, FULL_FEATURE },
	[OP_LOGOUT_RESPONSE]	= { on_logout_response, IN(LOGOUT) },
};

static void iscsi_receive(struct session *session, struct link *link)
{
	struct pdu pdu;
	int found;

	while ((found = pdu_next(link, &pdu))) {
		uint8_t opcode;

		if (found < 0)
			session_fail(session, "a PDU has a wrong digest");
		opcode = pdu.header[0] & OP_MASK;
		if (!(handlers[opcode].states & 1 << session->state))
			session_fail(session, "unexpected PDU with opcode 0x%02x", opcode);
		if (session->state == SESSION_LOGIN ||
		    (int32_t)(pdu_field(&pdu, AT_MAX_CMD_SN) - session->iscsi.max_cmd_sn) > 0)
			session->iscsi.max_cmd_sn = pdu_field(&pdu, AT_MAX_CMD_SN);
		handlers[opcode].handle(session, &pdu);
	}
}

static bool iscsi_may_submit(const struct session *session)
{
	return (int32_t)(session->iscsi.max_cmd_sn - session->iscsi.cmd_sn) >= 0;
}

static void iscsi_open(struct session *session)
{
	uint8_t header[BHS_SIZE];

	session->iscsi.keys = keys_default();
	session_connect(session, &session->link);
	login_compose(session, header);
	pdu_queue(&session->link, header, session->text.bytes, session->text.size);
}

static void iscsi_logout(struct session *session)
{
	uint8_t header[BHS_SIZE];

	begin_request(session, header, OP_LOGOUT | OP_IMMEDIATE, CONTROL_TAG);
	pdu_queue(&session->link, header, NULL, 0);
}

const struct protocol iscsi_protocol = {
	.open = iscsi_open,
	.receive = iscsi_receive,
	.may_submit = iscsi_may_submit,
	.submit = iscsi_submit,
	.logout = iscsi_logout,
};
