// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <linux/tcm_iscsi.h>

#include "apply/backstore.h"
#include "apply/change.h"
#include "apply/layout.h"
#include "apply/lun.h"
#include "apply/paths.h"
#include "lib/backend.h"
#include "lib/backstore.h"
#include "lib/tree.h"

/*
 * rtslib saves the file udev_path as the device, and restores only onto a block device. This
 * is a directory, since targetcli cannot make a fileio while any udev_path leads nowhere.
 */
#define MARKER		BACKSTORE_GATEWAY_MARKER
#define SERIAL_FILE	"wwn/vpd_unit_serial"
#define UNMAP_FILE	"attrib/emulate_tpu"
#define ZEROES_FILE	"attrib/unmap_zeroes_data"
#define IMPLICIT_ONLY	"1"

/* All that is needed to make a backstore, or to make it again in an undo. */
struct spec {
	const char *path, *device, *serial, *product, *group_id;
	bool shared, thin;
};

/* Hosts know their disks by the result, so it must never change. */
static uint64_t digest(const char *text, uint64_t state)
{
	for (; *text; text++) {
		state = (state ^ (unsigned char)*text) * 0x9e3779b97f4a7c15;
		state ^= state >> 29;
	}
	return state;
}

/* The default serial is a digest, since only its first 25 digits reach the NAA identifier. */
const char *backstore_serial_for(const struct image *image, const struct mapping *mapping)
{
	const char *identity = format("%s/%s/", mapping->pool_id, mapping->image_id);

	return image->serial ?:
	       format("%016" PRIx64 "%016" PRIx64, digest(identity, 1), digest(identity, 2));
}

int backstore_check_keys(const char *path)
{
	if (!strstr(tree_read("%s/pr/res_pr_registered_i_pts", path) ?: "", " Key: "))
		return 0;
	warnx("%s has reservation keys that only this gateway knows; %s", basename(path),
	      "have its hosts unregister, or stop the gateway first");
	return -1;
}

bool backstore_is_ours(const char *path)
{
	bool blank = tree_reads(path, "enable", "0") && tree_reads(path, "udev_path", "");

	return tree_reads(path, "udev_path", MARKER) ||
	       tree_has(format("%s/alua/" STORE_GROUP, path)) ||
	       (blank && (!strcmp(path_parent(path), STORE_FIRST_HBA) ||
			  !strcmp(path_parent(path), store_own_hba(basename(path)))));
}

static bool is_ours(const char *path, const char *name)
{
	return backstore_is_ours(path);
}

/* rtslib restores each backstore into an HBA of its own choice. */
const char **backstore_find_all(const struct image *image)
{
	static struct index by_name;
	static bool known;
	const char *path;

	if (!known)
		for_each_entry(path, TARGET_DIR "/core", "iblock_*/{*,.*}")
			paths_add(&by_name, basename(path), path);
	known = true;
	return paths_find(&by_name, format("%s.%s", image->pool, image->rbd), is_ours);
}

static bool *flag_in(struct index *flags, const char *key)
{
	bool *flag = must(calloc(1, sizeof(*flag)));

	return (bool *)index_add(flags, flag, "%s", key) ?: flag;
}

/* Says whether the backstore @index is shared. The driver's list is read once in a run. */
static bool *shared_flag(long index)
{
	static struct index flags;
	static char *list;
	char *rest, *line;

	if (!list) {
		list = backstore_list_shared() ?: must(strdup(""));
		for (rest = list; (line = strsep(&rest, "\n"));)
			*flag_in(&flags, line) = true;
	}
	return flag_in(&flags, format("%ld", index));
}

/* A backstore that is not yet enabled shows the index 0, which may be another's. */
static bool is_shared(const char *path)
{
	return *shared_flag(backstore_index(path)) && tree_reads(path, "enable", "1");
}

static int tell_driver(unsigned long request, long index)
{
	int fd = index < 0 ? -1 : open("/dev/" TCMI_ARBITER_DEVICE, O_RDWR | O_CLOEXEC), err;
	__u32 number = index;

	if (fd < 0)
		return -1;
	err = ioctl(fd, request, &number);
	close(fd);
	if (!err && request != TCMI_ARBITER_HOLD)
		*shared_flag(index) = request == TCMI_ARBITER_SHARE;
	return err;
}

/* The driver of an earlier release refuses this, and its hosts see the LUNs go and return. */
void backstore_hold_missing_luns(unsigned int seconds)
{
	tell_driver(TCMI_ARBITER_HOLD, seconds * 1000);
}

/*
 * The rbd driver discards only whole 64 KiB, and leaves the old data at the edges. tcm_disk allows
 * for that. The stock module would discard for a WRITE SAME, and claims that discarded blocks read
 * as zeros. It withdraws that only while it has no LUN, so one that is exported may stay thick.
 */
void backstore_set_thin(const char *path, bool thin)
{
	bool ours = backend_serving() == &our_backend;

	thin &= tree_read_number(path, "attrib/max_unmap_lba_count") > 0;
	if (!thin || ours)
		change_set(path, "attrib/emulate_tpws", thin ? "1" : "0");
	if (!thin || ours || tree_reads(path, ZEROES_FILE, "0"))
		change_set(path, UNMAP_FILE, thin ? "1" : "0");
}

/* The stock module takes one object's worth at a time, so hosts must align their UNMAPs to that. */
static void set_granularity(const char *path, const char *device)
{
	long object = tree_read_number(format("sys/block/%s", device), "queue/optimal_io_size");

	if (object > 0 && backend_serving() != &our_backend)
		change_set(path, "attrib/unmap_granularity", format("%ld", object / 512));
}

static void share_store(const void *path)
{
	if (!change_allowed() || !tell_driver(TCMI_ARBITER_SHARE, backstore_index(path)))
		return;
	warn("cannot share the reservations of %s through /dev/" TCMI_ARBITER_DEVICE "%s",
	     basename(path), tree_has("dev/" TCMI_ARBITER_DEVICE) ? "" :
	     ", which an older tcm_iscsi lacks until \"tcm-iscsi reload\"");
	change_fail();
}

static void unshare_store(const void *path)
{
	tell_driver(TCMI_ARBITER_UNSHARE, backstore_index(path));
}

void backstore_share(const char *path)
{
	if (is_shared(path))
		return;
	change_as_one(share_store, unshare_store, path);
	/* A host may have registered since conflicts_check(). */
	if (!change_failed() && backstore_check_keys(path))
		change_fail();
}

void backstore_mark(const char *path)
{
	if (!tree_has(MARKER)) {
		mkdir("/" RUN_DIR, 0755);
		mkdir(MARKER, 0755);
	}
	change_set(path, "udev_path", MARKER);
}

/* This also completes a backstore that destroy() has begun to remove. */
static void build(const void *data)
{
	const struct spec *spec = data;
	const char *path = spec->path, *group = format("%s/alua/" STORE_GROUP, path);

	change_mkdir(path_parent(path));
	change_mkdir(path);
	if (!tree_reads(path, "enable", "1")) {
		backstore_mark(path);
		change_write(path, "control", format("udev_path=/dev/%s", spec->device), NULL);
		change_write(path, "enable", "1", NULL);
		change_write(path, SERIAL_FILE, spec->serial, NULL);
		if (spec->product)
			change_set(path, STORE_PRODUCT, spec->product);
		change_set(path, ZEROES_FILE, "0");
		backstore_set_thin(path, spec->thin);
		set_granularity(path, spec->device);
	}
	if (spec->shared)
		share_store(path);
	if (tree_has(group))
		return;
	change_mkdir(group);
	change_write(group, "tg_pt_gp_id", spec->group_id, NULL);
	change_write(group, "alua_access_state", ALUA_STANDBY, NULL);
	/* An initiator must not make a gateway active, since it cannot fence. */
	change_write(group, "alua_access_type", IMPLICIT_ONLY, NULL);
}

static void destroy(const void *data)
{
	const struct spec *spec = data;
	long index = is_shared(spec->path) ? backstore_index(spec->path) : -1;
	const char *group;

	for_each_entry(group, spec->path, "alua/*")
		if (strcmp(basename(group), "default_tg_pt_gp"))
			change_rmdir(group);
	change_rmdir(spec->path);
	if (change_failed())
		return;
	tell_driver(TCMI_ARBITER_UNSHARE, index);
	/* This fails, as it should, if the HBA has another backstore. */
	rmdir(path_parent(spec->path));
}

static const struct spec *kept(struct spec spec)
{
	return memcpy(must(malloc(sizeof(spec))), &spec, sizeof(spec));
}

void backstore_make(const struct config *config, const struct image *image,
		    const struct mapping *mapping)
{
	const char *path = store_path(image);

	if (!config_is_cluster(config))
		path = format(STORE_FIRST_HBA "/%s", basename(path));
	change_as_one(build, destroy, kept((struct spec){
		path, mapping->device, backstore_serial_for(image, mapping), image->product,
		format("%u", config->self->number), config_is_cluster(config), !image->thick
	}));
}

void backstore_remove(const char *path)
{
	const char **lun;

	for (lun = layout_leading_to(path); *lun; lun++)
		lun_remove(*lun);
	change_as_one(destroy, build, kept((struct spec){
		path, backstore_disk(path), backstore_serial(path),
		tree_read("%s/" STORE_PRODUCT, path),
		tree_read("%s/alua/" STORE_GROUP "/tg_pt_gp_id", path) ?: "",
		is_shared(path), tree_reads(path, UNMAP_FILE, "1")
	}));
}
