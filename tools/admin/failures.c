// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "failures.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "lib/record.h"
#include "lib/tree.h"
#include "store.h"

/* These are the commands that hosts send to a disk in their daily work. */
static const char *const commands[256] = {
	[0x00] = "TEST UNIT READY", [0x08] = "READ(6)", [0x0a] = "WRITE(6)", [0x12] = "INQUIRY",
	[0x15] = "MODE SELECT(6)", [0x16] = "RESERVE(6)", [0x17] = "RELEASE(6)",
	[0x1a] = "MODE SENSE(6)", [0x25] = "READ CAPACITY(10)", [0x28] = "READ(10)",
	[0x2a] = "WRITE(10)", [0x2f] = "VERIFY(10)", [0x35] = "SYNCHRONIZE CACHE(10)",
	[0x41] = "WRITE SAME(10)", [0x42] = "UNMAP", [0x5e] = "PERSISTENT RESERVE IN",
	[0x5f] = "PERSISTENT RESERVE OUT", [0x83] = "EXTENDED COPY", [0x88] = "READ(16)",
	[0x89] = "COMPARE AND WRITE", [0x8a] = "WRITE(16)", [0x8f] = "VERIFY(16)",
	[0x91] = "SYNCHRONIZE CACHE(16)", [0x93] = "WRITE SAME(16)", [0xa8] = "READ(12)",
	[0xaa] = "WRITE(12)",
};

static const char *command_of(const struct record *failure)
{
	unsigned char opcode;

	return sscanf(record_get(failure, "cdb"), "%2hhx", &opcode) == 1 ? commands[opcode] : NULL;
}

static void print_failure(const struct record *failure, const char *backstore)
{
	const char *status = record_get(failure, "status"), *sense = record_get(failure, "sense");

	printf("  %s  %s on %s, times: %s\n", local_time_text(record_number(failure, "time")),
	       record_get(failure, "kind"), backstore ?: "a deleted backstore",
	       record_get(failure, "count"));
	printf("    initiator \"%s\"\n    target    \"%s\", TPG %s, LUN %s\n",
	       record_get(failure, "initiator"), record_get(failure, "target"),
	       record_get(failure, "tpgt"), record_get(failure, "lun"));
	printf("    %s %s: %s %s\n", command_of(failure) ?: "CDB", record_get(failure, "cdb"),
	       *sense ? "sense" : *status ? "status" : "aborted or lost",
	       *sense ? sense : *status ? status : "without a status");
}

void failures_show(bool json)
{
	struct stores stores = {};
	struct record failure;
	unsigned int count = 0;
	const char *backstore;
	glob_t found;
	char *path;

	tree_find(&found, CLASS_DIR "/errors/*");
	if (json)
		json_open("errors", '[');
	for_each_path(path, &found) {
		record_parse(&failure, tree_read("%s", path));
		if (failure.count && !count++) {
			stores_read(&stores);
			if (!json)
				puts("\nFailed commands, newest first:");
		}
		backstore = stores_name(&stores, record_number(&failure, "backstore_index"));
		if (failure.count && json) {
			json_open(NULL, '{');
			record_json(&failure);
			json_string("backstore", backstore);
			json_string("command", command_of(&failure));
			json_close();
		} else if (failure.count) {
			print_failure(&failure, backstore);
		}
		record_free(&failure);
	}
	if (json)
		json_close();
	else if (found.gl_pathc && !count)
		puts("\nFailed commands: none");
	stores_free(&stores);
	globfree(&found);
}
