// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "apply/change.h"
#include "apply/layout.h"
#include "apply/rates.h"

static const char *const files[RATES] = {
	[RATE_IOPS] = "attrib/max_iops",
	[RATE_BANDWIDTH] = "attrib/max_bandwidth",
	[RATE_LUN_IOPS] = "attrib/lun_max_iops",
	[RATE_LUN_BANDWIDTH] = "attrib/lun_max_bandwidth",
};

static void set(const char *folder, char *const *now, char *const *before)
{
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		if (now[rate] || (before && before[rate]))
			change_set(folder, files[rate], now[rate] ?: "none");
}

void rates_set(const struct config *config, const struct config *previous,
	       const struct target *target)
{
	const struct target *old_target = config_target(previous, target->name);
	const char *tpg = layout_tpg(config, target), *acl;
	const struct host *host, *old;

	set(tpg, target->rates, old_target ? old_target->rates : NULL);
	for_each_entry(acl, tpg, "acls/*") {
		host = config_host(config, basename(acl));
		old = config_host(previous, basename(acl));
		if (host)
			set(acl, host->rates, old ? old->rates : NULL);
	}
}

/* The driver of an earlier release lacks some of these files. */
void rates_clear(const char *folder)
{
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		if (tree_has(format("%s/%s", folder, files[rate])))
			change_set(folder, files[rate], "none");
}
