// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "control.h"
#include "daemon/arbiter.h"
#include "daemon/disk_list.h"
#include "daemon/lock_keeper.h"
#include "daemon/log.h"
#include "daemon/role.h"
#include "daemon/watch.h"
#include "file/read.h"

/* This lock guards the two variables below. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const struct config *config;
static struct disk *disks;

/* Threads use a file without a lock, so it is never freed. An unchanged file is not kept twice. */
static int reread(void)
{
	struct config *fresh = NULL;

	if (tree_has(APPLIED_FILE)) {
		fresh = config_read(APPLIED_FILE);
		if (!fresh || !fresh->self)
			return log_error(APPLIED_FILE " is not for this gateway");
		if (ceph_has_other_user(fresh->ceph_user))
			return 1;
	}
	if (fresh && config && fresh->size == config->size &&
	    !memcmp(fresh->text, config->text, config->size)) {
		config_free(fresh);
		return 0;
	}
	config = fresh;
	return 0;
}

static struct disk *find(const char *name)
{
	struct disk *disk = disks;

	while (disk && strcmp(disk->name, name))
		disk = disk->next;
	return disk;
}

static void retire_outdated(void)
{
	struct disk *disk, **link = &disks;

	while ((disk = *link)) {
		if (disk_is_current(disk, config)) {
			disk->config = config;
			link = &disk->next;
		} else {
			*link = disk->next;
			disk->retired = true;
			disk_put(disk);
		}
	}
}

static void serve(const struct image *image)
{
	struct store store;
	struct disk *disk;

	if (find(image->name) || store_find(image, &store))
		return;
	disk = disk_create(config, image, &store);
	disk->keeper = lock_keeper_create(disk);
	disk->next = disks;
	disks = disk;
	disk_spawn(disk, watch_serve);
	disk_spawn(disk, arbiter_serve);
	disk_spawn(disk, role_monitor);
	disk_spawn(disk, lock_keeper_serve);
}

int disk_list_reload(void)
{
	size_t i;
	int err;

	pthread_mutex_lock(&lock);
	err = reread();
	if (!err) {
		retire_outdated();
		for (i = 0; config && i < config->image_count; i++)
			serve(&config->images[i]);
	}
	pthread_mutex_unlock(&lock);
	return err;
}

struct disk *disk_list_find(const char *name)
{
	struct disk *disk;

	pthread_mutex_lock(&lock);
	disk = find(name);
	if (disk)
		disk->references++;
	else
		log_error("%s is not exported here; run \"apply\" first", name);
	pthread_mutex_unlock(&lock);
	return disk;
}

void disk_list_visit(void (*visit)(struct disk *disk))
{
	struct disk *disk;

	pthread_mutex_lock(&lock);
	for (disk = disks; disk; disk = disk->next)
		visit(disk);
	pthread_mutex_unlock(&lock);
}
