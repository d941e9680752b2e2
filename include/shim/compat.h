/* SPDX-License-Identifier: GPL-2.0 */
/* In place of the driver's compat.h: in user space, linux/kernel.h has all that is needed of it. */
