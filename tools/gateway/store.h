/* SPDX-License-Identifier: GPL-2.0 */
/* An image's backstore in the target core. */
#ifndef _GATEWAY_STORE_H
#define _GATEWAY_STORE_H

#include "lib/backstore.h"
#include "mapping.h"

/* A gateway that stands alone puts its backstore here. It stays here if a cluster takes it over. */
#define STORE_FIRST_HBA	"sys/kernel/config/target/core/iblock_0"
#define STORE_GROUP	"gateway"	/* the name of the ALUA group */
#define STORE_PRODUCT	"wwn/product_id"
#define ALUA_ACTIVE	"0"
#define ALUA_STANDBY	"2"

/**
 * struct store - a running backstore
 * @path: its directory in configfs
 * @index: the core's number for it, which no later backstore has
 * @mapping: the mapping under it
 */
struct store {
	char path[512];
	unsigned int index;
	struct mapping mapping;
};

/* Returns the HBA that is reserved for the backstore called @name. The caller frees it. */
char *store_own_hba(const char *name);
/*
 * Returns where @image's backstore is, or else where a cluster would put it. The caller frees it.
 */
char *store_path(const struct image *image);
/* Fails silently unless @image has a complete backstore on a gateway's mapping. */
int store_find(const struct image *image, struct store *store);
/* Returns whether what store_find() has found is still there, at a fraction of the cost. */
bool store_exists(const struct store *store);
bool store_is_active(const struct store *store);
/* Sets its ALUA state to active or standby. Reports errors. */
int store_set_active(const struct store *store, bool active);

#endif
