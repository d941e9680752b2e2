// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "sam/nexus.h"

static void unit_init(struct tcmi_unit *unit, struct tcmi_nexus *nexus, u64 lun,
		      struct tcmi_mailbox *mailbox)
{
	unit->nexus = nexus;
	tcmi_queue_init(&unit->queue, &nexus->port, lun, mailbox);
	INIT_LIST_HEAD(&unit->dormant);
	INIT_LIST_HEAD(&unit->started);
}

static struct tcmi_unit *find_unit(struct tcmi_nexus *nexus, u64 lun,
				   const struct tcmi_mapping *mapping)
{
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node)
		if (unit->queue.lun == lun &&
		    tcmi_mapping_leads_to(mapping, &unit->queue.backstore))
			return unit;
	return NULL;
}

/* Taking over an empty unit bounds their number, however often the LUN changes. */
static struct tcmi_unit *bind_unit(struct tcmi_nexus *nexus, u64 lun)
{
	struct tcmi_backstore backstore = tcmi_lun_backstore(&nexus->port, lun);
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node) {
		if (unit->queue.lun == lun && list_empty(&unit->dormant) &&
		    list_empty(&unit->started) && tcmi_queue_rebind(&unit->queue, &backstore)) {
			unit->aca = false;
			return unit;
		}
	}
	unit = kzalloc(sizeof(*unit), GFP_KERNEL);
	if (!unit)
		return NULL;
	unit_init(unit, nexus, lun, tcmi_path_mailbox(nexus->port.path, lun));
	if (!tcmi_queue_rebind(&unit->queue, &backstore)) {
		kfree(unit);
		return NULL;
	}
	list_add(&unit->node, &nexus->units);
	return unit;
}

/*
 * Finds or makes the unit for @lun, whose @mapping was just looked up. The caller
 * bounds the numbers. Returns NULL without memory.
 */
struct tcmi_unit *tcmi_nexus_unit(struct tcmi_nexus *nexus, u64 lun,
				  const struct tcmi_mapping *mapping)
{
	struct tcmi_unit *unit = find_unit(nexus, lun, mapping) ?: bind_unit(nexus, lun);

	if (likely(unit) && !list_is_first(&unit->node, &nexus->units))
		list_move(&unit->node, &nexus->units);
	return unit;
}

/* It is for whoever next uses the LUN, also if that has another backstore by then. */
void tcmi_unit_raise(struct tcmi_unit *unit, enum tcmi_attention attention)
{
	if (unit != &unit->nexus->nowhere)
		tcmi_mailbox_raise(unit->queue.mailbox, BIT(attention));
}

/* For a nexus without commands: whether it may leave the core. */
bool tcmi_nexus_is_idle(struct tcmi_nexus *nexus)
{
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node)
		if (!tcmi_queue_is_idle(&unit->queue))
			return false;
	return true;
}

struct tcmi_nexus *tcmi_nexus_alloc(struct tcmi_session *sess)
{
	struct tcmi_nexus *nexus = kzalloc(sizeof(*nexus), GFP_KERNEL);

	if (!nexus)
		return NULL;
	nexus->sess = sess;
	INIT_LIST_HEAD(&nexus->units);
	INIT_LIST_HEAD(&nexus->functions);
	unit_init(&nexus->nowhere, nexus, U64_MAX, NULL);
	nexus->nowhere.queue.backstore = (struct tcmi_backstore){
		.id = TCMI_NO_BACKSTORE,
		.block_size = SZ_512,
		.transfer_max = TCMI_ANSWER_MAX,
	};
	list_add(&nexus->nowhere.node, &nexus->units);
	return nexus;
}

void tcmi_nexus_free(struct tcmi_nexus *nexus)
{
	struct tcmi_unit *unit, *next;

	list_for_each_entry_safe(unit, next, &nexus->units, node) {
		tcmi_queue_destroy(&unit->queue);
		if (unit != &nexus->nowhere)
			kfree(unit);
	}
	kfree(nexus);
}
