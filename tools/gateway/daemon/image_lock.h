/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The exclusive lock of an RBD image, and the notifications about it on the image's header. It is
 * held by a kernel's mapping, or by a program that uses librbd, such as rbd itself.
 */
#ifndef _DAEMON_IMAGE_LOCK_H
#define _DAEMON_IMAGE_LOCK_H

#include "daemon/disk.h"

/**
 * struct lock_holder - who has the lock
 * @kind: what sort of client it is
 * @client: its number in Ceph, or 0
 * @address: its address, or an empty string
 */
struct lock_holder {
	enum { HELD_BY_NOBODY, HELD_BY_KERNEL, HELD_BY_PROGRAM } kind;
	uint64_t client;
	char address[256];
};

enum lock_event {
	LOCK_NO_EVENT,
	LOCK_KERNEL_ACQUIRED,
	LOCK_KERNEL_RELEASED,
	LOCK_PROGRAM_ASKS,	/* for the lock, or for an operation that needs it */
	LOCK_PROGRAM_ACQUIRED,
	LOCK_PROGRAM_FINISHED,	/* an operation has succeeded */
	LOCK_PROGRAM_RELEASED,
};

enum lock_event image_lock_decode(const void *notification, size_t size);
/* Returns 0, or librados's error. */
int image_lock_read(rados_ioctx_t io, const char *header, struct lock_holder *holder,
		    double deadline);
/* Takes it for the disk's mapping, whoever has it. Returns 0, or -1 after log_error(). */
int image_lock_take(struct disk *disk);
void image_lock_ask_for_release(struct disk *disk);
/* Makes every gateway look at the image again. */
void image_lock_wake_watchers(struct disk *disk);
/* Returns whether Ceph has given @client up, which it does 30 s after that has died. */
bool image_lock_holder_is_gone(struct disk *disk, uint64_t client);

#endif
