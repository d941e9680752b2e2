/* SPDX-License-Identifier: GPL-2.0 */
/* The syntax of a cluster's file: sections, with a key on each line. */
#ifndef _FILE_SECTIONS_H
#define _FILE_SECTIONS_H

#include "file/text.h"

/* A section refers only to kinds that come before its own. */
enum section_kind {
	SECTION_CLUSTER, SECTION_GATEWAY, SECTION_TARGET, SECTION_IMAGE, SECTION_HOST, SECTION_KINDS
};

enum key {
	KEY_CEPH_USER,
	KEY_NUMBER, KEY_PORTAL,
	KEY_RBD, KEY_TARGET, KEY_LUN, KEY_SERIAL, KEY_PREFER,
	KEY_LUNS, KEY_CHAP_USER, KEY_CHAP_SECRET, KEY_MUTUAL_USER, KEY_MUTUAL_SECRET, KEY_SOURCES,
	KEYS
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
/* Unless it complains, each section has the keys that it needs, and no value is empty. */
void sections_parse(struct source *source, struct sections by_kind[SECTION_KINDS]);

#endif
