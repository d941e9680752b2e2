// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "apply/change.h"
#include "apply/layout.h"
#include "apply/rates.h"
#include "file/index.h"
#include "file/names.h"

static const char *const files[RATES] = {
	[RATE_IOPS] = "attrib/max_iops",
	[RATE_BANDWIDTH] = "attrib/max_bandwidth",
	[RATE_LUN_IOPS] = "attrib/lun_max_iops",
	[RATE_LUN_BANDWIDTH] = "attrib/lun_max_bandwidth",
};

/* Each target and host has its limits there, under its kind and its name. */
static struct index index_of(const struct config *config)
{
	const struct target *target;
	const struct host *host;
	struct index index = {};

	if (!config)
		return index;
	for_each_target(target, config)
		index_add(&index, target->rates, "target %s", name_key(target->name));
	for_each_host(host, config)
		index_add(&index, host->rates, "host %s", name_key(host->name));
	return index;
}

static void set(const char *folder, char *const *now, char *const *before)
{
	enum rate rate;

	for (rate = 0; now && rate < RATES; rate++)
		if (now[rate] || (before && before[rate]))
			change_set(folder, files[rate], now[rate] ?: "none");
}

void rates_set(const struct config *config, const struct config *previous,
	       const struct target *target)
{
	struct index now = index_of(config), before = index_of(previous);
	const char *tpg = layout_tpg(config, target), *acl, *key;

	set(tpg, target->rates, index_find(&before, "target %s", name_key(target->name)));
	for_each_entry(acl, tpg, "acls/*") {
		key = name_key(basename(acl));
		set(acl, index_find(&now, "host %s", key), index_find(&before, "host %s", key));
	}
	index_free(&before);
	index_free(&now);
}

/* The driver of an earlier release lacks some of these files. */
void rates_clear(const char *folder)
{
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		if (tree_has(format("%s/%s", folder, files[rate])))
			change_set(folder, files[rate], "none");
}
