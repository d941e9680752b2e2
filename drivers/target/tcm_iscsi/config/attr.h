/* SPDX-License-Identifier: GPL-2.0 */
/* Each directory in configfs has a table, with one row for each of its files. */
#ifndef _TCMI_CONFIG_ATTR_H
#define _TCMI_CONFIG_ATTR_H

#include <linux/configfs.h>
#include <linux/sizes.h>

#include "node/acl.h"

#define TCMI_DIR_MAX	32	/* A directory has at most this many files. */
/* configfs takes no more from a file, whatever the size of a page. We keep to it in sysfs too. */
#define TCMI_FILE_SIZE	SZ_4K

/**
 * struct tcmi_input - what an administrator wrote
 * @raw: the text byte for byte, with a terminator
 * @count: the length of @raw
 * @text: a copy without the white space around it, which a parser may cut up
 * @reason: why it is refused, for the log
 * @scratch: room for a @reason that is not constant
 */
struct tcmi_input {
	const char *raw;
	size_t count;
	char *text;
	const char *reason;
	char scratch[48];
};

#define TCMI_ATTR_SECRET	BIT(0)	/* The file has mode 0600. */
#define TCMI_ATTR_ADMIN		BIT(1)	/* The file needs CAP_SYS_ADMIN. */
#define TCMI_ATTR_UNLOCKED	BIT(2)	/* It takes sessions' locks, which come first. */

/**
 * struct tcmi_attr - a file
 * @name: its name
 * @show: prints the value of @field, under tcmi_nodes_lock
 * @store: sets it or else changes nothing, under the same lock; NULL if read-only
 * @flags: TCMI_ATTR_*
 * @offset: the offset of @field in the object that the directory stands for
 * @min: the least value of a number
 * @max: the greatest value of a number, or the most items of a list
 * @key: the key that the file is about
 * @rate: the rate limit that the file is about
 * @text: the value of a constant
 */
struct tcmi_attr {
	const char *name;
	int (*show)(const struct tcmi_attr *attr, void *field, char *page);
	int (*store)(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
	unsigned int flags;
	size_t offset;
	int min;
	int max;
	enum tcmi_key key;
	enum tcmi_rate rate;
	const char *text;
};

/**
 * struct tcmi_dir - a kind of directory
 * @attrs: its files, from TCMI_ATTRS(), up to the first without a name
 * @object: finds the object that a directory stands for; NULL if it stands for none
 * @changed: called without locks after a file has been written; may be NULL
 * @files: @attrs as configfs wants them
 * @list: points to each of @files
 */
struct tcmi_dir {
	const struct tcmi_attr *attrs;
	void *(*object)(struct config_item *item);
	void (*changed)(void *object);
	struct configfs_attribute files[TCMI_DIR_MAX];
	struct configfs_attribute *list[TCMI_DIR_MAX + 1];
};

/* Every table goes through this, so that one with too many rows does not compile. */
#define TCMI_ATTRS(table) \
	((table) + BUILD_BUG_ON_ZERO(sizeof(table) / sizeof(struct tcmi_attr) > TCMI_DIR_MAX + 1))

struct configfs_attribute **tcmi_dir_build(struct tcmi_dir *dir);

static inline int tcmi_input_refuse(struct tcmi_input *in, int err, const char *reason)
{
	in->reason = reason;
	return err;
}

/* Prints one line of a peer's text. */
int tcmi_emit_escaped(char *page, int at, const char *label, const char *text);

/* values.c */
int tcmi_input_number(struct tcmi_input *in, int min, int max, int *value);
int tcmi_constant_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_number_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_number_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_sources_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_sources_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
bool tcmi_is_host(const char *text);
int tcmi_hosts_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_hosts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_accounts_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_accounts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);

/* rates.c */
int tcmi_rate_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_rate_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);
int tcmi_lun_rates_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_lun_rates_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);

#define TCMI_CONSTANT(file, value) \
	{ .name = (file), .show = tcmi_constant_show, .text = (value) }
#define TCMI_NUMBER(file, at, low, high, parser) \
	{ (file), tcmi_number_show, (parser), .offset = (at), .min = (low), .max = (high) }
#define TCMI_SOURCES(at) \
	{ "allowed_sources", tcmi_sources_show, tcmi_sources_store, .offset = (at) }
#define TCMI_RATE(file, at, which) \
	{ (file), tcmi_rate_show, tcmi_rate_store, .offset = (at), .rate = (which) }
#define TCMI_LUN_RATES(file, at, which) \
	{ (file), tcmi_lun_rates_show, tcmi_lun_rates_store, .offset = (at), .rate = (which) }
#define TCMI_EXTRA_CREDENTIALS(at) \
	{ "extra_credentials", tcmi_accounts_show, tcmi_accounts_store, \
	  TCMI_ATTR_SECRET | TCMI_ATTR_ADMIN, .offset = (at) }

#endif
