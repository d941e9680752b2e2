/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_ONCE_H
#define _SHIM_LINUX_ONCE_H

/* The stand-in for hsiphash() takes no notice of its key. */
#define get_random_once(buf, size) ((void)(buf), (void)(size))

#endif
