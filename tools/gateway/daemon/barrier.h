/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An OSD learns of a new blocklist in its own time, or with the first request from a client that
 * knows it. After a promotion, the new gateway's I/O is that request. For a fence without a
 * promotion, the barrier sends such requests.
 */
#ifndef _DAEMON_BARRIER_H
#define _DAEMON_BARRIER_H

#include <rados/librados.h>

/*
 * Sends a request to each placement group that may have data of the image whose header object is
 * @header. Returns 0, or librados's error.
 */
int barrier_pass(rados_ioctx_t header_io, const char *header);
/* Opens the pool that has that image's data. Returns 0, or librados's error. */
int barrier_open_data_pool(rados_ioctx_t header_io, const char *header, rados_ioctx_t *io);

#endif
