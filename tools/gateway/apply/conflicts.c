// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdarg.h>
#include <string.h>

#include "apply/backstore.h"
#include "apply/conflicts.h"
#include "apply/layout.h"
#include "lib/tree.h"

static PRINTF(1, 2) int refuse(const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	vwarnx(fmt, args);
	va_end(args);
	return -1;
}

const struct image *conflicts_same_image(const struct config *config, const struct image *image)
{
	return config_image_in_store(config, format("%s.%s", image->pool, image->rbd));
}

static const struct image *image_of(const char *store, const struct config *config)
{
	const struct image *image = config_image_in_store(config, basename(store));

	return image && backstore_is_ours(store) ? image : NULL;
}

bool conflicts_lun_is_foreign(const char *lun, const struct config *config,
			      const struct config *previous)
{
	const char *store = layout_linked(lun);

	return store && !image_of(store, config) && !image_of(store, previous);
}

static bool has_tpg(const struct config *config, const char *tpg)
{
	const struct target *target;

	if (config)
		for_each_target(target, config)
			if (!strcmp(layout_tpg(config, target), tpg))
				return true;
	return false;
}

/*
 * A cluster's file decides all LUNs of its TPGs. The file of a single gateway decides only LUN 0.
 */
static int check_lun(const char *lun, const struct config *config, const struct config *previous)
{
	const char *tpg = path_parent(path_parent(lun)), *linked = layout_linked(lun);
	const struct image *image = linked ? image_of(linked, config) : NULL;
	struct store store;

	if (has_tpg(config, tpg)) {
		if (!conflicts_lun_is_foreign(lun, config, previous) ||
		    (!config_is_cluster(config) && strcmp(basename(lun), "lun_0")))
			return 0;
		return refuse("/%s exports %s, which is not in this file; remove it, %s",
			      shown(lun), shown(basename(linked)), "or choose another target");
	}
	if (!image || has_tpg(previous, tpg) || store_find(image, &store) ||
	    strcmp(store.path, linked))
		return 0;
	return refuse("%s is exported already, as /%s; stop that first", image->name, shown(lun));
}

/* Pool "a.b" with image "c" has the same backstore as pool "a" with image "b.c". */
static bool is_another_images(const char *path)
{
	char *name = path_part(path, 0), *dot;
	struct image other = { .pool = name };
	struct store store;

	for (dot = strchr(name, '.'); dot; dot = strchr(dot + 1, '.')) {
		*dot = '\0';
		other.rbd = dot + 1;
		if (!store_find(&other, &store))
			return true;
		*dot = '.';
	}
	return false;
}

static int check_store(const struct image *image, const struct config *config)
{
	const char *path = store_path(image), *serial = backstore_serial(path);
	struct store store;

	if (store_find(image, &store)) {
		if (!tree_has(path) || (backstore_is_ours(path) && !is_another_images(path)))
			return 0;
		return refuse("%s needs the name of /%s, which is someone else's", image->name,
			      shown(path));
	}
	if (!tree_reads(path, "alua/" STORE_GROUP "/tg_pt_gp_id",
			format("%u", config->self->number)))
		return refuse("%s runs under another gateway number; stop the gateway first",
			      image->name);
	if (strcmp(serial, backstore_serial_for(image, &store.mapping)))
		return refuse("hosts know %s by the serial %s; give it that in the file, %s",
			      image->name, shown(serial), "or stop the gateway first");
	if (image->product && !tree_reads(path, STORE_PRODUCT, image->product))
		return refuse("hosts know %s under another product name; stop the gateway first",
			      image->name);
	return config_is_cluster(config) ? backstore_check_keys(path) : 0;
}

int conflicts_check(const struct config *config, const struct config *previous)
{
	const struct image *image;
	const char *lun;
	int err = 0;

	if (previous && previous->self->number != config->self->number)
		return refuse("this gateway runs as number %u; stop it first",
			      previous->self->number);
	for_each_image(image, config)
		err |= check_store(image, config);
	for_each_entry(lun, TARGET_DIR, ALL_LUNS)
		err |= check_lun(lun, config, previous);
	return err;
}
