// SPDX-License-Identifier: GPL-2.0
/* Registers the two backends, and tells the core the geometry of their disks. */
#include <linux/module.h>

#include "disk.h"

static char prefix[10];
module_param_string(prefix, prefix, sizeof(prefix), 0444);
MODULE_PARM_DESC(prefix, "Goes before the names iblock and fileio, to run beside the stock modules");

/* Its work items do not wait for a disk without a time limit. */
struct workqueue_struct *tcmd_wq;

u64 tcmd_size(struct tcmd_disk *disk)
{
	u64 size;

	if (!disk->bdev)
		return READ_ONCE(disk->settings.size);
	size = bdev_nr_bytes(disk->bdev);
	if (unlikely(size != READ_ONCE(disk->bdev_size)) && size)
		WRITE_ONCE(disk->bdev_size, size);
	return size ?: READ_ONCE(disk->bdev_size);
}

u64 tcmd_blocks(struct tcmd_disk *disk)
{
	return tcmd_size(disk) >> __ffs(tcmd_block_size(disk));
}

static sector_t get_last_block(struct se_device *dev)
{
	return tcmd_blocks(tcmd_disk(dev)) - 1;
}

/* The core gives such a disk sense data in descriptor format. */
bool tcmd_has_long_lbas(struct tcmd_disk *disk)
{
	return get_last_block(&disk->dev) > U32_MAX;
}

static bool device_has_write_cache(struct se_device *dev)
{
	return tcmd_disk(dev)->bdev && bdev_write_cache(tcmd_disk(dev)->bdev);
}

bool tcmd_has_write_cache(struct tcmd_disk *disk)
{
	return disk->iblock ? bdev_write_cache(disk->bdev) :
			      disk->dev.dev_attrib.emulate_write_cache;
}

/* The core refuses the FUA and DPO bits unless this is true. */
bool tcmd_has_fua(struct tcmd_disk *disk)
{
	return tcmd_has_write_cache(disk) && disk->dev.dev_attrib.emulate_fua_write;
}

static sector_t get_lowest_aligned_lba(struct se_device *dev)
{
	return max(bdev_alignment_offset(tcmd_disk(dev)->bdev), 0) / dev->dev_attrib.block_size;
}

static unsigned int get_blocks_per_physical_block_exponent(struct se_device *dev)
{
	return ilog2(DIV_ROUND_UP(bdev_physical_block_size(tcmd_disk(dev)->bdev),
				  dev->dev_attrib.block_size));
}

static unsigned int get_io_min(struct se_device *dev)
{
	return max_t(u32, bdev_io_min(tcmd_disk(dev)->bdev), dev->dev_attrib.block_size);
}

static unsigned int get_io_opt(struct se_device *dev)
{
	return bdev_io_opt(tcmd_disk(dev)->bdev);
}

/* All that an HBA has is the count of the disks that it has enabled. */
static int attach_hba(struct se_hba *hba, u32 host_id)
{
	hba->hba_ptr = kzalloc(sizeof(atomic_t), GFP_KERNEL);
	return hba->hba_ptr ? 0 : -ENOMEM;
}

static void detach_hba(struct se_hba *hba)
{
	kfree(hba->hba_ptr);
}

static struct se_device *alloc_disk(bool iblock)
{
	struct tcmd_disk *disk = kzalloc(sizeof(*disk), GFP_KERNEL);

	if (!disk)
		return NULL;
	disk->iblock = iblock;
	return &disk->dev;
}

static struct se_device *alloc_iblock(struct se_hba *hba, const char *name)
{
	return alloc_disk(true);
}

static struct se_device *alloc_fileio(struct se_hba *hba, const char *name)
{
	return alloc_disk(false);
}

static void free_disk(struct rcu_head *head)
{
	kfree(container_of(head, struct tcmd_disk, dev.rcu_head));
}

static void free_device(struct se_device *dev)
{
	call_rcu(&dev->rcu_head, free_disk);
}

#define COMMON_OPS \
	.inquiry_rev			= "4.0", \
	.owner				= THIS_MODULE, \
	.attach_hba			= attach_hba, \
	.detach_hba			= detach_hba, \
	.configure_device		= tcmd_open, \
	.destroy_device			= tcmd_close, \
	.free_device			= free_device, \
	.configure_unmap		= tcmd_configure_unmap, \
	.set_configfs_dev_params	= tcmd_set_params, \
	.show_configfs_dev_params	= tcmd_show_params, \
	.parse_cdb			= tcmd_parse_cdb, \
	.get_device_type		= sbc_get_device_type, \
	.get_blocks			= get_last_block, \
	.tb_dev_attrib_attrs		= sbc_attrib_attrs

static struct target_backend_ops iblock_ops = {
	COMMON_OPS,
	.inquiry_prod			= "IBLOCK",
	.alloc_device			= alloc_iblock,
	.get_write_cache		= device_has_write_cache,
	.get_alignment_offset_lbas	= get_lowest_aligned_lba,
	.get_lbppbe			= get_blocks_per_physical_block_exponent,
	.get_io_min			= get_io_min,
	.get_io_opt			= get_io_opt,
};

static struct target_backend_ops fileio_ops = {
	COMMON_OPS,
	.inquiry_prod			= "FILEIO",
	.alloc_device			= alloc_fileio,
};

static int __init register_backend(struct target_backend_ops *ops, const char *name,
				   const char *stock_module)
{
	int err;

	snprintf(ops->name, sizeof(ops->name), "%s%s", prefix, name);
	err = transport_backend_register(ops);
	/* modprobe would take EEXIST for "already loaded", and report success. */
	if (err != -EEXIST)
		return err;
	pr_err("%s has the name %s already. Unload it, or give tcm_disk a prefix=.\n", stock_module,
	       ops->name);
	return -EBUSY;
}

static int __init tcmd_init(void)
{
	int err;

	/* The core ends the backend's name at the first underscore in that of an HBA. */
	if (strpbrk(prefix, "_/")) {
		pr_err("prefix= cannot contain _ or /\n");
		return -EINVAL;
	}
	tcmd_wq = alloc_workqueue("tcmd", WQ_UNBOUND, 0);
	if (!tcmd_wq)
		return -ENOMEM;
	err = register_backend(&iblock_ops, "iblock", "target_core_iblock");
	if (err)
		goto destroy_wq;
	err = register_backend(&fileio_ops, "fileio", "target_core_file");
	if (!err)
		return 0;
	target_backend_unregister(&iblock_ops);
destroy_wq:
	destroy_workqueue(tcmd_wq);
	return err;
}
module_init(tcmd_init);

static void __exit tcmd_exit(void)
{
	target_backend_unregister(&fileio_ops);
	target_backend_unregister(&iblock_ops);
	destroy_workqueue(tcmd_wq);
}
module_exit(tcmd_exit);

MODULE_DESCRIPTION("File and block device backend for the SCSI target core");
MODULE_LICENSE("GPL");
MODULE_VERSION(TCMI_VERSION);
