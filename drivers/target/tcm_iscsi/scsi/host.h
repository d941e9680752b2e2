/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host is one initiator name in one TPG. Its record holds what must outlive its sessions, its
 * ISIDs and a generated ACL: its statistics, and its use of the rate limits of each LUN.
 */
#ifndef _TCMI_SCSI_HOST_H
#define _TCMI_SCSI_HOST_H

#include <linux/xarray.h>

#include "net/tcp_private.h"
#include "node/acl.h"

/* The upper bound of each bucket is four times that of the one before. The last has none. */
#define TCMI_BUCKETS		10
#define TCMI_FIRST_BUCKET_NS	(250 * NSEC_PER_USEC)

enum tcmi_operation { TCMI_OP_READ, TCMI_OP_WRITE, TCMI_OP_FLUSH, TCMI_OP_OTHER, TCMI_OP_COUNT };

/* A command waits until it may start and has its data, and is then in the backstore. */
enum tcmi_phase { TCMI_PHASE_WAIT, TCMI_PHASE_BACKSTORE, TCMI_PHASE_COUNT };

enum tcmi_error_kind {
	TCMI_ERROR_NO_SPACE,
	TCMI_ERROR_MEDIUM,
	TCMI_ERROR_NOT_READY,
	TCMI_ERROR_CONFLICT,
	TCMI_ERROR_BUSY,
	TCMI_ERROR_ABORTED,
	TCMI_ERROR_OTHER,
	TCMI_ERROR_KINDS,
};

/**
 * struct tcmi_lun_counters - the totals of the commands that have ended
 * @commands: their number, whatever their outcome
 * @read_bytes: the data that they had for the initiator
 * @written_bytes: the data of those that succeeded
 * @throttled_ns: how long the LUN has been held back by rate limits
 * @errors: the number of those that failed, by kind
 * @executed: the number of those that the backstore has executed, by operation
 * @ns: the time that those spent in each phase
 */
struct tcmi_lun_counters {
	u64 commands;
	u64 read_bytes;
	u64 written_bytes;
	u64 throttled_ns;
	u64 errors[TCMI_ERROR_KINDS];
	u64 executed[TCMI_OP_COUNT];
	u64 ns[TCMI_OP_COUNT][TCMI_PHASE_COUNT];
};

struct tcmi_histograms {
	u64 buckets[TCMI_OP_COUNT][TCMI_PHASE_COUNT][TCMI_BUCKETS];
};

/**
 * struct tcmi_lun_stats - the statistics of one path from a host to a LUN; owned by the host
 * @lock: guards @counters and the contents of @histograms. Only a reader ever contends for it.
 * @in_flight: the number of commands that have been delivered and have not ended
 * @counters: see there
 * @histograms: the times of the executed commands, or NULL if max_lun_histograms was reached
 * @stalled_since: when the oldest command of a stalled backstore went there, in jiffies, or 0
 * @host: its host
 * @next: the next record of that host for the same LUN
 * @lun: the host's number for the LUN
 * @backstore: the id of the backstore that it leads to
 * @index: its place in the table of all records
 * @in_use: a task set has it
 *
 * Only one task set at a time writes to a record, so that sessions share no cache line. A later
 * session takes the record over, and readers add up the records of a host's paths.
 */
struct tcmi_lun_stats {
	spinlock_t lock;	/* see above */
	u32 in_flight;
	struct tcmi_lun_counters counters;
	struct tcmi_histograms *histograms;
	unsigned long stalled_since;
	struct tcmi_host *host;
	struct tcmi_lun_stats *next;
	u64 lun;
	int backstore;
	u32 index;
	bool in_use;
};

/**
 * struct tcmi_host_name - says which host a record is about
 * @tpg: the serial number of its TPG
 * @tag: the tag of that TPG
 * @target: the name of its target
 * @initiator: the name of its ACL
 */
struct tcmi_host_name {
	u64 tpg;
	u16 tag;
	char target[TCMI_NAME_MAX + 1];
	char initiator[TCMI_NAME_MAX + 1];
};

/**
 * struct tcmi_host - see the top of this file; it stays for as long as it has a session
 * @node: in the tree of all hosts
 * @index: its place in tcmi_hosts, or 0 if there was no memory for that
 * @sessions: the number of its sessions
 * @by_age: in the list of the hosts without a session
 * @left: when its last session ended, in jiffies
 * @luns: by LUN, the first of its records
 * @uncounted: how often a task set got no record
 * @meters: by LUN, its use of the limits for that LUN. This needs no lock.
 * @tcp: the totals of its connections. These need no lock.
 * @name: see there
 */
struct tcmi_host {
	struct rb_node node;
	u32 index;
	unsigned int sessions;
	struct list_head by_age;
	unsigned long left;
	struct xarray luns;
	u64 uncounted;
	struct xarray meters;
	atomic64_t tcp[TCMI_TCP_COUNTERS];
	struct tcmi_host_name name;
};

/* This lock guards the two tables and the hosts. No other lock of the driver is taken under it. */
extern struct mutex tcmi_hosts_lock;
extern struct xarray tcmi_hosts, tcmi_lun_stats;

struct tcmi_host *tcmi_host_enter(const struct tcmi_acl *acl);
void tcmi_host_leave(struct tcmi_host *host);
void tcmi_hosts_expire(void);
void tcmi_hosts_forget(u64 tpg, const char *initiator);

/* These are for a host that has a session. */
struct tcmi_lun_stats *tcmi_host_take_stats(struct tcmi_host *host, u64 lun, int backstore);
void tcmi_host_return_stats(struct tcmi_lun_stats *stats);
struct tcmi_meter *tcmi_host_meter(struct tcmi_host *host, u64 lun);

#endif
