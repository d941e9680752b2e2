// SPDX-License-Identifier: GPL-2.0
/* This file shows and stores the rate limits of TPGs and ACLs. */
#include <linux/ctype.h>
#include <linux/slab.h>
#include <linux/sort.h>
#include <linux/string.h>
#include <linux/sysfs.h>

#include "config/attr.h"

/* This many of the longest exceptions fit in the file. */
#define EXCEPTIONS_MAX	128

static_assert((EXCEPTIONS_MAX + 1) * sizeof("4294967295:9223372036854775807") < TCMI_FILE_SIZE);

static int emit_rate(char *page, int at, u64 max)
{
	return max ? sysfs_emit_at(page, at, "%llu", max) : sysfs_emit_at(page, at, "none");
}

int tcmi_rate_show(const struct tcmi_attr *attr, void *field, char *page)
{
	int len = emit_rate(page, 0, ((struct tcmi_rates *)field)->max[attr->rate]);

	return len + sysfs_emit_at(page, len, "\n");
}

/* Returns 0 unless @text is a positive number. Cuts off its suffix. */
static u64 parse_amount(char *text, bool bytes)
{
	static const char suffixes[] = "KMG";
	char *end = text + strspn(text, "0123456789");
	const char *suffix = *end && !end[1] ? strchr(suffixes, toupper(*end)) : NULL;
	unsigned int shift = 0;
	u64 value;

	if (bytes && suffix) {
		shift = 10 * (suffix - suffixes + 1);
		*end = '\0';
	}
	return kstrtou64(text, 10, &value) || value > S64_MAX >> shift ? 0 : value << shift;
}

static int parse_rate(const struct tcmi_attr *attr, struct tcmi_input *in, char *text, u64 *max)
{
	bool bytes = attr->rate == TCMI_RATE_BYTES, none = !strcasecmp(text, "none");

	*max = none ? 0 : parse_amount(text, bytes);
	if (*max || none)
		return 0;
	return tcmi_input_refuse(in, -EINVAL, bytes ?
				 "expected \"none\", or from 1 up: bytes, or K, M or G of them" :
				 "expected \"none\", or a whole number from 1 up");
}

int tcmi_rate_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	u64 max;
	int err;

	err = parse_rate(attr, in, in->text, &max);
	if (!err)
		tcmi_rates_set(field, attr->rate, max);
	return err;
}

int tcmi_lun_rates_show(const struct tcmi_attr *attr, void *field, char *page)
{
	const struct tcmi_lun_rates *luns;
	struct tcmi_rates *rates = field;
	int i, len;

	luns = rcu_dereference_protected(rates->luns[attr->rate],
					 lockdep_is_held(&tcmi_nodes_lock));
	len = emit_rate(page, 0, luns ? luns->max : 0);
	for (i = 0; luns && i < luns->count; i++) {
		len += sysfs_emit_at(page, len, ",%llu:", luns->exceptions[i].lun);
		len += emit_rate(page, len, luns->exceptions[i].max);
	}
	return len + sysfs_emit_at(page, len, "\n");
}

static int parse_exception(const struct tcmi_attr *attr, struct tcmi_input *in, char *text,
			   struct tcmi_lun_exception *exception)
{
	char *number = strsep(&text, ":");
	u32 lun;

	if (!text || kstrtou32(strim(number), 10, &lun))
		return tcmi_input_refuse(in, -EINVAL,
					 "expected LUN:LIMIT after each comma, as in 500,3:2000");
	exception->lun = lun;
	return parse_rate(attr, in, strim(text), &exception->max);
}

static int parse_lun_rates(const struct tcmi_attr *attr, struct tcmi_input *in,
			   struct tcmi_lun_rates *luns)
{
	struct tcmi_lun_exception *all = luns->exceptions;
	char *rest = in->text, *first = strim(strsep(&rest, ","));
	int i, err;

	if (strchr(first, ':'))
		return tcmi_input_refuse(in, -EINVAL,
					 "begin with the limit for all LUNs, as in none,3:2000");
	err = parse_rate(attr, in, first, &luns->max);
	for (i = 0; i < luns->count && !err; i++)
		err = parse_exception(attr, in, strsep(&rest, ","), &all[i]);
	if (err)
		return err;
	sort(all, luns->count, sizeof(*all), tcmi_lun_exception_compare, NULL);
	for (i = 1; i < luns->count; i++) {
		if (all[i].lun != all[i - 1].lun)
			continue;
		snprintf(in->scratch, sizeof(in->scratch), "LUN %llu is named twice", all[i].lun);
		return tcmi_input_refuse(in, -EINVAL, in->scratch);
	}
	return 0;
}

int tcmi_lun_rates_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	struct tcmi_lun_rates *luns;
	size_t count = 0;
	const char *c;
	int err;

	for (c = in->text; *c; c++)
		count += *c == ',';
	if (count > EXCEPTIONS_MAX)
		return tcmi_input_refuse(in, -E2BIG,
					 "more than " __stringify(EXCEPTIONS_MAX) " exceptions");
	luns = kzalloc(struct_size(luns, exceptions, count), GFP_KERNEL);
	if (!luns)
		return -ENOMEM;
	luns->count = count;
	err = parse_lun_rates(attr, in, luns);
	if (err || (!luns->max && !count)) {
		kfree(luns);
		luns = NULL;
	}
	if (!err)
		tcmi_rates_set_luns(field, attr->rate, luns);
	return err;
}
