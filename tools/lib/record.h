/* SPDX-License-Identifier: GPL-2.0 */
/* The key=value records of /sys/class/tcm_iscsi; see Documentation/monitoring.rst. */
#ifndef _LIB_RECORD_H
#define _LIB_RECORD_H

#define RECORD_FIELDS	64

struct record {
	char *text;		/* which the fields point into */
	unsigned int count;
	struct {
		const char *key, *value;
	} fields[RECORD_FIELDS];
};

void record_parse(struct record *record, char *text);
void record_free(struct record *record);
const char *record_get(const struct record *record, const char *key);
unsigned long long record_number(const struct record *record, const char *key);
void record_json(const struct record *record);

#endif
