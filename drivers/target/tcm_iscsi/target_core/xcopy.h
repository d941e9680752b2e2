/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the backstores that the target core will use for an EXTENDED COPY. */
#ifndef _TCMI_CORE_XCOPY_H
#define _TCMI_CORE_XCOPY_H

#include "target_core/backstore.h"

#define TCMI_DESIGNATOR_SIZE	16

/**
 * struct tcmi_copy_device - the source or the destination of a copy
 * @backstore: its backstore, whose id is TCMI_NO_BACKSTORE if the core will not find one
 * @write_protect: the initiator has no writable mapping of it
 * @write_cache: emulate_write_cache is set
 */
struct tcmi_copy_device {
	struct tcmi_backstore backstore;
	bool write_protect;
	bool write_cache;
};

bool tcmi_core_lun_has_designator(struct se_node_acl *acl, u64 lun, const u8 *designator);
struct tcmi_copy_device tcmi_core_find_copy_device(struct se_node_acl *acl, const u8 *designator);

#endif
