/* SPDX-License-Identifier: GPL-2.0 */
/* A mapping makes an image a block device, through the kernel's rbd driver. */
#ifndef _GATEWAY_MAPPING_H
#define _GATEWAY_MAPPING_H

#include "file/config.h"

/**
 * struct mapping - a mapped image
 * @device: its name in /dev
 * @address: its own client address in Ceph, which is what gets fenced
 * @image_id: Ceph's id for the image, which a later image of the same name does not have
 * @pool_id: the cluster's fsid and the pool's number, within which @image_id is unique
 */
struct mapping {
	char device[32];
	char address[96];
	char image_id[64];
	char pool_id[64];
};

/* Reads sysfs, and so never waits. Fails if @device is not a mapping of @image. */
int mapping_describe(const char *device, const struct image *image, struct mapping *mapping);
/* Asks Ceph, and waits for as long as that does not answer. */
bool mapping_is_fenced(const struct mapping *mapping);

/*
 * Either of these may wait in the kernel for Ceph, even past @deadline. The first returns NULL, or
 * a sentence about its failure. The second reports its errors.
 */
const char *mapping_create(const struct config *config, const struct image *image,
			   struct mapping *mapping, double deadline);
int mapping_remove(const struct mapping *mapping);

#endif
