/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_CTYPE_H
#define _SHIM_LINUX_CTYPE_H

/* The kernel's classes cover Latin-1 and these do not: test isascii() first. */
#include <ctype.h>

#endif
