// SPDX-License-Identifier: GPL-2.0
#include <target/target_core_backend.h>

#include "core/backstore.h"

static struct se_device *device_of(const struct se_dev_entry *entry)
{
	return entry ? rcu_dereference(entry->se_lun->lun_se_dev) : NULL;
}

struct tcmi_mapping tcmi_lun_mapping(const struct tcmi_port *port, u64 lun)
{
	struct tcmi_mapping found = { TCMI_NO_BACKSTORE, SZ_512, .tas = true };
	struct se_dev_entry *entry;
	struct se_device *dev;

	rcu_read_lock();
	entry = tcmi_lun_entry(port, lun);
	dev = device_of(entry);
	if (dev)
		found = (struct tcmi_mapping){
			.backstore = dev->dev_index,
			.block_size = dev->dev_attrib.block_size ?: SZ_512,
			.read_only = entry->lun_access_ro,
			.tas = dev->dev_attrib.emulate_tas,
		};
	rcu_read_unlock();
	return found;
}

struct tcmi_backstore tcmi_lun_backstore(const struct tcmi_port *port, u64 lun)
{
	struct tcmi_backstore found = { .id = TCMI_NO_BACKSTORE, .block_size = SZ_512 };
	struct se_device *dev;

	rcu_read_lock();
	dev = device_of(tcmi_lun_entry(port, lun));
	if (dev)
		found = (struct tcmi_backstore){
			.id = dev->dev_index,
			.passes_through = dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH,
			.blocks = !strcmp(dev->transport->name, "fileio"),
			.listens = dev->transport->tmr_notify,
			.block_size = dev->dev_attrib.block_size ?: SZ_512,
		};
	rcu_read_unlock();
	found.transfer_max = found.passes_through ? TCMI_TRANSFER_MAX : TCMI_DISK_TRANSFER_MAX;
	return found;
}

/* Advances @lun to the lowest mapped LUN from there on, if there is one. */
bool tcmi_lun_next(const struct tcmi_port *port, u64 *lun)
{
	struct se_dev_entry *entry;
	u64 next = U64_MAX;

	rcu_read_lock();
	tcmi_for_each_lun_entry(entry, port)
		if (entry->mapped_lun >= *lun)
			next = min(next, entry->mapped_lun);
	rcu_read_unlock();
	*lun = next;
	return next != U64_MAX;
}

bool tcmi_ports_share_backstore(const struct tcmi_port *a, const struct tcmi_port *b)
{
	struct se_dev_entry *of_a, *of_b;
	bool shared = false;

	rcu_read_lock();
	tcmi_for_each_lun_entry(of_a, a)
		tcmi_for_each_lun_entry(of_b, b)
			shared |= device_of(of_a) && device_of(of_a) == device_of(of_b);
	rcu_read_unlock();
	return shared;
}
