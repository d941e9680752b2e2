// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <sys/param.h>

#include "apply/acl.h"
#include "apply/change.h"
#include "apply/conflicts.h"
#include "apply/layout.h"
#include "apply/lun.h"
#include "apply/rates.h"
#include "apply/tpg.h"
#include "file/values.h"
#include "store.h"

static unsigned int port_of(const char *tpg)
{
	return MAX(tree_read_number(tpg, "rtpi"), 0);
}

static bool port_is_taken(unsigned int port, const char *tpg)
{
	const char *other;

	for_each_entry(other, TARGET_DIR, "*/*/tpgt_*")
		if (port_of(other) == port && tree_reads(other, "enable", "1") &&
		    strcmp(other, tpg))
			return true;
	return false;
}

static bool is_serving(const char *tpg)
{
	const char *lun;

	for_each_entry(lun, tpg, "lun/lun_*")
		if (layout_link(lun))
			return tree_reads(tpg, "enable", "1");
	return false;
}

/* The core lets only a disabled TPG change its port number. Older kernels choose the numbers. */
static void set_port(const struct config *config, const struct target *target, const char *tpg)
{
	unsigned int port = config_relative_port(config, target, config->self), attempt = 0;
	unsigned int old = port_of(tpg);

	if (!tree_has(format("%s/rtpi", tpg)) || is_serving(tpg))
		return;
	while (port_is_taken(port, tpg))
		port = config_spare_port(target, config->self, attempt++);
	if (port == old && tree_reads(tpg, "enable", "1"))
		return;
	change_set(tpg, "enable", "0");
	change_write(tpg, "rtpi", format("%u", port), old ? format("%u", old) : NULL);
}

static bool is_portal(const char *path, const char *portal)
{
	return !strcmp(value_portal(basename(path)) ?: "", portal);
}

static void open_portal(const char *tpg, const char *portal)
{
	const char *path;

	for_each_entry(path, tpg, "np/*")
		if (is_portal(path, portal))
			return;
	change_mkdir(format("%s/np/%s", tpg, portal));
}

void tpg_close_portals(const char *tpg, const struct gateway *gateway)
{
	const char *path;
	bool wanted;
	size_t i;

	for_each_entry(path, tpg, "np/*") {
		wanted = false;
		for (i = 0; gateway && i < gateway->portal_count; i++)
			wanted |= is_portal(path, gateway->portals[i]);
		if (!wanted)
			change_rmdir(path);
	}
}

/* The portals come last: initiators retry a closed port, but not every refusal. */
void tpg_make(const struct config *config, const struct target *target)
{
	const char *tpg = layout_tpg(config, target);
	const struct image *image;
	bool fresh = !tree_has(tpg);
	size_t i;

	change_mkdir(path_parent(tpg));
	change_mkdir(tpg);
	set_port(config, target, tpg);
	acls_guard(config, target, tpg, fresh);
	for_each_image(image, config)
		if (image->target == target && !image->left_out)
			lun_make(layout_lun(tpg, image->lun), store_path(image));
	acls_make(config, target, tpg);
	change_set(tpg, "enable", "1");
	/* If a drain has removed the portals, only its --undo brings them back. */
	for (i = 0; i < config->self->portal_count && (fresh || !tree_has(DRAIN_FILE)); i++)
		open_portal(tpg, config->self->portals[i]);
}

void tpg_prune(const struct config *config, const struct target *target)
{
	const char *tpg = layout_tpg(config, target), *lun;
	const struct image *image;

	acls_prune(config, target, tpg);
	for_each_entry(lun, tpg, "lun/lun_*") {
		image = config_image_at(config, target, layout_lun_number(lun));
		if (!image || image->left_out)
			lun_remove(lun);
	}
}

/* Sessions end before their LUNs do, so that hosts see a lost path and no lost disk. */
void tpg_remove(const struct config *config, const struct target *target)
{
	const char *tpg = layout_tpg(config, target), *path;

	if (!tree_has(tpg))
		return;
	for_each_entry(path, tpg, "lun/lun_*")
		if (conflicts_lun_is_foreign(path, config, NULL))
			return;
	tpg_close_portals(tpg, NULL);
	change_set(tpg, "enable", "0");
	for_each_entry(path, tpg, "acls/*")
		acl_remove(path);
	for_each_entry(path, tpg, "lun/lun_*")
		lun_remove(path);
	change_set(tpg, "attrib/authentication", "1");
	rates_clear(tpg);
	if (port_of(tpg))
		change_on_undo(tpg, "rtpi", format("%u", port_of(tpg)));
	change_rmdir(tpg);
	if (!*layout_find(path_parent(tpg), "tpgt_*"))
		change_rmdir(path_parent(tpg));
}
