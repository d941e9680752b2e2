/* SPDX-License-Identifier: GPL-2.0 */
/* Workarounds for the target core. quirks.c gives the reason for each. */
#ifndef _TCMI_CORE_QUIRKS_H
#define _TCMI_CORE_QUIRKS_H

#include <linux/dma-direction.h>

#include "core/backstore.h"
#include "core/request.h"

/**
 * struct tcmi_slot - the leave for something that waits in the core for other commands
 * @node: among all that are taken
 * @backstore: the id of the one that it waits for
 * @resets: it is a reset or a PREEMPT AND ABORT, not the abort of one command
 */
struct tcmi_slot {
	struct list_head node;
	int backstore;
	bool resets;
};

/* For a command, in this order. */
void tcmi_quirks_at_delivery(struct tcmi_request *req, const struct tcmi_backstore *backstore,
			     const struct tcmi_mapping *mapping);
bool tcmi_quirk_may_plug(const struct tcmi_backstore *backstore);
enum dma_data_direction tcmi_quirk_direction(const struct tcmi_request *req,
					     const struct tcmi_backstore *backstore);
sense_reason_t tcmi_quirks_after_parsing(struct tcmi_request *req,
					 const struct tcmi_backstore *backstore);
bool tcmi_quirk_must_change_thread(const struct tcmi_request *req);
void tcmi_quirks_after_completion(struct tcmi_request *req, struct tcmi_backstore *backstore);

/* For task management. */
bool tcmi_slot_take(struct tcmi_slot *slot);
void tcmi_slot_wait(struct tcmi_slot *slot);
void tcmi_slot_give_back(struct tcmi_slot *slot);

/* For the directories in configfs. */
void tcmi_quirk_keep_mkdir_error(struct config_group *fabric, int err);
int tcmi_quirk_name_dir(struct config_group *dir, const char *name);
void tcmi_quirk_unname_acl(struct se_node_acl *se_acl);
void tcmi_quirk_put_acl_first(struct se_node_acl *se_acl);

void tcmi_quirk_renew_protection(struct se_node_acl *se_acl);

#endif
