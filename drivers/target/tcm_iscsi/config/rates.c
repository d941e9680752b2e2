// SPDX-License-Identifier: GPL-2.0
/* This file shows and stores the rate limits of TPGs and ACLs. */
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "config/attr.h"

static_assert(TCMI_RATE_TEXT_SIZE < TCMI_FILE_SIZE);

static int show(char *page, u64 max, const struct tcmi_lun_exception *all, size_t count)
{
	int len = tcmi_rate_spell(page, max, all, count);

	return len + sysfs_emit_at(page, len, "\n");
}

int tcmi_rate_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return show(page, ((struct tcmi_rates *)field)->max[attr->rate], NULL, 0);
}

int tcmi_rate_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	const char *fault;
	u64 max;

	fault = tcmi_rate_parse(in->text, attr->rate == TCMI_RATE_BYTES, &max);
	if (fault)
		return tcmi_input_refuse(in, -EINVAL, fault);
	tcmi_rates_set(field, attr->rate, max);
	return 0;
}

int tcmi_lun_rates_show(const struct tcmi_attr *attr, void *field, char *page)
{
	const struct tcmi_lun_rates *luns;
	struct tcmi_rates *rates = field;

	luns = rcu_dereference_protected(rates->luns[attr->rate],
					 lockdep_is_held(&tcmi_nodes_lock));
	return luns ? show(page, luns->max, luns->exceptions, luns->count) : show(page, 0, NULL, 0);
}

static int parse_lun_rates(const struct tcmi_attr *attr, struct tcmi_input *in,
			   struct tcmi_lun_rates *luns)
{
	const struct tcmi_lun_exception *repeat;
	const char *fault;

	fault = tcmi_rate_parse_list(in->text, attr->rate == TCMI_RATE_BYTES, &luns->max,
				     luns->exceptions, luns->count);
	if (fault)
		return tcmi_input_refuse(in, -EINVAL, fault);
	repeat = tcmi_rate_find_repeat(luns->exceptions, luns->count);
	if (!repeat)
		return 0;
	snprintf(in->scratch, sizeof(in->scratch), "LUN %llu is named twice", repeat->lun);
	return tcmi_input_refuse(in, -EINVAL, in->scratch);
}

int tcmi_lun_rates_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	size_t count = tcmi_rate_count_exceptions(in->text);
	struct tcmi_lun_rates *luns;
	int err;

	if (count > TCMI_RATE_EXCEPTIONS_MAX)
		return tcmi_input_refuse(in, -E2BIG, "more than "
					 __stringify(TCMI_RATE_EXCEPTIONS_MAX) " exceptions");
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
