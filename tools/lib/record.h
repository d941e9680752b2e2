/* SPDX-License-Identifier: GPL-2.0 */
/* The key=value records of /sys/class/tcm_iscsi; see Documentation/monitoring.rst. */
#ifndef _LIB_RECORD_H
#define _LIB_RECORD_H

#include <stdbool.h>
#include <stdio.h>

#define RECORD_FIELDS	64

struct record {
	char *text;		/* which the fields point into */
	unsigned int count;
	struct {
		const char *key, *value;
	} fields[RECORD_FIELDS];
};

/* These are the lines of one file. */
struct records {
	struct record *all;
	size_t count;
};

#define for_each_record(record, list) \
	for (struct records records_ = *(list); records_.count-- && ((record) = records_.all++);)

void record_parse(struct record *record, char *text);
void record_free(struct record *record);
const char *record_get(const struct record *record, const char *key);
unsigned long long record_number(const struct record *record, const char *key);
void record_json(const struct record *record);
char *record_unescape(const struct record *record, const char *key);
bool record_same(const struct record *a, const struct record *b, const char *key);

bool record_read_line(struct record *record, FILE *file);
bool records_read(struct records *list, const char *path);
void records_free(struct records *list);

#endif
