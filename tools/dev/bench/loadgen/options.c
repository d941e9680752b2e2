// SPDX-License-Identifier: GPL-2.0
/* The command line: one row per option drives parsing, range checks and --help. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loadgen/options.h"
#include "wire/bytes.h"

#define usage_error(...) errx(EXIT_USAGE, __VA_ARGS__)
#define OFFER(key) (&options.offer.value[KEY_##key])
#define MODES "io|idle|login|discover|hold"
#define DAY 86400

struct options options;
static const char *source;

/* An option is a flag unless it has an @argument; "a|b" there is a choice, stored by index. */
static const struct option_row {
	const char *name, *argument, *initial, *help;
	uint32_t *number;
	double *time;
	const char **string;
	double least, most;
} rows[] = {
	{ "seconds", "S", "5", "how long to measure or hold",
	  .time = &options.seconds, .least = 0.001, .most = DAY },
	{ "warmup", "S", "0", "io: run this long before measuring",
	  .time = &options.warmup, .most = DAY },
	{ "timeout", "S", "10", "give up when a step takes this long",
	  .time = &options.timeout, .least = 0.001, .most = DAY },
	{ "sessions", "N", "1", "sessions or connections at a time",
	  &options.sessions, .least = 1, .most = 16384 },
	{ "count", "N", NULL, "login, discover: stop after this many",
	  &options.count, .least = 1, .most = 1e9 },
	{ "depth", "N", "32", "commands in flight per session",
	  &options.depth, .least = 1, .most = 1023 },
	{ "block-size", "BYTES", "4k", "size of each command",
	  &options.block_size, .least = 512, .most = 8 << 20 },
	{ "largest", "BYTES", NULL, "io: mix sizes up to this, each half as often as the last",
	  &options.largest, .least = 512, .most = 8 << 20 },
	{ "luns", "N", NULL, "io: each session uses the next N LUNs of the same size",
	  &options.luns, .least = 1, .most = 16384 },
	{ "rw", "read|write|mixed", "read", "mixed is half of each", .number = &options.access },
	{ "overwrite", NULL, NULL, "allow writes, which DESTROY the disk's data",
	  .number = &options.overwrite },
	{ "flush-after", "N", NULL, "io: SYNCHRONIZE CACHE after every N writes",
	  &options.flush_after, .least = 1, .most = 1e9 },
	{ "unmap-after", "N", NULL, "io: UNMAP in place of every Nth write",
	  &options.unmap_after, .least = 1, .most = 1e9 },
	{ "header-digest", NULL, NULL, "require CRC32C on headers",
	  .number = OFFER(HEADER_DIGEST) },
	{ "data-digest", NULL, NULL, "require CRC32C on data", .number = OFFER(DATA_DIGEST) },
	{ "urgent", NULL, NULL, "require X-tcm_iscsi.UrgentFraming, mark each PDU",
	  .number = OFFER(URGENT) },
	{ "immediate-data", "no|yes", "yes", "ImmediateData to offer",
	  .number = OFFER(IMMEDIATE_DATA) },
	{ "initial-r2t", "no|yes", "yes", "InitialR2T to offer", .number = OFFER(INITIAL_R2T) },
	{ "first-burst", "BYTES", "64k", "FirstBurstLength to offer",
	  OFFER(FIRST_BURST), .least = 512, .most = 0xffffff },
	{ "max-burst", "BYTES", "256k", "MaxBurstLength to offer",
	  OFFER(MAX_BURST), .least = 512, .most = 0xffffff },
	{ "max-segment", "BYTES", "256k", "MaxRecvDataSegmentLength to declare",
	  OFFER(MAX_SEGMENT), .least = 512, .most = 0xffffff },
	{ "max-r2t", "N", "1", "MaxOutstandingR2T to offer",
	  OFFER(MAX_R2T), .least = 1, .most = 65535 },
	{ "initiator", "NAME", "iqn.2026-01.invalid.loadgen:{}", "who logs in",
	  .string = &options.initiator },
	{ "names", "N", NULL, "{} in a name counts to N - 1 (default: --sessions)",
	  &options.names, .least = 1, .most = 1e9 },
	{ "source", "ADDRESS", NULL, "local address to connect from", .string = &source },
	{ "hold-at", "silent|header|stage", "silent", "send nothing, half a header or one stage",
	  .number = &options.hold_at },
	{ "pause", NULL, NULL, "io: await a line on stdin before and after the load",
	  .number = &options.pause },
};

static void help(void)
{
	puts("Usage: loadgen MODE URL [OPTION]...\n"
	     "Load a storage target and print the results as JSON, one object per line.\n\n"
	     "  io        random reads or writes: rates and latency\n"
	     "  idle      log in, stay idle, log out: the time of each login, and of all logouts\n"
	     "  login     log in and out again and again: rate and time to full-feature phase\n"
	     "  discover  repeat SendTargets=All: rate, time and the number of targets\n"
	     "  hold      open connections and never finish their logins\n\n"
	     "  iscsi://HOST[:PORT]/TARGET/LUN     (discover and hold need only the portal)\n"
	     "  nvme://HOST[:PORT]/SUBSYSTEM/NSID  (NVMe/TCP; io only)\n\n"
	     "idle and hold print a line once they are set up, and end early on a line from\n"
	     "stdin. There is no authentication. Sizes may end in k or m.\n");
	for (const struct option_row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		int width = printf("  --%s %s", row->name, row->argument ?: "");

		printf("%*s%s", 33 - width, "", row->help);
		if (row->initial)
			printf(" (%s)", row->initial);
		putchar('\n');
	}
	puts("\nExit status: 0 done, 1 the target or a command failed, 2 bad usage, 3 timed out.");
	exit(0);
}

static uint32_t parse_choice(const char *what, const char *choices, const char *word)
{
	const char *at = choices;

	for (uint32_t index = 0; *at; index++) {
		size_t length = strcspn(at, "|");

		if (length == strlen(word) && !strncmp(at, word, length))
			return index;
		at += length + !!at[length];
	}
	usage_error("%s must be one of %s, not '%s'", what, choices, word);
}

static double parse_number(const char *what, const char *word, double least, double most)
{
	char *end;
	double value = strtod(word, &end);

	if (end > word && *end && strchr("kKmM", *end))
		value *= strchr("kK", *end++) ? 1 << 10 : 1 << 20;
	if (end == word || *end || !(value >= least && value <= most))
		usage_error("%s must be a number from %.10g to %.10g, not '%s'",
			    what, least, most, word);
	return value;
}

static uint32_t parse_whole(const char *what, const char *word, double least, double most)
{
	double value = parse_number(what, word, least, most);

	if (value != (uint32_t)value)
		usage_error("%s must be a whole number, not '%s'", what, word);
	return value;
}

static void set_option(const struct option_row *row, const char *word)
{
	if (row->string)
		*row->string = word;
	else if (row->time)
		*row->time = parse_number(row->name, word, row->least, row->most);
	else if (strchr(row->argument, '|'))
		*row->number = parse_choice(row->name, row->argument, word);
	else
		*row->number = parse_whole(row->name, word, row->least, row->most);
}

/* Returns how many words of @argv the option took beyond its own. */
static int parse_option(char **argv)
{
	const char *name = argv[0] + 2, *equals = strchrnul(name, '=');
	size_t length = equals - name;

	for (const struct option_row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		if (strlen(row->name) != length || strncmp(row->name, name, length))
			continue;
		if (!row->argument && *equals)
			usage_error("--%s takes no value", row->name);
		if (!row->argument) {
			*row->number = 1;
			return 0;
		}
		if (!*equals && !argv[1])
			usage_error("--%s needs a value", row->name);
		set_option(row, *equals ? equals + 1 : argv[1]);
		return !*equals;
	}
	usage_error("unknown option %s; try --help", argv[0]);
}

static struct addrinfo *resolve(const char *host, const char *port, int family, int flags)
{
	struct addrinfo hints = {
		.ai_flags = flags, .ai_family = family, .ai_socktype = SOCK_STREAM
	}, *found;
	int error = getaddrinfo(host, port, &hints, &found);

	if (error)
		usage_error("cannot use the address '%s': %s", host, gai_strerror(error));
	return found;
}

static void parse_path(char *path)
{
	if (options.mode == MODE_DISCOVER || options.mode == MODE_HOLD) {
		options.target = path && *path ? strsep(&path, "/") : NULL;
		return;
	}
	options.target = strsep(&path, "/");
	if (!path || !*options.target)
		usage_error("the URL must end in /TARGET/LUN");
	options.lun = parse_whole("the LUN", path, 0, options.nvme ? UINT32_MAX - 1 : 16383);
}

static void parse_url(char *url)
{
	char *rest = strstr(url, "://"), *host, *port;

	if (!rest)
		usage_error("'%s' is not a URL; try --help", url);
	*rest = '\0';
	rest += strlen("://");
	options.nvme = parse_choice("the URL's scheme", "iscsi|nvme", url);

	port = strsep(&rest, "/");
	if (strchr(port, '@'))
		usage_error("authentication is not supported");
	if (*port == '[') {
		port++;
		host = strsep(&port, "]");
		if (!port || *strsep(&port, ":"))
			usage_error("write an IPv6 portal as [ADDRESS] or [ADDRESS]:PORT");
	} else {
		host = strsep(&port, ":");
	}
	if (!*host)
		usage_error("the URL names no host");
	if (port)
		parse_whole("the port", port, 1, 65535);
	parse_path(rest);
	options.address = resolve(host, port ?: options.nvme ? "4420" : "3260", AF_UNSPEC, 0);
}

static void check_together(void)
{
	if (options.access != ACCESS_READ && !options.overwrite)
		usage_error("writes destroy the data on the disk; add --overwrite to go ahead");
	if (options.nvme && (options.mode != MODE_IO || *OFFER(URGENT) || options.flush_after))
		usage_error("NVMe/TCP has only the io mode, and no --urgent or --flush-after");
	if (options.nvme && (options.largest || options.luns || options.unmap_after))
		usage_error("NVMe/TCP has no --largest, --luns or --unmap-after");
	if (options.largest && options.largest < options.block_size)
		usage_error("largest must not be less than block-size");
	if (options.lun + (uint64_t)options.luns * options.sessions > 16384 && options.luns)
		usage_error("the last session's LUNs would go past 16383");
	if (options.block_size % 512)
		usage_error("block-size must be a multiple of 512");
	if (*OFFER(FIRST_BURST) > *OFFER(MAX_BURST))
		usage_error("first-burst must not exceed max-burst");
	if (strlen(options.initiator) >= NAME_SIZE || strlen(options.target ?: "") >= NAME_SIZE)
		usage_error("a name has at most %d bytes", NAME_SIZE - 1);
}

void options_parse(int argc, char **argv)
{
	char *words[2];
	size_t count = 0;

	for (const struct option_row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
		if (row->initial)
			set_option(row, row->initial);
	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h"))
			help();
		else if (!strncmp(argv[i], "--", 2))
			i += parse_option(argv + i);
		else if (count < ARRAY_SIZE(words))
			words[count++] = argv[i];
		else
			usage_error("unexpected argument '%s'; try --help", argv[i]);
	}
	if (count < ARRAY_SIZE(words))
		usage_error("a mode and a URL are required; try --help");
	options.mode = parse_choice("the mode", MODES, words[0]);
	parse_url(words[1]);
	check_together();
	if (source)
		options.source = resolve(source, NULL, options.address->ai_family, AI_NUMERICHOST);
	options.largest = options.largest ?: options.block_size;
	options.names = options.names ?: options.sessions;
}
