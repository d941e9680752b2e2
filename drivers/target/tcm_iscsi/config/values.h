/* SPDX-License-Identifier: GPL-2.0 */
/* The kinds of value that more than one file holds. */
#ifndef _TCMI_CONFIG_VALUES_H
#define _TCMI_CONFIG_VALUES_H

#include "config/attr.h"

int tcmi_input_number(struct tcmi_input *in, int min, int max, int *value);
int tcmi_constant_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_number_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_number_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_sources_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_sources_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_rate_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_rate_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_hosts_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_hosts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);

#define TCMI_CONSTANT(file, value) \
	{ .name = (file), .show = tcmi_constant_show, .text = (value) }
#define TCMI_NUMBER(file, at, low, high, parser) \
	{ (file), tcmi_number_show, (parser), .offset = (at), .min = (low), .max = (high) }
#define TCMI_SOURCES(at) \
	{ "allowed_sources", tcmi_sources_show, tcmi_sources_store, .offset = (at) }
#define TCMI_RATE(file, at, which) \
	{ (file), tcmi_rate_show, tcmi_rate_store, .offset = (at), .rate = (which) }

#endif
