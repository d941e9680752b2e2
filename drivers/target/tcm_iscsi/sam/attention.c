// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "sam/attention.h"

#define MEMOS_MAX		4096
#define FIXED_SENSE_LEN		18

static const u32 senses[] = {
	[TCMI_ATTENTION_LOST] = TCMI_SENSE(UNIT_ATTENTION, 0x47, 0x7f),
	[TCMI_ATTENTION_CLEARED] = TCMI_SENSE(UNIT_ATTENTION, 0x2f, 0x00),
};

/**
 * struct memo - attentions that a session did not live to report
 * @node: in memos, oldest first
 * @tpg: the serial number of its TPG
 * @isid: its ISID
 * @lun: the LUN that they are for
 * @attentions: as in a unit
 * @initiator: its ACL's name
 */
struct memo {
	struct list_head node;
	u64 tpg;
	u8 isid[6];
	u64 lun;
	unsigned long attentions;
	char initiator[];
};

/* Guards the list and its count. Nests inside a session's lock. */
static DEFINE_MUTEX(memos_lock);
static LIST_HEAD(memos);
static unsigned int memo_count;

static void answer_request_sense(struct tcmi_request *req, u32 sense)
{
	u32 wanted = min_t(u32, req->cdb[4], FIXED_SENSE_LEN);
	u8 data[FIXED_SENSE_LEN] = {};

	scsi_build_sense_buffer(0, data, sense >> 16, sense >> 8, sense);
	req->data_len = min(wanted, req->length);
	if (req->data_len)
		memcpy(tcmi_buffer_at(req->buffer, 0), data, req->data_len);
	req->overflow = wanted > req->length;
	req->residual = max(wanted, req->length) - req->data_len;
}

/* For a command that is about to run in a unit with attentions. True if it reports one instead. */
bool tcmi_attention_intercept(struct tcmi_command *cmd)
{
	struct tcmi_request *req = &cmd->request;
	struct tcmi_unit *unit = cmd->unit;
	unsigned int first = __ffs(unit->attentions);

	switch (req->cdb[0]) {
	case INQUIRY:
	case REPORT_LUNS:
		return false;
	case REQUEST_SENSE:
		/* The core refuses descriptor format, and the attention stays. */
		if ((req->cdb[1] & 1) || req->write)
			return false;
		answer_request_sense(req, senses[first]);
		break;
	default:
		tcmi_request_check_condition(req, senses[first]);
		if (tcmi_unit_mapping(unit).interlock)
			return true;
	}
	__clear_bit(first, &unit->attentions);
	return true;
}

static void memo_free(struct memo *memo)
{
	list_del(&memo->node);
	memo_count--;
	kfree(memo);
}

/* The I_T nexus outlives its session: the next one with this name and ISID is told. */
void tcmi_attention_save(struct tcmi_nexus *nexus)
{
	const struct tcmi_session *sess = nexus->sess;
	const char *initiator = sess->acl->se_acl.initiatorname;
	size_t size = strlen(initiator) + 1;
	struct tcmi_unit *unit;
	struct memo *memo;

	list_for_each_entry(unit, &nexus->units, node) {
		if (!unit->attentions || unit == &nexus->nowhere)
			continue;
		/* Small, and a loss would go unnoticed. */
		memo = kmalloc(struct_size(memo, initiator, size), GFP_KERNEL | __GFP_NOFAIL);
		memo->tpg = sess->tpg->serial;
		memo->lun = unit->queue.lun;
		memo->attentions = unit->attentions;
		memcpy(memo->isid, sess->isid, sizeof(memo->isid));
		memcpy(memo->initiator, initiator, size);

		mutex_lock(&memos_lock);
		list_add_tail(&memo->node, &memos);
		if (++memo_count > MEMOS_MAX)
			memo_free(list_first_entry(&memos, struct memo, node));
		mutex_unlock(&memos_lock);
	}
}

int tcmi_attention_restore(struct tcmi_nexus *nexus)
{
	const struct tcmi_session *sess = nexus->sess;
	struct tcmi_mapping mapping;
	struct memo *memo, *next;
	struct tcmi_unit *unit;
	int err = 0;

	mutex_lock(&memos_lock);
	list_for_each_entry_safe(memo, next, &memos, node) {
		if (memo->tpg != sess->tpg->serial ||
		    memcmp(memo->isid, sess->isid, sizeof(memo->isid)) ||
		    strcmp(memo->initiator, sess->acl->se_acl.initiatorname))
			continue;
		mapping = tcmi_lun_mapping(&nexus->port, memo->lun);
		unit = tcmi_nexus_unit(nexus, memo->lun, &mapping);
		if (!unit) {
			err = -ENOMEM;
			break;
		}
		unit->attentions |= memo->attentions;
		memo_free(memo);
	}
	mutex_unlock(&memos_lock);
	return err;
}

void tcmi_attention_exit(void)
{
	while (!list_empty(&memos))
		memo_free(list_first_entry(&memos, struct memo, node));
}
