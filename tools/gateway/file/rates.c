// SPDX-License-Identifier: GPL-2.0
/* The values are those of the driver's attributes, and get the spelling that it reads back. */
#include <stdlib.h>
#include <string.h>

#include "file/rates.h"
#include "file/values.h"
#include "text/rate.h"

static char *take_rate(struct source *source, const struct setting *setting, enum rate rate)
{
	bool bytes = rate == RATE_BANDWIDTH || rate == RATE_LUN_BANDWIDTH;
	bool per_lun = rate == RATE_LUN_IOPS || rate == RATE_LUN_BANDWIDTH;
	char *copy = must(strdup(setting->text)), spelt[TCMI_RATE_TEXT_SIZE] = "";
	struct tcmi_lun_exception all[TCMI_RATE_EXCEPTIONS_MAX];
	size_t count = tcmi_rate_count_exceptions(copy);
	u64 max;

	if (count > (per_lun ? TCMI_RATE_EXCEPTIONS_MAX : 0) ||
	    tcmi_rate_parse_list(copy, bytes, &max, all, count) ||
	    tcmi_rate_find_repeat(all, count) || (count && all[count - 1].lun > LUN_MAX))
		complain(source, setting->line, "expected \"none\", or a number from 1 up%s%s",
			 bytes ? ", which may end in K, M or G" : "",
			 per_lun ? "; and then up to 128 different LUNs, as in 500,3:2000" : "");
	else
		tcmi_rate_spell(spelt, max, all, count);
	free(copy);
	return must(strdup(spelt));
}

void rates_take(struct source *source, const struct section *section, char *rates[RATES])
{
	const struct setting *settings = &section->keys[KEY_RATES];
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		if (!rates[rate] && settings[rate].text)
			rates[rate] = take_rate(source, &settings[rate], rate);
}
