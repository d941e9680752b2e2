// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "lib/backstore.h"
#include "lib/tree.h"
#include "store.h"

#define FIRST_OWN_HBA	1000000000U
#define STATE_FILE	"alua/" STORE_GROUP "/alua_access_state"
#define TYPE_FILE	"alua/" STORE_GROUP "/alua_access_type"

/* rtslib removes an HBA with each backstore, and fails if there is another in it. */
char *store_own_hba(const char *name)
{
	unsigned int number = 0;

	for (; *name; name++)
		number = number * 131 + (unsigned char)*name;
	return format(TARGET_DIR "/core/iblock_%u", FIRST_OWN_HBA + number % FIRST_OWN_HBA);
}

char *store_path(const struct image *image)
{
	char *name = format("%s.%s", image->pool, image->rbd), *hba = store_own_hba(name);
	char *own = format("%s/%s", hba, name), *first = format(STORE_FIRST_HBA "/%s", name);
	bool is_first = !tree_has(own) && tree_has(first);

	free(is_first ? own : first);
	free(hba);
	free(name);
	return is_first ? first : own;
}

int store_find(const struct image *image, struct store *store)
{
	char *path = store_path(image), *disk = backstore_disk(path);
	long index = backstore_index(path);
	int err = -1;

	snprintf(store->path, sizeof(store->path), "%s", path);
	store->index = index;
	/* The access type is the last thing that a new backstore is given. */
	if (index >= 0 && tree_reads(path, TYPE_FILE, "Implicit"))
		err = mapping_describe(disk, image, &store->mapping);
	free(disk);
	free(path);
	return err;
}

/* A backstore that is not yet enabled shows the index 0. */
bool store_exists(const struct store *store)
{
	return backstore_index(store->path) == store->index &&
	       tree_reads(store->path, TYPE_FILE, "Implicit");
}

bool store_is_active(const struct store *store)
{
	return tree_reads(store->path, STATE_FILE, ALUA_ACTIVE);
}

int store_set_active(const struct store *store, bool active)
{
	if (!tree_write(active ? ALUA_ACTIVE : ALUA_STANDBY, "%s/" STATE_FILE, store->path))
		return 0;
	warn("cannot make %s %s", basename(store->path), active ? "active" : "standby");
	return -1;
}
