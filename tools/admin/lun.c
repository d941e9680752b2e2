// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "driver.h"
#include "filter.h"
#include "lib/clock.h"
#include "lib/tree.h"
#include "lun.h"

const char *const operation_names[OPERATIONS] = { "read", "write", "flush", "other" };
const char *const phase_names[PHASES] = { "wait", "backstore" };
const char *const error_names[ERROR_KINDS] = {
	"no_space", "medium", "not_ready", "conflict", "busy", "aborted", "other"
};

const char *const lun_counter_names[LUN_COUNTERS] = {
	"commands", "read_bytes", "written_bytes", "throttled_ns", "in_flight"
};

static int by_host(const void *a, const void *b)
{
	if (a == b)
		return 0;
	return strcmp(record_get(a, "initiator"), record_get(b, "initiator")) ?:
	       strcmp(record_get(a, "target"), record_get(b, "target")) ?:
	       strverscmp(record_get(a, "tpgt"), record_get(b, "tpgt"));
}

static int by_lun(const void *first, const void *second)
{
	const struct lun *a = first, *b = second;

	return by_host(a->host, b->host) ?: (a->number > b->number) - (a->number < b->number) ?:
	       strcmp(a->backstore, b->backstore);
}

static const char *field(const struct record *line, const char *first, const char *second,
			 const char *suffix)
{
	char key[64];

	snprintf(key, sizeof(key), "%s_%s%s", first, second, suffix);
	return record_get(line, key);
}

static void read_buckets(struct lun *lun, unsigned int op, enum phase phase, const char *text)
{
	char *end = (char *)text;
	unsigned int i;

	lun->lacks_buckets |= !*text;
	if (!*text)
		return;
	lun->histograms = lun->histograms ?: must(calloc(1, sizeof(*lun->histograms)));
	for (i = 0; i < BUCKETS; i++)
		lun->histograms->buckets[op][phase][i] = strtoull(end + (*end == ','), &end, 10);
}

static void read_counters(struct lun *lun, const struct record *line, bool with_histograms)
{
	unsigned int i, phase;

	lun->in_use = record_number(line, "in_use");
	lun->stalled_ms = record_number(line, "stalled_ms");
	for (i = 0; i < LUN_COUNTERS; i++)
		lun->counters[i] = record_number(line, lun_counter_names[i]);
	for (i = 0; i < ERROR_KINDS; i++)
		lun->errors[i] = strtoull(field(line, error_names[i], "errors", ""), NULL, 10);
	for (i = 0; i < OPERATIONS; i++) {
		const char *op = operation_names[i];

		lun->executed[i] = strtoull(field(line, op, "count", ""), NULL, 10);
		for (phase = 0; lun->executed[i] && phase < PHASES; phase++) {
			lun->ns[i][phase] = strtoull(field(line, op, phase_names[phase], "_ns"),
						     NULL, 10);
			if (with_histograms)
				read_buckets(lun, i, phase,
					     field(line, op, phase_names[phase], "_buckets"));
		}
	}
}

/* Adds up two arrays of counters, of any dimension and of @size bytes. */
static void add_up(void *sums, const void *more, size_t size)
{
	size_t i;

	for (i = 0; i < size / sizeof(unsigned long long); i++)
		((unsigned long long *)sums)[i] += ((const unsigned long long *)more)[i];
}

static void merge(struct lun *sum, struct lun *path)
{
	sum->in_use |= path->in_use;
	sum->lacks_buckets |= path->lacks_buckets;
	sum->stalled_ms = MAX(sum->stalled_ms, path->stalled_ms);
	add_up(sum->counters, path->counters, sizeof(sum->counters));
	add_up(sum->errors, path->errors, sizeof(sum->errors));
	add_up(sum->executed, path->executed, sizeof(sum->executed));
	add_up(sum->ns, path->ns, sizeof(sum->ns));
	if (sum->histograms && path->histograms) {
		add_up(sum->histograms, path->histograms, sizeof(*sum->histograms));
		free(path->histograms);
	} else if (path->histograms) {
		sum->histograms = path->histograms;
	}
}

static void merge_paths(struct luns *list)
{
	struct lun *lun, *last = NULL;

	if (!list->count)
		return;
	qsort(list->all, list->count, sizeof(*lun), by_lun);
	for_each_lun(lun, list) {
		if (last && !by_lun(last, lun)) {
			merge(last, lun);
		} else {
			last = last ? last + 1 : list->all;
			*last = *lun;
		}
	}
	list->count = last - list->all + 1;
}

static bool read_hosts(struct records *hosts, const struct options *opts)
{
	bool exists = records_read(hosts, TABLES_DIR "/hosts");
	struct record *host;
	size_t kept = 0;

	for_each_record(host, hosts) {
		if (filter_name(opts->initiator, host, "initiator") &&
		    filter_name(opts->target, host, "target"))
			hosts->all[kept++] = *host;
		else
			record_free(host);
	}
	hosts->count = kept;
	if (kept)
		qsort(hosts->all, kept, sizeof(*host), by_host);
	return exists;
}

/* A line is left out if its backstore has been deleted, or its host has only just logged in. */
static void add_line(struct luns *list, const struct record *line, const char *backstore,
		     bool with_histograms)
{
	struct lun lun = {
		bsearch(line, list->hosts.all, list->hosts.count, sizeof(*line), by_host),
		record_number(line, "lun"),
		stores_name(&list->stores, record_number(line, "backstore_index")),
	};

	if (!lun.host || !lun.backstore || (backstore && strcmp(backstore, lun.backstore)))
		return;
	read_counters(&lun, line, with_histograms);
	if (!(list->count & (list->count + 1)))
		list->all = must(reallocarray(list->all, 2 * list->count + 1, sizeof(lun)));
	list->all[list->count++] = lun;
}

bool luns_read(struct luns *list, const struct options *opts, bool with_histograms)
{
	const char *backstore;
	struct record line;
	FILE *table;

	*list = (struct luns){};
	if (!read_hosts(&list->hosts, opts))
		return false;
	stores_read(&list->stores);
	backstore = opts->backstore ? stores_require(&list->stores, opts->backstore)->name : NULL;
	list->time = monotonic_time();
	table = list->hosts.count ? fopen(TABLES_DIR "/luns", "re") : NULL;
	while (record_read_line(&line, table)) {
		add_line(list, &line, backstore, with_histograms);
		record_free(&line);
	}
	if (table)
		fclose(table);
	merge_paths(list);
	return true;
}

void luns_require(struct luns *list, const struct options *opts)
{
	driver_require_ours();
	if (!luns_read(list, opts, false))
		errx(EXIT_FAILURE, "the loaded module does not count by LUN; %s",
		     "\"tcm-iscsi reload\" renews it");
}

const struct lun *luns_find(const struct luns *list, const struct lun *lun)
{
	return list->count ? bsearch(lun, list->all, list->count, sizeof(*lun), by_lun) : NULL;
}

void luns_free(struct luns *list)
{
	struct lun *lun;

	for_each_lun(lun, list)
		free(lun->histograms);
	free(list->all);
	records_free(&list->hosts);
	stores_free(&list->stores);
}
