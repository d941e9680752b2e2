// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <linux/kernel.h>
#include <linux/sort.h>
#include <linux/string.h>

#include "text/rate.h"

/* The key may be a LUN or another exception, which begins with its LUN. */
int tcmi_lun_exception_compare(const void *key, const void *exception)
{
	u64 a = *(const u64 *)key, b = ((const struct tcmi_lun_exception *)exception)->lun;

	return (a > b) - (a < b);
}

size_t tcmi_rate_count_exceptions(const char *text)
{
	size_t count = 0;

	for (; *text; text++)
		count += *text == ',';
	return count;
}

/* Returns 0 unless @text is a positive number. Cuts off its suffix. */
static u64 parse_amount(char *text, bool bytes)
{
	static const char suffixes[] = "KMG";
	char *end = text + strspn(text, "0123456789");
	const char *suffix = *end && !end[1] ? strchr(suffixes, toupper((u8)*end)) : NULL;
	unsigned int shift = 0;
	u64 value;

	if (bytes && suffix) {
		shift = 10 * (suffix - suffixes + 1);
		*end = '\0';
	}
	return kstrtou64(text, 10, &value) || value > S64_MAX >> shift ? 0 : value << shift;
}

const char *tcmi_rate_parse(char *text, bool bytes, u64 *max)
{
	bool none = !strcasecmp(text, "none");

	*max = none ? 0 : parse_amount(text, bytes);
	if (*max || none)
		return NULL;
	return bytes ? "expected \"none\", or from 1 up: bytes, or K, M or G of them" :
		       "expected \"none\", or a whole number from 1 up";
}

static const char *parse_exception(char *text, bool bytes, struct tcmi_lun_exception *exception)
{
	char *number = strsep(&text, ":");

	if (!text || kstrtou64(strim(number), 10, &exception->lun) || exception->lun > U32_MAX)
		return "expected LUN:LIMIT after each comma, as in 500,3:2000";
	return tcmi_rate_parse(strim(text), bytes, &exception->max);
}

/* @count is that of tcmi_rate_count_exceptions(). This sorts them by their LUNs. */
const char *tcmi_rate_parse_list(char *text, bool bytes, u64 *max, struct tcmi_lun_exception *all,
				 size_t count)
{
	char *first = strim(strsep(&text, ","));
	const char *fault;
	size_t i;

	if (strchr(first, ':'))
		return "begin with the limit for all LUNs, as in none,3:2000";
	fault = tcmi_rate_parse(first, bytes, max);
	for (i = 0; i < count && !fault; i++)
		fault = parse_exception(strsep(&text, ","), bytes, &all[i]);
	if (!fault)
		sort(all, count, sizeof(*all), tcmi_lun_exception_compare, NULL);
	return fault;
}

/* Returns an exception whose LUN that sorted list has twice, or NULL. */
const struct tcmi_lun_exception *tcmi_rate_find_repeat(const struct tcmi_lun_exception *all,
						       size_t count)
{
	size_t i;

	for (i = 1; i < count; i++)
		if (all[i].lun == all[i - 1].lun)
			return &all[i];
	return NULL;
}

static int spell_limit(char *to, int at, u64 max)
{
	return max ? scnprintf(to + at, TCMI_RATE_TEXT_SIZE - at, "%llu", max) :
		     scnprintf(to + at, TCMI_RATE_TEXT_SIZE - at, "none");
}

int tcmi_rate_spell(char *to, u64 max, const struct tcmi_lun_exception *all, size_t count)
{
	int len = spell_limit(to, 0, max);
	size_t i;

	for (i = 0; i < count; i++) {
		len += scnprintf(to + len, TCMI_RATE_TEXT_SIZE - len, ",%llu:", all[i].lun);
		len += spell_limit(to, len, all[i].max);
	}
	return len;
}
