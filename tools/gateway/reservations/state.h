/* SPDX-License-Identifier: GPL-2.0 */
/* The persistent reservations of one logical unit: its keys, its holder and its type. */
#ifndef _RESERVATIONS_STATE_H
#define _RESERVATIONS_STATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <linux/tcm_iscsi.h>

#define PR_KEYS_MAX	1024
#define PR_NOTICES_MAX	(TCMI_ARBITER_RULES_MAX - PR_KEYS_MAX)

/**
 * struct pr_key - a registration
 * @path: the I_T nexus that is registered
 * @key: the reservation key, which is never 0
 * @holder: the nexus holds the reservation, as all do under a type for all registrants
 * @any_isid: ALL_TG_PT has made it through another port, so it is for every ISID on its own
 */
struct pr_key {
	struct tcmi_arbiter_path path;
	uint64_t key;
	bool holder;
	bool any_isid;
};

/**
 * struct pr_notice - a unit attention or an abort, kept for the gateway that has the I_T nexus
 * @path: the I_T nexus
 * @version: the version of the state that brought the notice
 * @flags: one of the TCMI_RULE_* for unit attentions and aborts
 * @any_isid: it is for every ISID of that initiator on that port
 */
struct pr_notice {
	struct tcmi_arbiter_path path;
	uint64_t version;
	uint32_t flags;
	bool any_isid;
};

/**
 * struct pr_state - the reservations of one logical unit; all zeros at first
 * @version: grows with each change of anything here
 * @generation: PRGENERATION
 * @type: the type of the reservation, or 0
 * @aptpl: the APTPL bit of the last registration
 */
struct pr_state {
	uint64_t version;
	uint32_t generation;
	uint8_t type;
	bool aptpl;
	size_t key_count, notice_count;
	struct pr_key keys[PR_KEYS_MAX];
	struct pr_notice notices[PR_NOTICES_MAX];
};

/* A target port of the logical unit, on any gateway. */
struct pr_port {
	uint16_t tpgt;
	uint16_t relative;
};

/* The head and @length bytes of data are laid out for one write() to the driver. */
struct pr_answer {
	struct tcmi_arbiter_answer head;
	uint8_t data[TCMI_ARBITER_DATA_MAX];
	size_t length;
};

/* SPC-4 6.15.3.4 */
enum pr_type_code {
	PR_TYPE_WRITE_EXCLUSIVE = 1,
	PR_TYPE_EXCLUSIVE_ACCESS = 3,
	PR_TYPE_WRITE_EXCLUSIVE_REGISTRANTS_ONLY = 5,
	PR_TYPE_EXCLUSIVE_ACCESS_REGISTRANTS_ONLY = 6,
	PR_TYPE_WRITE_EXCLUSIVE_ALL_REGISTRANTS = 7,
	PR_TYPE_EXCLUSIVE_ACCESS_ALL_REGISTRANTS = 8,
};

static inline bool pr_same_path(const struct tcmi_arbiter_path *a,
				const struct tcmi_arbiter_path *b)
{
	return !memcmp(a, b, sizeof(*a));
}

static inline struct pr_key *pr_find_key(struct pr_state *state,
					 const struct tcmi_arbiter_path *path)
{
	struct pr_key *key;

	for (key = state->keys; key < state->keys + state->key_count; key++)
		if (pr_same_path(&key->path, path))
			return key;
	return NULL;
}

static inline bool pr_type_is_held_by_all(unsigned int type)
{
	return type == PR_TYPE_WRITE_EXCLUSIVE_ALL_REGISTRANTS ||
	       type == PR_TYPE_EXCLUSIVE_ACCESS_ALL_REGISTRANTS;
}

static inline bool pr_type_admits_registrants(unsigned int type)
{
	return type == PR_TYPE_WRITE_EXCLUSIVE_REGISTRANTS_ONLY ||
	       type == PR_TYPE_EXCLUSIVE_ACCESS_REGISTRANTS_ONLY || pr_type_is_held_by_all(type);
}

static inline bool pr_type_exists(unsigned int type)
{
	return type == PR_TYPE_WRITE_EXCLUSIVE || type == PR_TYPE_EXCLUSIVE_ACCESS ||
	       pr_type_admits_registrants(type);
}

#endif
