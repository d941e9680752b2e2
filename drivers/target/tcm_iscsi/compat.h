/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This header holds every difference between kernels. probes/probes.c finds each TCMI_HAVE_*.
 * For what a new kernel must do at run time, see the table in Documentation/architecture.rst.
 */
#ifndef _TCMI_COMPAT_H
#define _TCMI_COMPAT_H

#include <linux/bvec.h>
#include <linux/kthread.h>
#include <linux/net.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/timer.h>
#include <linux/uio.h>
#include <linux/workqueue.h>
#include <net/sock.h>
#include <target/target_core_fabric.h>

#include "results.gen"

#if TCMI_HAVE_LINUX_UNALIGNED_H
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#if TCMI_HAVE_LINUX_HEX_H
#include <linux/hex.h>
#endif

#ifndef WRITE_ATOMIC_16
#define WRITE_ATOMIC_16		0x9c
#endif

#ifndef RESERVE_6
#define RESERVE_6		RESERVE
#define RELEASE_6		RELEASE
#endif

#if !TCMI_HAVE_TIMER_DELETE_SYNC
#define timer_delete_sync	del_timer_sync
#endif

#if !TCMI_HAVE_EXEC_CMD_OPS
#define exec_cmd_ops		sbc_ops
#endif

#if !TCMI_HAVE_WQ_PERCPU
#define WQ_PERCPU		0
#endif

#if TCMI_HAVE_CONST_UEVENT
#define TCMI_UEVENT_CONST	const
#else
#define TCMI_UEVENT_CONST
#endif

#if TCMI_HAVE_CONST_CLASS_SHOW
#define TCMI_CLASS_CONST	const
#else
#define TCMI_CLASS_CONST
#endif

/* Newer kernels leave a new worker asleep. To wake one that runs does no harm. */
static inline void tcmi_start_worker(struct kthread_worker *worker)
{
	wake_up_process(worker->task);
}

typedef unsigned long tcmi_shrink_fn(struct shrinker *shrinker, struct shrink_control *control);

/* Registers a shrinker, or returns NULL without memory. */
static inline struct shrinker *tcmi_shrinker_start(tcmi_shrink_fn *count, tcmi_shrink_fn *scan)
{
#if TCMI_HAVE_SHRINKER_ALLOC
	struct shrinker *shrinker = shrinker_alloc(0, KBUILD_MODNAME);
#else
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);
#endif

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	/* Its objects cost no I/O to make again. */
	shrinker->seeks = 0;
#if TCMI_HAVE_SHRINKER_ALLOC
	shrinker_register(shrinker);
#else
	if (register_shrinker(shrinker, KBUILD_MODNAME)) {
		kfree(shrinker);
		return NULL;
	}
#endif
	return shrinker;
}

static inline void tcmi_shrinker_stop(struct shrinker *shrinker)
{
#if TCMI_HAVE_SHRINKER_ALLOC
	shrinker_free(shrinker);
#else
	unregister_shrinker(shrinker);
	kfree(shrinker);
#endif
}

/* The type of the address differs between kernels, but its layout does not. */
static inline int tcmi_bind(struct socket *sock, void *addr, int len)
{
	return kernel_bind(sock, addr, len);
}

/*
 * Has the core submit and complete commands in its caller's context. Where there
 * is no choice, it always does the first and never the second.
 */
static inline void tcmi_call_directly(struct target_core_fabric_ops *ops)
{
#if TCMI_HAVE_SUBMIT_TYPE
	ops->default_submit_type = TARGET_DIRECT_SUBMIT;
	ops->direct_submit_supp = 1;
#endif
#if TCMI_HAVE_COMPLETION_TYPE
	ops->default_compl_type = TARGET_DIRECT_COMPL;
	ops->direct_compl_supp = 1;
#endif
}

/* Returns the relative target port identifier. Older cores give each LUN its own. */
static inline u16 tcmi_lun_rtpi(const struct se_lun *lun)
{
#if TCMI_HAVE_TPG_RTPI
	return lun->lun_tpg->tpg_rtpi;
#else
	return lun->lun_rtpi;
#endif
}

/* Older cores count a command in its session until a moment after they release it. */
static inline void tcmi_remove_session(struct se_session *se_sess)
{
#if !TCMI_HAVE_CMD_COUNTER
	target_stop_session(se_sess);
	target_wait_for_sess_cmds(se_sess);
#endif
	target_remove_session(se_sess);
}

/*
 * Sends the first @len bytes of @vec by page reference. Returns the bytes that
 * the socket took, or an error if it took none.
 */
static inline int tcmi_send_pages(struct socket *sock, const struct bio_vec *vec,
				  unsigned int count, size_t len, int flags)
{
#if !TCMI_HAVE_SENDPAGE
	struct msghdr msg = { .msg_flags = flags | MSG_SPLICE_PAGES };

	iov_iter_bvec(&msg.msg_iter, ITER_SOURCE, vec, count, len);
	return sock_sendmsg(sock, &msg);
#else
	int sent = 0, ret = 0;

	lock_sock(sock->sk);
	for (; len; vec++) {
		size_t part = min_t(size_t, len, vec->bv_len);

		len -= part;
		ret = kernel_sendpage_locked(sock->sk, vec->bv_page, vec->bv_offset, part,
					     len ? flags | MSG_MORE | MSG_SENDPAGE_NOTLAST : flags);
		if (ret > 0)
			sent += ret;
		if (ret != part)
			break;
	}
	release_sock(sock->sk);
	return sent ?: ret;
#endif
}

#endif
