/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels. */
#ifndef _TCMI_COMPAT_H
#define _TCMI_COMPAT_H

#include <linux/bvec.h>
#include <linux/net.h>
#include <linux/uio.h>
#include <linux/version.h>
#include <net/sock.h>
#include <target/target_core_fabric.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

/* Newer driver cores pass const pointers to the methods of a class. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
#define TCMI_SYSFS_CONST const
#else
#define TCMI_SYSFS_CONST
#endif

/* Older cores always submit in the caller's thread. */
static inline void tcmi_submit_directly(struct target_core_fabric_ops *ops)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
	ops->default_submit_type = TARGET_DIRECT_SUBMIT;
	ops->direct_submit_supp = 1;
#endif
}

/*
 * Sends the first @len bytes of @vec by page reference. Returns the bytes that
 * the socket took, or an error if it took none.
 */
static inline int tcmi_send_pages(struct socket *sock, const struct bio_vec *vec,
				  unsigned int count, size_t len, int flags)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 5, 0)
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
