/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_RANDOM_H
#define _SHIM_LINUX_RANDOM_H

#include <stdlib.h>

#include <linux/once.h>

#define get_random_bytes arc4random_buf

#endif
