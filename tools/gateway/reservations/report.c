// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <string.h>

#include "reservations/report.h"

enum { READ_KEYS, READ_RESERVATION, REPORT_CAPABILITIES, READ_FULL_STATUS };

#define CRH			0x10
#define ATP_C			0x04
#define PTPL_C			0x01
#define TMV			0x80
#define ALLOWS_TEST_UNIT_READY	0x10
#define ALL_SIX_TYPES		0xea01

#define DESCRIPTOR_SIZE		24
#define NAME_SIZE_MIN		20
#define ISCSI_NAME_ID		0x05	/* format 00b, protocol 5h */
#define ISCSI_PORT_ID		0x45	/* format 01b, protocol 5h */
#define ISID_SUFFIX		",i,0x0123456789ab"

static void put(struct pr_answer *answer, uint64_t value, unsigned int size)
{
	while (size-- && answer->length < sizeof(answer->data))
		answer->data[answer->length++] = value >> 8 * size;
}

/* SPC-4 6.15.2 */
static void read_keys(const struct pr_state *state, struct pr_answer *answer)
{
	put(answer, state->generation, 4);
	put(answer, 8 * state->key_count, 4);
	for (size_t i = 0; i < state->key_count; i++)
		put(answer, state->keys[i].key, 8);
}

/* SPC-4 6.15.3 */
static void read_reservation(const struct pr_state *state, struct pr_answer *answer)
{
	const struct pr_key *holder = state->keys;

	put(answer, state->generation, 4);
	put(answer, state->type ? 16 : 0, 4);
	if (!state->type)
		return;
	while (!holder->holder)
		holder++;
	put(answer, pr_type_is_held_by_all(state->type) ? 0 : holder->key, 8);
	put(answer, 0, 5);
	put(answer, state->type, 1);
	put(answer, 0, 2);
}

/* SPC-4 6.15.4 */
static void report_capabilities(const struct pr_state *state, struct pr_answer *answer)
{
	put(answer, 8, 2);
	put(answer, CRH | ATP_C | PTPL_C, 1);
	put(answer, TMV | ALLOWS_TEST_UNIT_READY | state->aptpl, 1);
	put(answer, ALL_SIX_TYPES, 2);
	put(answer, 0, 2);
}

/* The name in a TransportID ends with a zero byte, and is padded to a multiple of four. */
static size_t name_size(const struct pr_key *key)
{
	size_t size = strlen(key->path.initiator) + (key->any_isid ? 1 : sizeof(ISID_SUFFIX));

	return size < NAME_SIZE_MIN ? NAME_SIZE_MIN : (size + 3) / 4 * 4;
}

/* Appends the length field of a full status descriptor, and the TransportID of SPC-4 7.6.4.6. */
static void put_transport_id(struct pr_answer *answer, const struct pr_key *key)
{
	const struct tcmi_arbiter_path *path = &key->path;
	char name[sizeof(path->initiator) + sizeof(ISID_SUFFIX) + 3] = "";
	size_t size = name_size(key);
	const uint8_t *isid = path->isid;

	snprintf(name, sizeof(name), "%.*s,i,0x%02x%02x%02x%02x%02x%02x",
		 TCMI_ARBITER_NAME_SIZE - 1, path->initiator,
		 isid[0], isid[1], isid[2], isid[3], isid[4], isid[5]);
	if (key->any_isid)
		memset(name + strlen(path->initiator), 0, strlen(ISID_SUFFIX));
	put(answer, 4 + size, 4);
	put(answer, key->any_isid ? ISCSI_NAME_ID : ISCSI_PORT_ID, 1);
	put(answer, 0, 1);
	put(answer, size, 2);
	for (size_t i = 0; i < size; i++)
		put(answer, name[i], 1);
}

/* A key outlives the gateway that it came through. It then gets 0, which is no port's number. */
static uint16_t relative_port(const struct pr_port *ports, size_t port_count, uint16_t tpgt)
{
	for (size_t i = 0; i < port_count; i++)
		if (ports[i].tpgt == tpgt)
			return ports[i].relative;
	return 0;
}

/* SPC-4 6.15.5, which allows a descriptor for each port also after ALL_TG_PT. */
static void read_full_status(const struct pr_state *state, const struct pr_port *ports,
			     size_t port_count, struct pr_answer *answer)
{
	const struct pr_key *key, *end = state->keys + state->key_count;
	size_t size = 0;

	for (key = state->keys; key < end; key++)
		size += DESCRIPTOR_SIZE + 4 + name_size(key);
	put(answer, state->generation, 4);
	put(answer, size, 4);
	for (key = state->keys; key < end; key++) {
		put(answer, key->key, 8);
		put(answer, 0, 4);
		put(answer, key->holder, 1);
		put(answer, key->holder ? state->type : 0, 1);
		put(answer, 0, 4);
		put(answer, relative_port(ports, port_count, key->path.tpgt), 2);
		put_transport_id(answer, key);
	}
}

bool pr_report(const struct pr_state *state, const struct pr_port *ports, size_t port_count,
	       unsigned int action, struct pr_answer *answer)
{
	switch (action) {
	case READ_KEYS:
		read_keys(state, answer);
		return true;
	case READ_RESERVATION:
		read_reservation(state, answer);
		return true;
	case REPORT_CAPABILITIES:
		report_capabilities(state, answer);
		return true;
	case READ_FULL_STATUS:
		read_full_status(state, ports, port_count, answer);
		return true;
	}
	return false;
}
