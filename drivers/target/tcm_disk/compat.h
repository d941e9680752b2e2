/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between kernels. ../tcm_iscsi/probes/probes.c finds out each TCMI_HAVE_*. */
#ifndef _TCMD_COMPAT_H
#define _TCMD_COMPAT_H

#include <linux/version.h>

#include "results.gen"

#if TCMI_HAVE_LINUX_HEX_H
#include <linux/hex.h>
#endif

#ifndef RESERVE_6
#define RESERVE_6		RESERVE
#define RELEASE_6		RELEASE
#endif

#if !TCMI_HAVE_EXEC_CMD_OPS
#define exec_cmd_ops		sbc_ops
#endif

#if !TCMI_HAVE_WQ_PERCPU
#define WQ_PERCPU		0
#endif

#if !TCMI_HAVE_BDEV_ROT
#define bdev_rot(bdev)		(!bdev_nonrot(bdev))
#endif

#ifdef DA_EMULATE_RSOC
#define tcmd_emulate_rsoc(attrib)	((attrib)->emulate_rsoc)
#else
#define tcmd_emulate_rsoc(attrib)	((void)(attrib), true)
#endif

/*
 * No header shows these ways of the stock iblock, which saved configurations and tools expect. The
 * first came in 6.2 together with emulate_rsoc, and RHEL 9 has both under its older number.
 */
#ifdef DA_EMULATE_RSOC
#define TCMD_IBLOCK_COUNTS_BLOCKS	true
#else
#define TCMD_IBLOCK_COUNTS_BLOCKS	false
#endif
#define TCMD_IBLOCK_SHOWS_EXCLUSIVE	(LINUX_VERSION_CODE >= KERNEL_VERSION(6, 18, 0))

/* The service actions of MAINTENANCE IN that the core executes. */
#ifdef PD_TEXT_ID_INFO_LEN
#define TCMD_CORE_REPORTS	(BIT(MI_REPORT_TARGET_PGS) | BIT(MI_REPORT_IDENTIFYING_INFORMATION))
#else
#define TCMD_CORE_REPORTS	BIT(MI_REPORT_TARGET_PGS)
#endif

#endif
