/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of the driver's tables of hosts and LUNs, with the paths of a host added up. */
#ifndef _ADMIN_LUN_H
#define _ADMIN_LUN_H

#include "command.h"
#include "session.h"
#include "store.h"

#define OPERATIONS	4
#define ERROR_KINDS	7
/* The upper bound of each bucket is four times that of the one before. The last has none. */
#define BUCKETS		10
#define FIRST_BUCKET	0.00025

enum phase { WAIT, BACKSTORE, PHASES };
enum lun_counter { COMMANDS, READ_BYTES, WRITTEN_BYTES, THROTTLED_NS, IN_FLIGHT, LUN_COUNTERS };

extern const char *const operation_names[OPERATIONS], *const phase_names[PHASES];
extern const char *const error_names[ERROR_KINDS], *const lun_counter_names[LUN_COUNTERS];

struct histograms {
	unsigned long long buckets[OPERATIONS][PHASES][BUCKETS];
};

/**
 * struct lun - one LUN of one host
 * @host: the host's line in its table
 * @number: the host's number for the LUN
 * @backstore: the name of its backstore
 * @in_use: a session has sent it a command and is still there
 * @stalled_ms: the age of the oldest command that a stalled backstore has, or 0
 * @counters: the totals, and the commands in flight
 * @errors: the failed commands of each kind
 * @executed: the commands of each operation that the backstore has executed
 * @ns: the time that those spent in each phase
 * @histograms: their distribution, or NULL
 * @lacks_buckets: some of those commands are not in @histograms
 */
struct lun {
	const struct record *host;
	unsigned long long number;
	const char *backstore;
	bool in_use;
	unsigned long long stalled_ms;
	unsigned long long counters[LUN_COUNTERS], errors[ERROR_KINDS];
	unsigned long long executed[OPERATIONS], ns[OPERATIONS][PHASES];
	struct histograms *histograms;
	bool lacks_buckets;
};

struct luns {
	struct lun *all;	/* sorted by host, number and backstore */
	size_t count;
	struct records hosts;	/* sorted by their names */
	struct stores stores;
	double time;		/* when it was taken, by monotonic_time() */
};

#define for_each_lun(lun, list) \
	for (struct luns luns_ = *(list); luns_.count-- && ((lun) = luns_.all++);)

/* Reads the LUNs that pass the filters of @opts. Returns false if the module has no tables. */
bool luns_read(struct luns *list, const struct options *opts, bool with_histograms);
/* Does the same without histograms, but ends the program if the module has no tables. */
void luns_require(struct luns *list, const struct options *opts);
/* Finds the same LUN in another snapshot, or returns NULL. */
const struct lun *luns_find(const struct luns *list, const struct lun *lun);
void luns_free(struct luns *list);

#endif
