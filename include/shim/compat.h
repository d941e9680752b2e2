/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This stands in for the driver's compat.h. In user space, linux/kernel.h has all that is needed.
 */
