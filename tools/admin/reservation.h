/* SPDX-License-Identifier: GPL-2.0 */
/* The persistent reservation of one backstore, as the target core shows and takes it. */
#ifndef _ADMIN_RESERVATION_H
#define _ADMIN_RESERVATION_H

#include <stdbool.h>
#include <stddef.h>

/* The target port and LUN through which a host registered a key. The core does not show them. */
struct key_port {
	char *tpg;	/* the TPG's path; empty while it is unknown */
	unsigned long long lun, mapped_lun;
};

struct key {
	char *line;	/* its line in the core's list, which is unique */
	char *name, *isid;
	unsigned long long value;
	struct key_port port;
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
int reservation_restore(const struct reservation *res, const char *device);
bool reservation_holds(const struct reservation *res, const char *device);

int reservation_save_file(const struct reservation *res, const char *path);
int reservation_load_file(struct reservation *res, const char *path);
void reservation_free(struct reservation *res);

#endif
