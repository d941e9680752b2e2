/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_BUILD_BUG_H
#define _SHIM_LINUX_BUILD_BUG_H

#include <assert.h>

/* In the kernel the message is optional. */
#undef static_assert
#define static_assert(condition, ...) _Static_assert(condition, #condition)

#endif
