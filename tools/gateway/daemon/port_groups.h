/* SPDX-License-Identifier: GPL-2.0 */
/* The other gateways' part of REPORT TARGET PORT GROUPS. */
#ifndef _DAEMON_PORT_GROUPS_H
#define _DAEMON_PORT_GROUPS_H

#include "daemon/disk.h"

/* Writes their descriptors, and returns how many of @size bytes they take: 0 without Ceph. */
size_t port_groups_describe(struct disk *disk, uint8_t *data, size_t size);

#endif
