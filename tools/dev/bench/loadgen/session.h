/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_SESSION_H
#define BENCH_SESSION_H

#include <stdnoreturn.h>

#include "loadgen/options.h"
#include "wire/keys.h"
#include "wire/link.h"

#define UNMAP_LIST_SIZE 24

struct session;

/* A read, a write, a flush or an UNMAP. Its index in the session's array is its tag on the wire. */
struct command {
	bool busy;
	bool write;
	bool flush;
	bool unmap;
	uint32_t lun;
	uint64_t lba;
	uint32_t size;		/* of its range, in bytes */
	uint32_t moved;		/* bytes received or sent */
	uint64_t started;
	uint8_t unmap_list[UNMAP_LIST_SIZE];
};

/* iSCSI or NVMe/TCP. */
struct protocol {
	/* Connects and queues the first request. */
	void (*open)(struct session *session);
	/* Handles each whole PDU that @link has received. */
	void (*receive)(struct session *session, struct link *link);
	/* Whether the target has room for another command. */
	bool (*may_submit)(const struct session *session);
	void (*submit)(struct session *session, uint32_t tag);
	/* Begins an orderly end, which leads to session_close(). */
	void (*logout)(struct session *session);
};

/* What a mode does with its sessions. Each call is optional. */
struct job {
	/* Learn the disk's size after login, which also clears its unit attentions. */
	bool probe;
	void (*ready)(struct session *session);
	void (*completed)(struct session *session, uint32_t tag);
	/* After a batch of PDUs, before the send that answers them. */
	void (*refill)(struct session *session);
};

enum session_state {
	SESSION_CLOSED,
	SESSION_LOGIN,
	SESSION_PROBE,
	SESSION_READY,
	SESSION_LOGOUT,
};

struct session {
	const struct protocol *protocol;
	const struct job *job;
	enum session_state state;
	uint32_t serial;	/* counts the sessions that this process has opened */
	uint32_t step;		/* the protocol's progress within @state */
	uint64_t opened;
	uint64_t answer_time;	/* from connect() to the first Login Response */
	uint64_t login_time;	/* from connect() to the full-feature phase */
	struct link link;
	struct text text;	/* the data of the login or connect request in flight */

	uint32_t probed;	/* LUNs whose size is known */
	uint64_t sectors;
	uint32_t sector_size;
	struct command *commands;
	uint32_t *free_tags;
	uint32_t free_count;
	uint32_t unflushed;	/* writes issued since the last flush */
	uint32_t writes;	/* all that have been issued */
	uint64_t measured;	/* commands completed within the measured time */

	struct {
		struct keys keys;
		uint8_t stage;
		uint32_t cmd_sn, max_cmd_sn, exp_stat_sn;
		uint32_t targets;	/* listed by SendTargets */
		int matched;		/* bytes of "TargetName=" that began this pair, or -1 */
	} iscsi;
	struct {
		struct link admin;
		uint16_t controller;
		uint32_t max_capsule_data, max_data;
	} nvme;
};

extern const struct protocol iscsi_protocol, nvme_protocol;

/* Nanoseconds, read once per batch of events. */
extern uint64_t now;
/* What every write sends: options.largest bytes. */
extern uint8_t *write_data;

uint64_t clock_update(void);
uint64_t time_after(double seconds);

/* Starts to connect to the URL from the source address, and returns the socket. */
int connect_socket(void);
/* Handles one batch of events. Returns false, having waited for none, after @deadline. */
bool sessions_poll(uint64_t deadline);
/* Serves the sessions until a line comes on stdin or @deadline passes. */
void sessions_await_line(uint64_t deadline);

/* For the modes. */
void session_open(struct session *session, const struct job *job);
void session_flush(struct session *session);
void session_logout(struct session *session);

/* For the protocols. */
void session_connect(struct session *session, struct link *link);
void session_name(const struct session *session, const char *pattern, char name[NAME_SIZE]);
uint32_t session_lun(const struct session *session, uint32_t index);
void session_ready(struct session *session);
struct command *session_command(struct session *session, uint32_t tag);
void session_complete(struct session *session, uint32_t tag);
void session_close(struct session *session);

/* Figures from a run with errors mean nothing, so the first error ends it. */
noreturn void session_fail(const struct session *session, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

#endif
