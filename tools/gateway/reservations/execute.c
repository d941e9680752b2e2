// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "reservations/execute.h"
#include "reservations/report.h"

#define PERSISTENT_RESERVE_IN	0x5e
#define PERSISTENT_RESERVE_OUT	0x5f

#define SPEC_I_PT		0x08
#define ALL_TG_PT		0x04
#define APTPL			0x01

#define CHECK_CONDITION		0x02
#define RESERVATION_CONFLICT	0x18
#define ILLEGAL_REQUEST		0x05

enum action {
	REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT, REGISTER_AND_IGNORE,
};

/*
 * The outcome of a command. Only CHANGED has touched the state. An error's value is its ASC and
 * ASCQ.
 */
enum outcome {
	CHANGED,
	UNCHANGED,
	CONFLICT,
	PARAMETER_LIST_LENGTH_ERROR	= 0x1a00,
	INVALID_OPERATION_CODE		= 0x2000,
	INVALID_FIELD_IN_CDB		= 0x2400,
	INVALID_FIELD_IN_PARAMETER_LIST	= 0x2600,
	INVALID_RELEASE			= 0x2604,
	INSUFFICIENT_REGISTRATION_RESOURCES = 0x5504,
};

/**
 * struct request - a PERSISTENT RESERVE OUT
 * @path: the I_T nexus that its sender acts as
 * @ports: all target ports of the logical unit
 * @port_count: the length of @ports
 * @action: the service action
 * @type: the SCOPE and TYPE byte, so any scope but the logical unit gives an invalid type
 * @flags: byte 20 of the parameter list
 * @key: RESERVATION KEY
 * @action_key: SERVICE ACTION RESERVATION KEY
 */
struct request {
	const struct tcmi_arbiter_path *path;
	const struct pr_port *ports;
	size_t port_count;
	enum action action;
	uint8_t type, flags;
	uint64_t key, action_key;
};

static uint64_t big_endian(const uint8_t *bytes, unsigned int size)
{
	uint64_t value = 0;

	while (size--)
		value = value << 8 | *bytes++;
	return value;
}

static bool differs_only_in_isid(const struct tcmi_arbiter_path *a,
				 const struct tcmi_arbiter_path *b)
{
	return a->tpgt == b->tpgt && !strcmp(a->initiator, b->initiator);
}

/* Orders the keys for any ISID that cover @sender, whose command gives the key @given. */
static int rank(const struct pr_key *key, const struct tcmi_arbiter_path *sender, uint64_t given)
{
	return 4 * (key->key == given) + 2 * key->holder + pr_same_path(&key->path, sender);
}

/* A sender without a key for its ISID alone acts as an I_T nexus whose key is for any ISID. */
static struct tcmi_arbiter_path acts_as(struct pr_state *state,
					const struct tcmi_arbiter_path *sender, uint64_t given)
{
	const struct pr_key *key, *best = pr_find_key(state, sender);
	int lead;

	if (best && !best->any_isid)
		return *sender;
	for (key = state->keys; key < state->keys + state->key_count; key++) {
		if (!key->any_isid || !differs_only_in_isid(&key->path, sender))
			continue;
		lead = best ? rank(key, sender, given) - rank(best, sender, given) : 1;
		if (lead > 0 ||
		    (!lead && memcmp(key->path.isid, best->path.isid, sizeof(sender->isid)) < 0))
			best = key;
	}
	return best ? best->path : *sender;
}

/*
 * Notices are kept oldest first, one for each path and kind. They bear the version that the state
 * will have when the change is complete. A notice is for any ISID if the key is, unless it would
 * then reach @sender.
 */
static void notify(struct pr_state *state, const struct pr_key *key,
		   const struct tcmi_arbiter_path *sender, uint32_t kind)
{
	const struct tcmi_arbiter_path *path = &key->path;
	struct pr_notice *old, *end = state->notices + state->notice_count;

	for (old = state->notices; old < end; old++)
		if (old->flags == kind && pr_same_path(&old->path, path))
			break;
	if (old == state->notices + PR_NOTICES_MAX)
		old = state->notices;
	if (old < end) {
		memmove(old, old + 1, (end - old - 1) * sizeof(*old));
		state->notice_count--;
	}
	state->notices[state->notice_count++] = (struct pr_notice){
		.path = *path, .version = state->version + 1, .flags = kind,
		.any_isid = key->any_isid && !(sender && differs_only_in_isid(path, sender)),
	};
}

static void notify_registrants(struct pr_state *state, const struct tcmi_arbiter_path *sender,
			       uint32_t kind)
{
	struct pr_key *key;

	for (key = state->keys; key < state->keys + state->key_count; key++)
		if (!sender || !pr_same_path(&key->path, sender))
			notify(state, key, sender, kind);
}

static void set_reservation(struct pr_state *state, const struct tcmi_arbiter_path *holder,
			    uint8_t type)
{
	struct pr_key *key;

	state->type = type;
	for (key = state->keys; key < state->keys + state->key_count; key++)
		key->holder = pr_type_is_held_by_all(type) ||
			      (type && pr_same_path(&key->path, holder));
}

/* SPC-4 5.13.11.2.2 */
static void end_reservation(struct pr_state *state, const struct tcmi_arbiter_path *sender)
{
	if (pr_type_admits_registrants(state->type))
		notify_registrants(state, sender, TCMI_RULE_RESERVATIONS_RELEASED);
	set_reservation(state, NULL, 0);
}

/* Removes the keys that were set to 0. SPC-4 5.13.11.3: a reservation goes with its last holder. */
static void sweep(struct pr_state *state, const struct tcmi_arbiter_path *sender)
{
	struct pr_key *key, *kept = state->keys;
	bool held = false;

	for (key = state->keys; key < state->keys + state->key_count; key++) {
		if (!key->key)
			continue;
		held |= key->holder;
		*kept++ = *key;
	}
	state->key_count = kept - state->keys;
	if (!held)
		end_reservation(state, sender);
}

/*
 * Steps through the I_T nexuses that a registration is for. With ALL_TG_PT, the sender's name and
 * ISID on each other port come first. The sender itself is last.
 */
static bool next_path(const struct request *request, size_t *cursor, struct tcmi_arbiter_path *path)
{
	size_t count = request->flags & ALL_TG_PT ? request->port_count : 0;

	*path = *request->path;
	while (*cursor < count) {
		path->tpgt = request->ports[(*cursor)++].tpgt;
		if (path->tpgt != request->path->tpgt)
			return true;
	}
	return (*cursor)++ == count;
}

/*
 * SPC-4 5.13.7. As in the target core, a new registration is for any ISID on the other ports, since
 * few initiators use one ISID for all their sessions.
 */
static enum outcome register_key(struct pr_state *state, const struct request *request)
{
	bool is_new = !pr_find_key(state, request->path), elsewhere;
	size_t cursor, known = 0, unknown = 0;
	struct tcmi_arbiter_path path;
	struct pr_key *key;

	for (cursor = 0; next_path(request, &cursor, &path);) {
		key = pr_find_key(state, &path);
		/* A host may unregister everywhere, though it has no key on some other ports. */
		if (!key && !request->action_key && path.tpgt != request->path->tpgt)
			continue;
		if (request->action == REGISTER && request->key != (key ? key->key : 0))
			return CONFLICT;
		known += !!key;
		unknown += !key;
	}
	if (!request->action_key && !known)
		return UNCHANGED;
	if (request->action_key && unknown > PR_KEYS_MAX - state->key_count)
		return INSUFFICIENT_REGISTRATION_RESOURCES;

	for (cursor = 0; next_path(request, &cursor, &path);) {
		key = pr_find_key(state, &path);
		elsewhere = path.tpgt != request->path->tpgt;
		if (key) {
			key->key = request->action_key;
			key->any_isid |= elsewhere && is_new;
		} else if (request->action_key) {
			state->keys[state->key_count++] = (struct pr_key){
				.path = path,
				.key = request->action_key,
				.holder = pr_type_is_held_by_all(state->type),
				.any_isid = elsewhere,
			};
		}
	}
	sweep(state, request->path);
	state->aptpl = request->flags & APTPL;
	state->generation++;
	return CHANGED;
}

/* SPC-4 5.13.9 */
static enum outcome reserve(struct pr_state *state, const struct request *request, bool holder)
{
	if (state->type)
		return holder && request->type == state->type ? UNCHANGED : CONFLICT;
	set_reservation(state, request->path, request->type);
	return CHANGED;
}

/* SPC-4 5.13.11.2.2 */
static enum outcome release(struct pr_state *state, const struct request *request, bool holder)
{
	if (!holder)
		return UNCHANGED;
	if (request->type != state->type)
		return INVALID_RELEASE;
	end_reservation(state, request->path);
	return CHANGED;
}

/* SPC-4 5.13.11.2.3 */
static enum outcome clear(struct pr_state *state, const struct tcmi_arbiter_path *sender)
{
	notify_registrants(state, sender, TCMI_RULE_RESERVATIONS_PREEMPTED);
	state->key_count = 0;
	state->type = 0;
	state->generation++;
	return CHANGED;
}

/* SPC-4 5.13.11.2.4 to 5.13.11.2.6. Under a type for all registrants, the key 0 names them all. */
static enum outcome preempt(struct pr_state *state, const struct request *request)
{
	bool held_by_all = pr_type_is_held_by_all(state->type);
	bool everybody = !request->action_key;
	bool found = everybody, takes_over = everybody;
	const struct tcmi_arbiter_path *spared = request->path;
	uint8_t old_type = state->type;
	struct pr_key *key;

	if (everybody && !held_by_all)
		return INVALID_FIELD_IN_PARAMETER_LIST;
	for (key = state->keys; key < state->keys + state->key_count; key++) {
		if (key->key != request->action_key)
			continue;
		found = true;
		takes_over |= key->holder && !held_by_all;
	}
	if (!found)
		return CONFLICT;
	/* Where only registrations are removed, scope and type are ignored. */
	if (takes_over && !pr_type_exists(request->type))
		return INVALID_FIELD_IN_CDB;
	/* No notice for any ISID reaches a sender that keeps a key for its ISID alone. */
	key = pr_find_key(state, request->path);
	if (!key->any_isid && (takes_over || key->key != request->action_key))
		spared = NULL;

	for (key = state->keys; key < state->keys + state->key_count; key++) {
		if (!everybody && key->key != request->action_key)
			continue;
		/*
		 * An abort covers a whole I_T nexus, so aborting the sender would end this command.
		 */
		if (pr_same_path(&key->path, request->path)) {
			if (!takes_over)
				key->key = 0;
			continue;
		}
		key->key = 0;
		notify(state, key, spared, TCMI_RULE_REGISTRATIONS_PREEMPTED);
		if (request->action == PREEMPT_AND_ABORT)
			notify(state, key, spared, TCMI_RULE_ABORTED);
	}
	if (takes_over)
		set_reservation(state, request->path, request->type);
	sweep(state, request->path);
	if (takes_over && request->type != old_type)
		notify_registrants(state, request->path, TCMI_RULE_RESERVATIONS_RELEASED);
	state->generation++;
	return CHANGED;
}

/* SPC-4 6.16 */
static enum outcome reserve_out(struct pr_state *state, const struct pr_port *ports,
				size_t port_count, bool any_isid,
				const struct tcmi_arbiter_command *command)
{
	uint64_t key = big_endian(command->parameters, 8);
	const struct tcmi_arbiter_path sender = any_isid ? acts_as(state, &command->path, key) :
							   command->path;
	uint32_t length = big_endian(command->cdb + 5, 4);
	const struct request request = {
		.path = &sender,
		.ports = ports,
		.port_count = port_count,
		.action = command->cdb[1] & 0x1f,
		.type = command->cdb[2],
		.flags = command->parameters[20],
		.key = key,
		.action_key = big_endian(command->parameters + 8, 8),
	};
	const struct pr_key *own;

	if (request.action > REGISTER_AND_IGNORE ||
	    (request.action == RESERVE && !pr_type_exists(request.type)))
		return INVALID_FIELD_IN_CDB;
	if (length < TCMI_ARBITER_PARAMETERS || command->length < TCMI_ARBITER_PARAMETERS)
		return PARAMETER_LIST_LENGTH_ERROR;
	if (request.flags & SPEC_I_PT)
		return INVALID_FIELD_IN_PARAMETER_LIST;
	/* Only the CDB's length counts here: an initiator may send a larger buffer. */
	if (length != TCMI_ARBITER_PARAMETERS)
		return PARAMETER_LIST_LENGTH_ERROR;

	if (request.action == REGISTER || request.action == REGISTER_AND_IGNORE)
		return register_key(state, &request);
	own = pr_find_key(state, request.path);
	if (!own || own->key != request.key)
		return CONFLICT;
	switch (request.action) {
	case RESERVE:
		return reserve(state, &request, own->holder);
	case RELEASE:
		return release(state, &request, own->holder);
	case CLEAR:
		return clear(state, request.path);
	default:
		return preempt(state, &request);
	}
}

/* SPC-4 6.15 */
static enum outcome reserve_in(const struct pr_state *state, const struct pr_port *ports,
			       size_t port_count, const uint8_t *cdb, struct pr_answer *answer)
{
	size_t allocation = big_endian(cdb + 7, 2);

	if (!pr_report(state, ports, port_count, cdb[1] & 0x1f, answer))
		return INVALID_FIELD_IN_CDB;
	if (answer->length > allocation)
		answer->length = allocation;
	return UNCHANGED;
}

bool pr_execute(struct pr_state *state, const struct pr_port *ports, size_t port_count,
		bool any_isid, const struct tcmi_arbiter_command *command,
		struct pr_answer *answer)
{
	enum outcome outcome = INVALID_OPERATION_CODE;

	answer->head = (struct tcmi_arbiter_answer){ .id = command->id };
	answer->length = 0;
	if (command->cdb[0] == PERSISTENT_RESERVE_IN)
		outcome = reserve_in(state, ports, port_count, command->cdb, answer);
	else if (command->cdb[0] == PERSISTENT_RESERVE_OUT)
		outcome = reserve_out(state, ports, port_count, any_isid, command);

	if (outcome == CHANGED) {
		state->version++;
	} else if (outcome == CONFLICT) {
		answer->head.status = RESERVATION_CONFLICT;
	} else if (outcome != UNCHANGED) {
		answer->head.status = CHECK_CONDITION;
		answer->head.key = ILLEGAL_REQUEST;
		answer->head.asc = outcome >> 8;
		answer->head.ascq = outcome & 0xff;
	}
	return outcome == CHANGED;
}

bool pr_clear(struct pr_state *state)
{
	if (!state->key_count)
		return false;
	clear(state, NULL);
	state->version++;
	return true;
}

size_t pr_rules(const struct pr_state *state, struct tcmi_arbiter_rule *rules)
{
	const struct pr_key *key;
	size_t count = 0;

	for (key = state->keys; key < state->keys + state->key_count; key++)
		rules[count++] = (struct tcmi_arbiter_rule){
			.path = key->path,
			.version = state->version,
			.flags = TCMI_RULE_REGISTERED | (key->holder ? TCMI_RULE_HOLDER : 0) |
				 (key->any_isid ? TCMI_RULE_ANY_ISID : 0),
		};
	for (size_t i = 0; i < state->notice_count; i++)
		rules[count++] = (struct tcmi_arbiter_rule){
			.path = state->notices[i].path,
			.version = state->notices[i].version,
			.flags = state->notices[i].flags |
				 (state->notices[i].any_isid ? TCMI_RULE_ANY_ISID : 0),
		};
	return count;
}
