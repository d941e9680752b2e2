// SPDX-License-Identifier: GPL-2.0
#include "compat.h"
#include "target_core/xcopy.h"

#define NAA_REGISTERED_EXTENDED	6
#define COMPANY_DIGITS		6

/*
 * The core does not export the NAA designator of a device. Its digits are 6, the company's
 * identifier, and then the hexadecimal digits of the serial number, padded with zeros.
 * Test: test_extended_copy_does_not_write_to_a_protected_lun.
 */
static bool has_designator(const struct se_device *dev, const u8 *designator)
{
	const char *serial = dev->t10_wwn.unit_serial;
	unsigned int i;
	int digit;

	if (get_unaligned_be32(designator) >> 4 !=
	    (NAA_REGISTERED_EXTENDED << 4 * COMPANY_DIGITS | dev->t10_wwn.company_id))
		return false;
	for (i = 1 + COMPANY_DIGITS; i < 2 * TCMI_DESIGNATOR_SIZE; i++) {
		do
			digit = *serial ? hex_to_bin(*serial++) : 0;
		while (digit < 0);
		if (digit != (i % 2 ? designator[i / 2] & 0x0f : designator[i / 2] >> 4))
			return false;
	}
	return true;
}

bool tcmi_core_lun_has_designator(struct se_node_acl *acl, u64 lun, const u8 *designator)
{
	struct se_device *dev;
	bool found;

	rcu_read_lock();
	dev = tcmi_entry_device(tcmi_find_entry(acl, lun));
	found = dev && has_designator(dev, designator);
	rcu_read_unlock();
	return found;
}

/* Like the core, this takes the first match among the LUNs of the ACL that have emulate_3pc. */
struct tcmi_copy_device tcmi_core_find_copy_device(struct se_node_acl *acl, const u8 *designator)
{
	struct tcmi_copy_device copy = { { TCMI_NO_BACKSTORE }, .write_protect = true };
	struct se_device *dev, *found = NULL;
	struct se_dev_entry *entry;

	rcu_read_lock();
	tcmi_for_each_entry(entry, acl) {
		dev = tcmi_entry_device(entry);
		if (!found && dev && dev->dev_attrib.emulate_3pc && has_designator(dev, designator))
			found = dev;
		if (found && dev == found)
			copy.write_protect &= entry->lun_access_ro;
	}
	if (found) {
		copy.backstore = tcmi_describe_device(found);
		copy.write_cache = found->dev_attrib.emulate_write_cache;
	}
	rcu_read_unlock();
	return copy;
}
