// SPDX-License-Identifier: GPL-2.0
/*
 * These are questions to the kernel's headers, for compat.h. Vendors backport, so a version
 * number would not answer them.
 *
 * The Kbuild beside this file compiles each section with PRESENT=1 and, if that fails, with
 * PRESENT=0. Each form compiles only if it is true. So a section that fails for another reason
 * fails in both forms, and stops the build.
 */
#include <linux/build_bug.h>

#if PRESENT
#define DECLARED(name)	static_assert(sizeof(typeof(name) *))
#define CONST		const
#else
#define DECLARED(name)	typedef struct absent name
#define CONST
#endif

/* Of all that the driver cannot do without, this came last: in 6.1. */
#ifdef PROBE_BASELINE
#include <linux/completion.h>
DECLARED(wait_for_completion_state);
#endif

/* Unless <linux/crc32.h> declares crc32c(), that function needs a kernel option of its own. */
#ifdef PROBE_CRC32C_IN_CRC32
#include <linux/crc32.h>
DECLARED(crc32c);
#endif

/* compat.h cannot ask this itself, since sparse does not know __has_include. */
#ifdef PROBE_LINUX_UNALIGNED_H
#if __has_include("linux/unaligned.h") != PRESENT
#error "not so"
#endif
#endif

#ifdef PROBE_LINUX_HEX_H
#if __has_include("linux/hex.h") != PRESENT
#error "not so"
#endif
#endif

#ifdef PROBE_TIMER_DELETE_SYNC
#include <linux/timer.h>
DECLARED(timer_delete_sync);
#endif

#ifdef PROBE_WQ_PERCPU
#include <linux/workqueue.h>
DECLARED(WQ_PERCPU);
#endif

#ifdef PROBE_SHRINKER_ALLOC
#include <linux/mm.h>
DECLARED(shrinker_alloc);
#endif

#ifdef PROBE_SENDPAGE
#include <linux/net.h>
DECLARED(kernel_sendpage_locked);
#endif

#ifdef PROBE_CONST_UEVENT
#include <linux/device.h>
int uevent(CONST struct device *dev, struct kobj_uevent_env *env);
static_assert(__same_type(((struct class *)0)->dev_uevent, &uevent));
#endif

#ifdef PROBE_CONST_CLASS_SHOW
#include <linux/device.h>
ssize_t show(CONST struct class *class, CONST struct class_attribute *attr, char *page);
static_assert(__same_type(((struct class_attribute *)0)->show, &show));
#endif

#ifdef PROBE_CMD_COUNTER
#include <target/target_core_fabric.h>
DECLARED(target_alloc_cmd_counter);
#endif

#ifdef PROBE_TPG_RTPI
#include <target/target_core_base.h>
#if PRESENT
static_assert(sizeof_field(struct se_portal_group, tpg_rtpi));
#else
static_assert(sizeof_field(struct se_lun, lun_rtpi));
#endif
#endif

#ifdef PROBE_EXEC_CMD_OPS
#include <target/target_core_backend.h>
#if PRESENT
static_assert(sizeof(struct exec_cmd_ops));
#else
static_assert(sizeof(struct sbc_ops));
#endif
#endif

#ifdef PROBE_SUBMIT_TYPE
#include <target/target_core_fabric.h>
DECLARED(TARGET_DIRECT_SUBMIT);
#endif

#ifdef PROBE_COMPLETION_TYPE
#include <target/target_core_fabric.h>
DECLARED(TARGET_DIRECT_COMPL);
#endif

#ifdef PROBE_BDEV_ROT
#include <linux/blkdev.h>
DECLARED(bdev_rot);
#endif
