/* SPDX-License-Identifier: GPL-2.0 */
/* What the core has behind a LUN. The structures are copies, so they pin nothing. */
#ifndef _TCMI_CORE_BACKSTORE_H
#define _TCMI_CORE_BACKSTORE_H

#include <linux/mm.h>
#include <linux/sizes.h>

#include "core/port.h"

/* The longest transfer of one command. A tape block may be a byte short of the second. */
#define TCMI_DISK_TRANSFER_MAX	SZ_8M
#define TCMI_TRANSFER_MAX	SZ_16M

/**
 * struct tcmi_backstore - what stays the same while a backstore is exported
 * @id: the core's number for it, which the next 2^31 backstores will not have
 * @passes_through: a device or a handler gets the CDBs. It may be of any type, so
 *	only what SPC says of them holds. Otherwise the core emulates a disk.
 * @blocks: it does its I/O in the thread that submits
 * @listens: it wants to hear of task management, and may then end commands early
 * @block_size: in bytes, as the core has it
 * @reported_size: the same as a device that passes through has told it, or 0
 * @transfer_max: in bytes
 */
struct tcmi_backstore {
	int id;
	bool passes_through;
	bool blocks;
	bool listens;
	u32 block_size;
	u32 reported_size;
	u32 transfer_max;
};

/**
 * struct tcmi_mapping - what an administrator may change at any time
 * @backstore: the id of the one that the LUN leads to
 * @block_size: of that one; it may have left, changed it and come back
 * @read_only: for this initiator
 * @tas: commands that another initiator aborts get the status TASK ABORTED
 */
struct tcmi_mapping {
	int backstore;
	u32 block_size;
	bool read_only;
	bool tas;
};

/* Under rcu_read_lock(). A grace period passes between an entry's end and its device's. */
#define tcmi_for_each_lun_entry(entry, port) \
	hlist_for_each_entry_rcu(entry, &(port)->se_sess->se_node_acl->lun_entry_hlist, link)

static inline struct se_dev_entry *tcmi_lun_entry(const struct tcmi_port *port, u64 lun)
{
	struct se_dev_entry *entry;

	tcmi_for_each_lun_entry(entry, port)
		if (entry->mapped_lun == lun)
			break;
	return entry;
}

/* Under the ACL's lun_entry_mutex instead, which keeps the entries, and each its device. */
static inline struct se_device *tcmi_entry_device(const struct se_node_acl *se_acl,
						  const struct se_dev_entry *entry)
{
	return rcu_dereference_protected(entry->se_lun->lun_se_dev,
					 lockdep_is_held(&se_acl->lun_entry_mutex));
}

struct tcmi_mapping tcmi_lun_mapping(const struct tcmi_port *port, u64 lun);
struct tcmi_backstore tcmi_lun_backstore(const struct tcmi_port *port, u64 lun);
bool tcmi_lun_next(const struct tcmi_port *port, u64 *lun);
bool tcmi_ports_share_backstore(const struct tcmi_port *a, const struct tcmi_port *b);

static inline bool tcmi_mapping_leads_to(const struct tcmi_mapping *mapping,
					 const struct tcmi_backstore *backstore)
{
	return mapping->backstore == backstore->id && mapping->block_size == backstore->block_size;
}

/* The bytes of buffer for a transfer: whole pages and, on a disk, whole blocks. */
static inline u32 tcmi_backstore_room(const struct tcmi_backstore *backstore, u32 length)
{
	length = min(length, backstore->transfer_max);
	return PAGE_ALIGN(backstore->passes_through ? length :
						      ALIGN(length, backstore->block_size));
}

#endif
