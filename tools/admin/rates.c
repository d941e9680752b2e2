// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "driver.h"
#include "lib/tree.h"
#include "rates.h"

#define ANY_LUN		(-1)

const char *const rate_names[RATE_COUNT] = {
	"max_iops", "max_bandwidth", "lun_max_iops", "lun_max_bandwidth"
};

void rates_read(struct rates *rates, const struct record *host, const char *acl_key)
{
	char *target = record_unescape(host, "target"), *acl = record_unescape(host, acl_key);
	char *tpg = format(TARGET_DIR "/%s/%s/tpgt_%s", driver_our_fabric() ?: FABRIC, target,
			   record_get(host, "tpgt"));
	enum rate rate;

	for (rate = 0; rate < RATE_COUNT; rate++) {
		rates->tpg[rate] = tree_read("%s/attrib/%s", tpg, rate_names[rate]);
		/* The name of a generated ACL is the peer's choice, and must not act as a path. */
		rates->acl[rate] = strchr(acl, '/') ? NULL :
				   tree_read("%s/acls/%s/attrib/%s", tpg, acl, rate_names[rate]);
	}
	free(tpg);
	free(acl);
	free(target);
}

/* @text reads like "500,3:2000,4:none". The word "none" is read as 0. */
static unsigned long long limit_in(const char *text, long long lun)
{
	const char *comma;
	char *colon;

	for (comma = text; comma && (comma = strchr(comma, ',')); comma++)
		if (strtoll(comma + 1, &colon, 10) == lun && *colon == ':')
			return strtoull(colon + 1, NULL, 10);
	return text ? strtoull(text, NULL, 10) : 0;
}

unsigned long long rates_of_lun(const struct rates *rates, enum rate rate, long long lun)
{
	return limit_in(rates->acl[rate], lun) ?: limit_in(rates->tpg[rate], lun);
}

/* Returns the lowest LUN above @after that @text has an exception for, or else @found. */
static long long next_exception(const char *text, long long after, long long found)
{
	long long lun;

	for (; text && (text = strchr(text, ',')); text++) {
		lun = strtoll(text + 1, NULL, 10);
		if (lun > after && (found == ANY_LUN || lun < found))
			found = lun;
	}
	return found;
}

static void print_limit(FILE *out, unsigned long long limit)
{
	if (limit)
		fprintf(out, "%llu", limit);
	else
		fputs("none", out);
}

char *rates_text(const struct rates *rates, enum rate rate)
{
	unsigned long long usual = rates_of_lun(rates, rate, ANY_LUN);
	long long lun = ANY_LUN;
	size_t size;
	char *text;
	FILE *out = must(open_memstream(&text, &size));

	print_limit(out, usual);
	while ((lun = next_exception(rates->acl[rate], lun,
				     next_exception(rates->tpg[rate], lun, ANY_LUN))) != ANY_LUN) {
		if (rates_of_lun(rates, rate, lun) == usual)
			continue;
		fprintf(out, ",%lld:", lun);
		print_limit(out, rates_of_lun(rates, rate, lun));
	}
	fclose(out);
	if (strcmp(must(text), "none"))
		return text;
	free(text);
	return NULL;
}

void rates_free(struct rates *rates)
{
	enum rate rate;

	for (rate = 0; rate < RATE_COUNT; rate++) {
		free(rates->acl[rate]);
		free(rates->tpg[rate]);
	}
}
