/* SPDX-License-Identifier: GPL-2.0 */
/* The persistent reservation of one backstore, as the target core shows and takes it. */
#ifndef _ADMIN_RESERVATION_H
#define _ADMIN_RESERVATION_H

#include <stdbool.h>
#include <stddef.h>

/* Where a host registered a key. The core does not show that. */
struct site {
	char *tpg;	/* its path; empty while unknown */
	unsigned long long lun, mapped_lun;
};

struct key {
	char *line;	/* in the core's list. No other registration ever has the same. */
	char *name, *isid;
	unsigned long long value;
	struct site site;
};

struct reservation {
	struct key *keys;
	size_t count;
	bool incomplete;	/* there may be more keys */
	unsigned int type;	/* 0 if there are only keys */
	char *holder;		/* "NAME,i,0xISID TARGET,TAG" */
	bool all_ports;		/* the holder's ALL_TG_PT */
};

int reservation_read(struct reservation *res, const char *device);
char *reservation_list(const char *device);
bool key_is_listed(const struct key *key, const char *list);
int reservation_load(const struct reservation *res, const char *device);
bool reservation_holds(const struct reservation *res, const char *device);

int reservation_save(const struct reservation *res, const char *path);
int reservation_recall(struct reservation *res, const char *path);
void reservation_free(struct reservation *res);

#endif
