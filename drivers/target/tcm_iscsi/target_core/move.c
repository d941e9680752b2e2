// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <scsi/scsi_proto.h>

#include "compat.h"
#include "target_core/move.h"

/* These are offsets in the parameter list; SPC-4 6.16.4 and 7.6.4.6. */
#define MOVE_TARGET_PORT	18
#define MOVE_FORMAT		24
#define MOVE_NAME_LENGTH	26
#define MOVE_NAME		28

#define FORMAT_WITH_ISID	BIT(6)
#define ISID_SEPARATOR		",i,0x"

/**
 * struct destination - the I_T nexus that a parameter list names
 * @port: the relative target port identifier
 * @name: the initiator's name, which ends after @name_len bytes
 * @name_len: its length
 * @isid: in lower case, or empty if the list has none
 */
struct destination {
	u16 port;
	const char *name;
	size_t name_len;
	char isid[PR_REG_ISID_LEN];
};

/* Only an iSCSI TransportID is understood. */
static bool parse_destination(const struct se_cmd *se_cmd, struct destination *dest)
{
	const char *separator;
	unsigned int i, length;
	const u8 *list;

	if (se_cmd->data_length <= MOVE_NAME || se_cmd->data_length > PAGE_SIZE)
		return false;
	list = sg_virt(se_cmd->t_data_sg);
	length = get_unaligned_be16(&list[MOVE_NAME_LENGTH]);
	if ((list[MOVE_FORMAT] & ~FORMAT_WITH_ISID) != SCSI_PROTOCOL_ISCSI ||
	    length > se_cmd->data_length - MOVE_NAME || !memchr(&list[MOVE_NAME], 0, length))
		return false;
	dest->port = get_unaligned_be16(&list[MOVE_TARGET_PORT]);
	dest->name = (const char *)&list[MOVE_NAME];
	dest->name_len = strlen(dest->name);
	if (!(list[MOVE_FORMAT] & FORMAT_WITH_ISID))
		return true;

	separator = strstr(dest->name, ISID_SEPARATOR);
	if (!separator ||
	    strscpy(dest->isid, separator + strlen(ISID_SEPARATOR), sizeof(dest->isid)) != 12)
		return false;
	for (i = 0; dest->isid[i]; i++)
		dest->isid[i] = tolower(dest->isid[i]);
	dest->name_len = separator - dest->name;
	return true;
}

/* The result is only for comparison. A registration has the number too, but it may be outdated. */
static const struct se_portal_group *tpg_of_port(struct se_device *dev, u16 port)
{
	const struct se_portal_group *tpg = NULL;
	struct se_lun *lun;

	spin_lock(&dev->se_port_lock);
	list_for_each_entry(lun, &dev->dev_sep_list, lun_dev_link)
		if (!tpg && tcmi_lun_rtpi(lun) == port)
			tpg = lun->lun_tpg;
	spin_unlock(&dev->se_port_lock);
	return tpg;
}

static bool is_registered(struct se_device *dev, const struct destination *dest)
{
	const struct se_portal_group *tpg = tpg_of_port(dev, dest->port);
	struct t10_pr_registration *reg;
	bool found = false;

	spin_lock(&dev->t10_pr.registration_lock);
	list_for_each_entry(reg, &dev->t10_pr.registration_list, pr_reg_list) {
		const char *name = reg->pr_reg_nacl->initiatorname;

		found |= reg->pr_reg_nacl->se_tpg == tpg && strlen(name) == dest->name_len &&
			 !memcmp(name, dest->name, dest->name_len) &&
			 (!reg->isid_present_at_reg ||
			  (*dest->isid && !strcmp(reg->pr_reg_isid, dest->isid)));
	}
	spin_unlock(&dev->t10_pr.registration_lock);
	return found;
}

/* The core stores the type as the sender's scope, which could then never release a reservation. */
static void reset_scopes(struct se_device *dev)
{
	struct t10_pr_registration *reg;

	spin_lock(&dev->t10_pr.registration_lock);
	list_for_each_entry(reg, &dev->t10_pr.registration_list, pr_reg_list)
		reg->pr_res_scope = 0;
	spin_unlock(&dev->t10_pr.registration_lock);
}

/*
 * If the destination has no key yet, the core drops a reference to its mapping twice, and oopses
 * if the ISID is too long. So a reservation moves only to an I_T nexus that is registered.
 * Test: test_a_move_to_a_path_without_a_key_is_refused.
 */
sense_reason_t tcmi_core_run_move(struct tcmi_core_cmd *cmd)
{
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct destination dest = {};
	sense_reason_t failure;

	if (!parse_destination(&cmd->se_cmd, &dest) || !is_registered(dev, &dest))
		return TCM_INVALID_PARAMETER_LIST;
	failure = tcmi_core_run(cmd);
	reset_scopes(dev);
	return failure;
}
