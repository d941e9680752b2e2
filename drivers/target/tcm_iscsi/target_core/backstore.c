// SPDX-License-Identifier: GPL-2.0
#include <linux/blkdev.h>
#include <linux/hash.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <target/target_core_backend.h>

#include "target_core/backstore.h"

struct tcmi_mapping tcmi_core_mapping(struct se_node_acl *acl, u64 lun)
{
	struct tcmi_mapping found = { TCMI_NO_BACKSTORE, SZ_512, .tas = true };
	struct se_dev_entry *entry;
	struct se_device *dev;

	rcu_read_lock();
	entry = tcmi_find_entry(acl, lun);
	dev = tcmi_entry_device(entry);
	if (dev)
		found = (struct tcmi_mapping){
			.backstore = dev->dev_index,
			.block_size = dev->dev_attrib.block_size ?: SZ_512,
			.write_protect = entry->lun_access_ro,
			.tas = dev->dev_attrib.emulate_tas,
		};
	rcu_read_unlock();
	return found;
}

/* The stock backends tell some things only in their "info" text. The lock guards the buffer. */
static DEFINE_SPINLOCK(info_lock);
static char info[SZ_4K];

/*
 * fileio tells how it has opened its file only at the end of its "info" text.
 * Test: test_a_write_that_promises_the_medium_fails_on_a_bad_block.
 */
static void read_fileio_mode(struct se_device *dev, struct tcmi_backstore *backstore)
{
	const char *mode;

	spin_lock(&info_lock);
	dev->transport->show_configfs_dev_params(dev, info);
	/* The file's name comes earlier, and may contain anything. */
	mode = strrchr(info, 'M') ?: "";
	backstore->o_dsync = strstr(mode, "O_DSYNC");
	backstore->async = strstr(mode, "Async: 1");
	spin_unlock(&info_lock);
}

/*
 * iblock advertises FUA for every device with a write cache, and drops it for one that lacks
 * it. This may sleep. It returns false if the device cannot be found under its path any more.
 * Test: test_fua_reaches_the_medium_of_a_device_that_lacks_it.
 */
bool tcmi_core_iblock_has_fua(struct se_device *dev)
{
	struct file *file = filp_open(dev->udev_path, O_RDONLY | O_NONBLOCK | O_LARGEFILE, 0);
	struct block_device *bdev;
	char numbers[40];
	bool fua = false;

	if (IS_ERR(file))
		return false;
	if (S_ISBLK(file_inode(file)->i_mode)) {
		bdev = I_BDEV(file->f_mapping->host);
		snprintf(numbers, sizeof(numbers), "Major: %u Minor: %u ", MAJOR(bdev->bd_dev),
			 MINOR(bdev->bd_dev));
		spin_lock(&info_lock);
		dev->transport->show_configfs_dev_params(dev, info);
		fua = strstr(info, numbers) && bdev_fua(bdev);
		spin_unlock(&info_lock);
	}
	filp_close(file, NULL);
	return fua;
}

struct tcmi_backstore tcmi_describe_device(struct se_device *dev)
{
	bool passthrough = dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH;
	const struct module *owner = dev->transport->owner;
	bool tcm_disk = owner && !strcmp(owner->name, "tcm_disk");
	bool file_based = !strcmp(dev->transport->inquiry_prod, "FILEIO");
	struct tcmi_backstore backstore = {
		.id = dev->dev_index,
		.passthrough = passthrough,
		.read_only = dev->dev_flags & DF_READ_ONLY,
		.wants_tmr = dev->transport->tmr_notify,
		.never_waits = tcm_disk || !strcmp(dev->transport->name, "rd_mcp"),
		.tcm_disk = tcm_disk,
		.file_based = file_based,
		.fileio = !tcm_disk && file_based,
		.iblock = !tcm_disk && !strcmp(dev->transport->name, "iblock"),
		.block_size = dev->dev_attrib.block_size ?: SZ_512,
		.transfer_max = passthrough ? TCMI_TRANSFER_MAX : TCMI_DISK_TRANSFER_MAX,
	};

	if (backstore.fileio)
		read_fileio_mode(dev, &backstore);
	return backstore;
}

struct tcmi_backstore tcmi_core_backstore(struct se_node_acl *acl, u64 lun)
{
	struct tcmi_backstore found = {
		.id = TCMI_NO_BACKSTORE,
		.block_size = SZ_512,
		.transfer_max = TCMI_DISK_TRANSFER_MAX,
	};
	struct se_device *dev;

	rcu_read_lock();
	dev = tcmi_entry_device(tcmi_find_entry(acl, lun));
	if (dev)
		found = tcmi_describe_device(dev);
	rcu_read_unlock();
	return found;
}

/* Advances @lun to the lowest mapped LUN from there on. Returns false if there is none. */
bool tcmi_core_next_lun(struct se_node_acl *acl, u64 *lun)
{
	struct se_dev_entry *entry;
	u64 next = U64_MAX;

	rcu_read_lock();
	tcmi_for_each_entry(entry, acl)
		if (entry->mapped_lun >= *lun)
			next = min(next, entry->mapped_lun);
	rcu_read_unlock();
	*lun = next;
	return next != U64_MAX;
}

/* Tells whether the ACL has any backstore whose id is an index in @backstores. */
bool tcmi_core_acl_has_any(struct se_node_acl *acl, struct xarray *backstores)
{
	struct se_dev_entry *entry;
	struct se_device *dev;

	rcu_read_lock();
	tcmi_for_each_entry(entry, acl) {
		dev = tcmi_entry_device(entry);
		if (dev && xa_load(backstores, dev->dev_index))
			break;
	}
	rcu_read_unlock();
	return entry;
}

/* Returns the fields of a disk's mode pages that can change while it is exported. */
static u16 disk_mode(struct se_device *dev, bool write_protect)
{
	const struct se_dev_attrib *attrib = &dev->dev_attrib;
	bool cache = dev->transport->get_write_cache ? dev->transport->get_write_cache(dev) :
						       attrib->emulate_write_cache;

	return (write_protect ? TCMI_MODE_WRITE_PROTECT : 0) |
	       (cache ? TCMI_MODE_WRITE_CACHE : 0) |
	       (cache && attrib->emulate_fua_write ? TCMI_MODE_DPO_FUA : 0);
}

/* A pass-through device reports changes of its size and of its mode pages by itself. */
static __always_inline struct tcmi_lu_state lu_state(struct se_lun *lun, struct se_device *dev,
						     bool write_protect)
{
	int interlock = dev->dev_attrib.emulate_ua_intlck_ctrl;
	struct tcmi_lu_state state = { .backstore = dev->dev_index };
	struct t10_alua_tg_pt_gp *group;

	if (!(dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH)) {
		state.last_block = dev->transport->get_blocks(dev);
		state.mode = TCMI_MODE_EMULATED | disk_mode(dev, write_protect);
	}
	if (interlock != TARGET_UA_INTLCK_CTRL_CLEAR)
		state.mode |= TCMI_MODE_UA_INTERLOCK;
	if (interlock == TARGET_UA_INTLCK_CTRL_ESTABLISH_UA)
		state.mode |= TCMI_MODE_CONFLICT_UA;
	rcu_read_lock();
	group = rcu_dereference(lun->lun_tg_pt_gp);
	/* The core tells no host on the port that has received SET TARGET PORT GROUPS. */
	if (group && group->tg_pt_gp_alua_lun == lun)
		state.alua = 1 + group->tg_pt_gp_alua_access_state;
	rcu_read_unlock();
	return state;
}

/* Tells without a lock whether a LUN has unit attentions in the core, or differs from @old. */
bool tcmi_core_lun_has_changed(struct se_node_acl *acl, u64 lun, const struct tcmi_lu_state *old)
{
	struct se_dev_entry *entry;
	struct tcmi_lu_state now;
	struct se_device *dev;
	bool changed = false;

	rcu_read_lock();
	entry = tcmi_find_entry(acl, lun);
	dev = tcmi_entry_device(entry);
	if (likely(dev)) {
		now = lu_state(entry->se_lun, dev, entry->lun_access_ro);
		changed = !list_empty(&entry->ua_list) || tcmi_lu_states_differ(&now, old);
	}
	rcu_read_unlock();
	return changed;
}

/* Tells whether the logical unit of a command with a writable mapping differs from @old. */
bool tcmi_core_lu_has_changed(const struct se_cmd *se_cmd, const struct tcmi_lu_state *old)
{
	struct tcmi_lu_state now = lu_state(se_cmd->se_lun, se_cmd->se_dev, false);

	return tcmi_lu_states_differ(&now, old);
}

/*
 * Returns a hash of the ACL's mappings, or 0 if the core has a unit attention for any of them.
 * A new mapping goes to the head of the list, so only that one can have an old one's address.
 */
u64 tcmi_core_hash_mappings(struct se_node_acl *acl)
{
	struct se_dev_entry *entry;
	u64 hash = 0;

	rcu_read_lock();
	tcmi_for_each_entry(entry, acl) {
		hash = hash ?: entry->creation_time;
		hash = (hash + (unsigned long)entry + entry->lun_access_ro) * GOLDEN_RATIO_64;
		if (unlikely(!list_empty(&entry->ua_list)))
			break;
	}
	rcu_read_unlock();
	return entry ? 0 : hash;
}

/* Calls @visit for @lun, or for TCMI_ALL_LUNS, under a mutex that keeps the ACL's mappings. */
void tcmi_core_visit_luns(struct se_node_acl *acl, u64 lun,
			  void (*visit)(const struct tcmi_mapped_lun *lun, void *data), void *data)
{
	struct tcmi_mapped_lun mapped = { .acl = acl };

	mutex_lock(&acl->lun_entry_mutex);
	tcmi_for_each_entry(mapped.entry, acl) {
		mapped.lun = mapped.entry->mapped_lun;
		if (lun != TCMI_ALL_LUNS && lun != mapped.lun)
			continue;
		mapped.dev = tcmi_entry_device(mapped.entry);
		if (!mapped.dev)
			continue;
		mapped.state = lu_state(mapped.entry->se_lun, mapped.dev,
					mapped.entry->lun_access_ro);
		mapped.mapped_at = mapped.entry->creation_time;
		mapped.has_ua = !list_empty(&mapped.entry->ua_list);
		visit(&mapped, data);
	}
	mutex_unlock(&acl->lun_entry_mutex);
}

/*
 * Removes a unit attention from the core's queue, and gives its ASC and ASCQ in @code. The
 * core has one queue for all sessions of an ACL, and reports only the first entry in it.
 * Test: test_a_change_of_reservations_is_reported_to_the_paths_that_it_affects.
 */
bool tcmi_core_take_ua(const struct tcmi_mapped_lun *lun, u16 *code)
{
	struct se_ua *ua;

	spin_lock(&lun->entry->ua_lock);
	ua = list_first_entry_or_null(&lun->entry->ua_list, struct se_ua, ua_nacl_list);
	if (ua)
		list_del(&ua->ua_nacl_list);
	spin_unlock(&lun->entry->ua_lock);
	if (!ua)
		return false;
	*code = ua->ua_asc << 8 | ua->ua_ascq;
	kfree(ua);
	return true;
}
