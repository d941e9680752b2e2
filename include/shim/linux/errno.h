/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_ERRNO_H
#define _SHIM_LINUX_ERRNO_H

/* The C library's <errno.h> comes through here too. */
#include_next <linux/errno.h>

#endif
