/* SPDX-License-Identifier: GPL-2.0 */
/* Tells which modules serve the block and fileio backstores, now and after a boot. */
#ifndef _LIB_BACKEND_H
#define _LIB_BACKEND_H

#include "lib/tree.h"

/* This file exists while tcm_disk is chosen. */
#define BACKEND_CHOICE		"etc/modprobe.d/tcm-iscsi-backstores.conf"
/* This file says why tcm_disk did not load when the target core asked for it. */
#define BACKEND_FALLBACK	RUN_DIR "/backstores-fallback"

/* These patterns match their HBAs in configfs, and one file in each of their backstores. */
#define BACKEND_HBAS		TARGET_DIR "/core/{iblock,fileio}_*"
#define BACKEND_STORES		BACKEND_HBAS "/{*,.*}/enable"

struct backend {
	const char *name;	/* as it is shown to the user */
	const char *modules[3];	/* ended by NULL */
	const char *parameters;	/* with which it serves, whatever modprobe.d says */
};

extern const struct backend our_backend, stock_backend;

/* Returns NULL if neither is loaded yet. It does not look in configfs. */
const struct backend *backend_serving(void);
const struct backend *backend_chosen(void);
/* If tcm_disk is chosen and did not load, returns the cause, which the caller frees. */
char *backend_fallback(void);

#endif
