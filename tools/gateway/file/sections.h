/* SPDX-License-Identifier: GPL-2.0 */
/* The syntax of a cluster's file: sections, with a key on each line. */
#ifndef _FILE_SECTIONS_H
#define _FILE_SECTIONS_H

#include "file/config.h"
#include "file/text.h"

/* A section refers only to kinds that come before its own. */
enum section_kind {
	SECTION_CLUSTER, SECTION_GATEWAY, SECTION_TARGET, SECTION_IMAGE, SECTION_GROUP,
	SECTION_HOST, SECTION_KINDS
};

enum key {
	KEY_CEPH_USER, KEY_DISCOVERY_USER, KEY_DISCOVERY_SECRET, KEY_DISCOVERY_MUTUAL_USER,
	KEY_DISCOVERY_MUTUAL_SECRET,
	KEY_NUMBER, KEY_PORTAL,
	KEY_RBD, KEY_TARGET, KEY_LUN, KEY_SERIAL, KEY_PREFER, KEY_PRODUCT, KEY_THIN,
	KEY_LUNS, KEY_GROUPS, KEY_SOURCES,
	KEY_CHAP_USER, KEY_CHAP_SECRET, KEY_MUTUAL_USER, KEY_MUTUAL_SECRET,
	KEY_RATES,	/* and then the others, in the order of enum rate */
	KEYS = KEY_RATES + RATES
};

/* The strings of a section point into the source's text. */
struct section {
	char *name;
	unsigned int line;
	struct setting keys[KEYS];
};

struct sections {
	struct section *all;
	size_t count;
};

bool sections_are_in(const char *text);
/*
 * Unless it complains, each section has the keys that it needs, and no value is empty. Returns a
 * digest of the sections and their values.
 */
uint32_t sections_parse(struct source *source, struct sections by_kind[SECTION_KINDS]);

#endif
