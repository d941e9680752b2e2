/* SPDX-License-Identifier: GPL-2.0 */
/* What the target core has behind an ACL's LUNs. The results are copies, so they pin nothing. */
#ifndef _TCMI_CORE_BACKSTORE_H
#define _TCMI_CORE_BACKSTORE_H

#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/xarray.h>
#include <target/target_core_base.h>

#define TCMI_NO_BACKSTORE	(-1)

/* The longest transfer of one command. A tape block may be one byte short of 16 MiB. */
#define TCMI_DISK_TRANSFER_MAX	SZ_8M
#define TCMI_TRANSFER_MAX	SZ_16M
/* The most blocks in a WRITE SAME that the stock fileio can allocate for. */
#define TCMI_FILEIO_SAME_MAX	SZ_256K

/**
 * struct tcmi_backstore - the properties that stay the same while a backstore is exported
 * @id: the core's index for it, which is not reused for the next 2^31 backstores
 * @passthrough: a device or a handler receives the CDBs. It may be of any device type, so
 *	only the rules of SPC apply. Otherwise the core emulates a disk.
 * @read_only: it was created with readonly=1
 * @wants_tmr: it wants to be told of task management, and may then end commands early
 * @never_waits: its backend waits for no medium when it is given a READ or a WRITE
 * @tcm_disk: that module is its backend, which needs none of the corrections for the stock ones
 * @file_based: it is a fileio backstore, of either backend
 * @fileio: it is the stock fileio backend, which does its I/O in the submitting thread
 * @iblock: it is the stock iblock backend
 * @optical: a pass-through device has reported that it is an optical drive
 * @o_dsync: fileio has opened its file with O_DSYNC
 * @async: fileio uses asynchronous direct I/O for reads and writes
 * @block_size: in bytes, as the core has it
 * @reported_size: the block size that a pass-through device has reported, or 0
 * @transfer_max: the longest transfer, in bytes
 */
struct tcmi_backstore {
	int id;
	bool passthrough;
	bool read_only;
	bool wants_tmr;
	bool never_waits;
	bool tcm_disk;
	bool file_based;
	bool fileio;
	bool iblock;
	bool optical;
	bool o_dsync;
	bool async;
	u32 block_size;
	u32 reported_size;
	u32 transfer_max;
};

/**
 * struct tcmi_mapping - the properties of a LUN that an administrator may change at any time
 * @backstore: the id of the backstore that the LUN leads to
 * @block_size: of that backstore, which may have been unexported, changed and exported again
 * @write_protect: this initiator may not write to it
 * @tas: commands that another initiator aborts get the status TASK ABORTED
 */
struct tcmi_mapping {
	int backstore;
	u32 block_size;
	bool write_protect;
	bool tas;
};

/**
 * struct tcmi_lu_state - what a host may have cached about a logical unit
 * @last_block: its highest LBA
 * @backstore: its id
 * @mode: the TCMI_MODE_* flags that are set
 * @alua: its access state plus 1 if SET TARGET PORT GROUPS set it through this port, else 0
 */
struct tcmi_lu_state {
	u64 last_block;
	int backstore;
	u16 mode;
	u16 alua;
};

#define TCMI_MODE_WRITE_PROTECT	BIT(0)
#define TCMI_MODE_WRITE_CACHE	BIT(1)
#define TCMI_MODE_DPO_FUA	BIT(2)
#define TCMI_MODE_UA_INTERLOCK	BIT(3)	/* Only REQUEST SENSE clears a unit attention. */
#define TCMI_MODE_CONFLICT_UA	BIT(4)	/* RESERVATION CONFLICT establishes a unit attention. */
#define TCMI_MODE_EMULATED	BIT(5)	/* The core builds the mode pages. */

/**
 * struct tcmi_mapped_lun - one LUN of an ACL, while tcmi_core_visit_luns() keeps it mapped
 * @lun: its number
 * @state: the current state of its logical unit
 * @mapped_at: when the mapping was made, in jiffies
 * @has_ua: the core has unit attentions queued for it
 * @acl: its ACL
 * @entry: the core's record of the mapping
 * @dev: the core's record of the backstore
 */
struct tcmi_mapped_lun {
	u64 lun;
	struct tcmi_lu_state state;
	u32 mapped_at;
	bool has_ua;
	struct se_node_acl *acl;
	struct se_dev_entry *entry;
	struct se_device *dev;
};

#define TCMI_ALL_LUNS	U64_MAX

struct tcmi_mapping tcmi_core_mapping(struct se_node_acl *acl, u64 lun);
struct tcmi_backstore tcmi_core_backstore(struct se_node_acl *acl, u64 lun);
bool tcmi_core_next_lun(struct se_node_acl *acl, u64 *lun);
bool tcmi_core_acl_has_any(struct se_node_acl *acl, struct xarray *backstores);
bool tcmi_core_lun_has_changed(struct se_node_acl *acl, u64 lun, const struct tcmi_lu_state *old);
bool tcmi_core_lu_has_changed(const struct se_cmd *se_cmd, const struct tcmi_lu_state *old);
u64 tcmi_core_hash_mappings(struct se_node_acl *acl);
void tcmi_core_visit_luns(struct se_node_acl *acl, u64 lun,
			  void (*visit)(const struct tcmi_mapped_lun *lun, void *data), void *data);
bool tcmi_core_iblock_has_fua(struct se_device *dev);
bool tcmi_core_take_ua(const struct tcmi_mapped_lun *lun, u16 *code);

/* The removal of a mapping holds the mutex that is needed to visit the LUNs, and may wait long. */
static inline bool tcmi_core_acl_is_changing(struct se_node_acl *acl)
{
	return mutex_is_locked(&acl->lun_entry_mutex);
}

static inline bool tcmi_lu_states_differ(const struct tcmi_lu_state *a,
					 const struct tcmi_lu_state *b)
{
	return a->last_block != b->last_block || a->backstore != b->backstore ||
	       a->mode != b->mode || a->alua != b->alua;
}

/* The buffer for a transfer consists of whole pages and, for a disk, of whole blocks. */
static inline u32 tcmi_backstore_buffer_size(const struct tcmi_backstore *backstore, u32 length)
{
	length = min(length, backstore->transfer_max);
	return PAGE_ALIGN(backstore->passthrough ? length : ALIGN(length, backstore->block_size));
}

/*
 * The rest is for this folder only. It needs rcu_read_lock() or the ACL's lun_entry_mutex.
 * A grace period passes between the end of a mapping and the end of its backstore.
 */
#define tcmi_for_each_entry(entry, acl) \
	hlist_for_each_entry_rcu(entry, &(acl)->lun_entry_hlist, link, 1)

static inline struct se_dev_entry *tcmi_find_entry(struct se_node_acl *acl, u64 lun)
{
	struct se_dev_entry *entry;

	tcmi_for_each_entry(entry, acl)
		if (entry->mapped_lun == lun)
			break;
	return entry;
}

static inline struct se_device *tcmi_entry_device(const struct se_dev_entry *entry)
{
	return entry ? rcu_dereference_raw(entry->se_lun->lun_se_dev) : NULL;
}

struct tcmi_backstore tcmi_describe_device(struct se_device *dev);

#endif
