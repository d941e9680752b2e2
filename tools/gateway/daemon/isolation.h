/* SPDX-License-Identifier: GPL-2.0 */
/* Notices that this gateway has lost Ceph, and sends the hosts that wait for it elsewhere. */
#ifndef _DAEMON_ISOLATION_H
#define _DAEMON_ISOLATION_H

/* This never returns, and needs a thread of its own. */
void *isolation_watch(void *unused);

#endif
