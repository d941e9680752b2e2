// SPDX-License-Identifier: GPL-2.0
/* The values are those of the driver's attributes, and get the spelling that it reads back. */
#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "file/rates.h"
#include "file/values.h"

#define EXCEPTIONS_MAX	128

struct exception {
	unsigned int lun;
	long long max;
};

/* Returns 0 for "none", and -1 for a bad value. */
static long long parse_amount(char *text, bool bytes)
{
	static const char suffixes[] = "KMG";
	unsigned int shift = 0;
	long long value;
	char *end;

	text = text_trim(text);
	if (!strcasecmp(text, "none"))
		return 0;
	if (!isdigit((unsigned char)*text))
		return -1;
	errno = 0;
	value = strtoll(text, &end, 10);
	if (bytes && *end && strchr(suffixes, toupper((unsigned char)*end)))
		shift = 10 * (strchr(suffixes, toupper((unsigned char)*end++)) - suffixes + 1);
	return errno || *end || !value || value > INT64_MAX >> shift ? -1 : value << shift;
}

static void print_amount(FILE *out, long long max)
{
	if (max)
		fprintf(out, "%lld", max);
	else
		fputs("none", out);
}

static int compare_luns(const void *a, const void *b)
{
	return (int)((const struct exception *)a)->lun - (int)((const struct exception *)b)->lun;
}

static bool print_exceptions(FILE *out, char *list, bool bytes)
{
	struct exception all[EXCEPTIONS_MAX];
	size_t i, count = 0;
	char *item, *lun;

	while ((item = strsep(&list, ","))) {
		lun = text_trim(strsep(&item, ":"));
		if (count == EXCEPTIONS_MAX || !item ||
		    !value_number(lun, 0, LUN_MAX, &all[count].lun))
			return false;
		all[count++].max = parse_amount(item, bytes);
	}
	qsort(all, count, sizeof(*all), compare_luns);
	for (i = 0; i < count; i++) {
		if (all[i].max < 0 || (i && all[i].lun == all[i - 1].lun))
			return false;
		fprintf(out, ",%u:", all[i].lun);
		print_amount(out, all[i].max);
	}
	return true;
}

static char *take_rate(struct source *source, const struct setting *setting, enum rate rate)
{
	bool bytes = rate == RATE_BANDWIDTH || rate == RATE_LUN_BANDWIDTH;
	bool per_lun = rate == RATE_LUN_IOPS || rate == RATE_LUN_BANDWIDTH;
	char *copy = must(strdup(setting->text)), *rest = copy, *spelt;
	long long max = parse_amount(strsep(&rest, ","), bytes);
	size_t size;
	FILE *out = must(open_memstream(&spelt, &size));

	print_amount(out, max);
	if (max < 0 || (rest && (!per_lun || !print_exceptions(out, rest, bytes))))
		complain(source, setting->line, "expected \"none\", or a number from 1 up%s%s",
			 bytes ? ", which may end in K, M or G" : "",
			 per_lun ? "; and then up to 128 different LUNs, as in 500,3:2000" : "");
	fclose(out);
	free(copy);
	return must(spelt);
}

void rates_take(struct source *source, const struct section *section, char *rates[RATES])
{
	const struct setting *settings = &section->keys[KEY_RATES];
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		if (!rates[rate] && settings[rate].text)
			rates[rate] = take_rate(source, &settings[rate], rate);
}
