// SPDX-License-Identifier: GPL-2.0
/* This is the table of the keys of RFC 7143 12 and 13, with their values on the wire. */
#include <linux/build_bug.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "text/keys.h"

static const char *const booleans[] = { "No", "Yes", NULL };
static const char *const digests[] = { "None", "CRC32C", NULL };
static const char *const reportings[] = { "RFC3720", "ResponseFence", "FastAbort", NULL };
/* A saved configuration may list methods that are never chosen. */
static const char *const methods[] = { "None", "CHAP", "KRB5", "SPKM1", "SPKM2", "SRP", NULL };

#define NUMBER(function, low, high, rfc, tpg)						\
	.type = TCMI_TYPE_NUMBER, .result = TCMI_RESULT_##function, .min = (low),	\
	.max = (high), .rfc_default = (rfc), .tpg_default = (tpg)
#define BOOLEAN(function, rfc, tpg)							\
	.type = TCMI_TYPE_BOOLEAN, .result = TCMI_RESULT_##function,			\
	.words = booleans, .max = 1, .rfc_default = (rfc), .tpg_default = (tpg)
/* The RFC's default for each list is its word 0. */
#define LIST(all, last, tpg)							\
	.type = TCMI_TYPE_LIST, .result = TCMI_RESULT_FIRST, .words = (all),	\
	.max = (last), .tpg_default = (tpg)
#define INTERVAL	.type = TCMI_TYPE_INTERVAL, .result = TCMI_RESULT_REJECT

#define SECURITY	BIT(TCMI_STAGE_SECURITY)
#define OPERATIONAL	BIT(TCMI_STAGE_OPERATIONAL)
#define FULL_FEATURE	BIT(TCMI_STAGE_FULL_FEATURE)
#define LOGIN		(SECURITY | OPERATIONAL)
#define NEVER		0

#define PARAM_FILE	TCMI_KEYF_FILE
#define SESSION		TCMI_KEYF_SESSION
#define NORMAL_SESSION	(TCMI_KEYF_SESSION | TCMI_KEYF_NORMAL)

#define KEY(id, wire_name, when, traits, ...) \
	[TCMI_KEY_##id] = { .name = (wire_name), .stages = (when), .flags = (traits), __VA_ARGS__ }

#define LENGTH_MAX	0xffffff
#define ANY_DIGEST	TCMI_LIST(TCMI_DIGEST_CRC32C, TCMI_LIST(TCMI_DIGEST_NONE, 0))
#define ANY_REPORTING	TCMI_LIST(TCMI_REPORTING_RFC3720,			\
				  TCMI_LIST(TCMI_REPORTING_RESPONSE_FENCE,	\
					    TCMI_LIST(TCMI_REPORTING_FAST_ABORT, 0)))

const struct tcmi_key_info tcmi_keys[TCMI_KEY_COUNT] = {
	KEY(AUTH_METHOD, "AuthMethod", SECURITY, PARAM_FILE,
	    LIST(methods, TCMI_AUTH_CHAP, TCMI_LIST(TCMI_AUTH_CHAP, 0))),
	KEY(HEADER_DIGEST, "HeaderDigest", OPERATIONAL, PARAM_FILE,
	    LIST(digests, TCMI_DIGEST_CRC32C, ANY_DIGEST)),
	KEY(DATA_DIGEST, "DataDigest", OPERATIONAL, PARAM_FILE,
	    LIST(digests, TCMI_DIGEST_CRC32C, ANY_DIGEST)),
	KEY(MAX_CONNECTIONS, "MaxConnections", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    NUMBER(MIN, 1, 65535, 1, 1)),
	KEY(INITIAL_R2T, "InitialR2T", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    BOOLEAN(OR, true, true)),
	KEY(IMMEDIATE_DATA, "ImmediateData", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    BOOLEAN(AND, true, true)),
	KEY(MAX_RECV_DSL, "MaxRecvDataSegmentLength", OPERATIONAL | FULL_FEATURE, PARAM_FILE,
	    NUMBER(DECLARED, 512, LENGTH_MAX, 8192, 8192)),
	KEY(MAX_XMIT_DSL, "MaxXmitDataSegmentLength", NEVER, PARAM_FILE | TCMI_KEYF_LOCAL,
	    NUMBER(DECLARED, 512, LENGTH_MAX, 8192, 262144)),
	KEY(MAX_BURST, "MaxBurstLength", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    NUMBER(MIN, 512, LENGTH_MAX, 262144, 262144)),
	KEY(FIRST_BURST, "FirstBurstLength", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    NUMBER(MIN, 512, LENGTH_MAX, 65536, 65536)),
	KEY(TIME2WAIT, "DefaultTime2Wait", OPERATIONAL, PARAM_FILE | SESSION,
	    NUMBER(MAX, 0, 3600, 2, 2)),
	KEY(TIME2RETAIN, "DefaultTime2Retain", OPERATIONAL, PARAM_FILE | SESSION,
	    NUMBER(MIN, 0, 3600, 20, 20)),
	KEY(ERL, "ErrorRecoveryLevel", OPERATIONAL, PARAM_FILE | SESSION,
	    NUMBER(MIN, 0, 2, 0, 0)),
	KEY(MAX_R2T, "MaxOutstandingR2T", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    NUMBER(MIN, 1, 65535, 1, 1)),
	KEY(PDU_IN_ORDER, "DataPDUInOrder", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    BOOLEAN(OR, true, true)),
	KEY(SEQ_IN_ORDER, "DataSequenceInOrder", OPERATIONAL, PARAM_FILE | NORMAL_SESSION,
	    BOOLEAN(OR, true, true)),
	KEY(TASK_REPORTING, "TaskReporting", OPERATIONAL, NORMAL_SESSION,
	    LIST(reportings, TCMI_REPORTING_FAST_ABORT, ANY_REPORTING)),
	/* RFC 7144 7.1.1 defines this key. */
	KEY(PROTOCOL_LEVEL, "iSCSIProtocolLevel", OPERATIONAL, NORMAL_SESSION,
	    NUMBER(MIN, 0, 31, 1, 1)),
	/* RFC 7143 13.25 makes these four keys obsolete. */
	KEY(IF_MARKER, "IFMarker", OPERATIONAL, PARAM_FILE, BOOLEAN(AND, false, false)),
	KEY(OF_MARKER, "OFMarker", OPERATIONAL, PARAM_FILE, BOOLEAN(AND, false, false)),
	KEY(IF_MARK_INT, "IFMarkInt", OPERATIONAL, PARAM_FILE, INTERVAL),
	KEY(OF_MARK_INT, "OFMarkInt", OPERATIONAL, PARAM_FILE, INTERVAL),
	KEY(URGENT_FRAMING, "X-tcm_iscsi.UrgentFraming", OPERATIONAL, TCMI_KEYF_NORMAL,
	    BOOLEAN(AND, false, false)),

	/* Old versions of libiscsi send the first three again after CHAP. */
	KEY(INITIATOR_NAME, "InitiatorName", LOGIN, TCMI_KEYF_REPEAT),
	KEY(TARGET_NAME, "TargetName", LOGIN, TCMI_KEYF_REPEAT),
	KEY(SESSION_TYPE, "SessionType", LOGIN, TCMI_KEYF_REPEAT),
	KEY(INITIATOR_ALIAS, "InitiatorAlias", LOGIN | FULL_FEATURE, 0),
	KEY(NODE_ARCHITECTURE, "X#NodeArchitecture", LOGIN, 0),
	KEY(SEND_TARGETS, "SendTargets", FULL_FEATURE, 0),
	KEY(TARGET_ALIAS, "TargetAlias", NEVER, PARAM_FILE),
	KEY(TARGET_ADDRESS, "TargetAddress", NEVER, 0),
	KEY(TPGT, "TargetPortalGroupTag", NEVER, 0),
	KEY(CHAP_A, "CHAP_A", SECURITY, 0),
	KEY(CHAP_I, "CHAP_I", SECURITY, 0),
	KEY(CHAP_C, "CHAP_C", SECURITY, 0),
	KEY(CHAP_N, "CHAP_N", SECURITY, 0),
	KEY(CHAP_R, "CHAP_R", SECURITY, 0),
};

/* A set of keys is a mask of 64 bits. */
static_assert(TCMI_KEY_COUNT <= 64);

/* Returns the key that has @name on the wire, or -ENOENT. */
int tcmi_key_find(const char *name)
{
	const struct tcmi_key_info *info;

	for (info = tcmi_keys; info < tcmi_keys + TCMI_KEY_COUNT; info++)
		if (name[0] == info->name[0] && !strcmp(name, info->name) &&
		    !(info->flags & TCMI_KEYF_LOCAL))
			return info - tcmi_keys;
	return -ENOENT;
}

/* Reads a number within the key's range, or exactly one of its words. */
int tcmi_key_parse(enum tcmi_key key, const char *s, size_t len, u32 *value)
{
	const struct tcmi_key_info *info = &tcmi_keys[key];
	u32 n;

	if (!info->words) {
		if (tcmi_number_parse(s, len, &n) || n < info->min || n > info->max)
			return -EINVAL;
		*value = n;
		return 0;
	}
	for (n = 0; n <= info->max; n++) {
		if (strlen(info->words[n]) == len && !memcmp(info->words[n], s, len)) {
			*value = n;
			return 0;
		}
	}
	return -EINVAL;
}

void tcmi_key_add(struct tcmi_text *text, enum tcmi_key key, u32 value)
{
	const struct tcmi_key_info *info = &tcmi_keys[key];
	char digits[sizeof("4294967295")];

	if (!info->words)
		snprintf(digits, sizeof(digits), "%u", value);
	tcmi_text_add_string(text, info->name, info->words ? info->words[value] : digits);
}

bool tcmi_list_has(u32 list, u32 word)
{
	for (; list; list = TCMI_LIST_REST(list))
		if (TCMI_LIST_FIRST(list) == word)
			return true;
	return false;
}
