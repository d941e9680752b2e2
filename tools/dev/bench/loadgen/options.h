/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_OPTIONS_H
#define BENCH_OPTIONS_H

#include <netdb.h>
#include <stdbool.h>
#include <stdint.h>

#include "wire/keys.h"

#define NAME_SIZE 224

enum exit_status { EXIT_FAILED = 1, EXIT_USAGE, EXIT_TIMEOUT };

enum mode { MODE_IO, MODE_IDLE, MODE_LOGIN, MODE_DISCOVER, MODE_HOLD };
enum access { ACCESS_READ, ACCESS_WRITE, ACCESS_MIXED };
enum hold_at { HOLD_SILENT, HOLD_HEADER, HOLD_STAGE };

/* The command line; --help describes each field. */
struct options {
	enum mode mode;
	bool nvme;
	struct addrinfo *address;
	struct addrinfo *source;
	const char *target;
	const char *initiator;
	uint32_t lun;
	uint32_t names;

	uint32_t sessions;
	uint32_t count;
	uint32_t depth;
	uint32_t luns;
	uint32_t block_size;
	uint32_t largest;
	uint32_t access;
	uint32_t overwrite;
	uint32_t flush_after;
	uint32_t unmap_after;
	uint32_t hold_at;
	uint32_t pause;
	double seconds, warmup, timeout;

	struct keys offer;
};

extern struct options options;

/* Fills in options, or exits with the help or the reason. */
void options_parse(int argc, char **argv);

#endif
