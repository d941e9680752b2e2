// SPDX-License-Identifier: GPL-2.0
/* iscsi-trace: the command line, and the reading of the file. */
#include <getopt.h>
#include <inttypes.h>
#include <pcap/pcap.h>
#include <string.h>

#include "memory.h"
#include "report.h"
#include "trace.h"

#define ISCSI_PORT	3260
#define EXIT_DAMAGED	1

static const char help[] =
	"Usage: iscsi-trace [--json] [--port PORT]... FILE\n"
	"List the iSCSI PDUs in a pcap or pcapng file. FILE can be - for standard input.\n"
	"\n"
	"  -j, --json       print a JSON object on each line\n"
	"  -p, --port PORT  a target's TCP port, in place of 3260; can be repeated\n"
	"  -h, --help       print this text\n"
	"\n"
	"A PDU's line has its connection, direction and offset, and how it was found:\n"
	"  start   it follows the SYN\n"
	"  length  it follows the PDU before it\n"
	"  mark    by a TCP urgent pointer, after a late start or a gap\n"
	"  guess   by header checks and digests alone, or by following such a PDU\n"
	"\n"
	"Exit status: 0 if the whole file was read, 1 if it is cut or damaged (all before\n"
	"that point is listed), 2 if it cannot be used or the command line is wrong.\n";

static struct trace trace;

static uint16_t parse_port(const char *text)
{
	char *end;
	long port = strtol(text, &end, 10);

	if (*end || port < 1 || port > UINT16_MAX)
		errx(EXIT_TROUBLE, "a port is a number from 1 to 65535, not '%s'", text);
	return port;
}

static const char *parse_arguments(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'j' },
		{ "port", required_argument, NULL, 'p' },
		{ "help", no_argument, NULL, 'h' },
		{}
	};
	bool has_port = false;
	int option;

	while ((option = getopt_long(argc, argv, "jp:h", options, NULL)) != -1) {
		switch (option) {
		case 'j':
			report_use_json();
			break;
		case 'p':
			trace_add_port(&trace, parse_port(optarg));
			has_port = true;
			break;
		case 'h':
			fputs(help, stdout);
			exit(EXIT_SUCCESS);
		default:
			errx(EXIT_TROUBLE, "see --help");
		}
	}
	if (optind != argc - 1)
		errx(EXIT_TROUBLE, "name one capture file; see --help");
	if (!has_port)
		trace_add_port(&trace, ISCSI_PORT);
	return argv[optind];
}

static pcap_t *open_capture(const char *path)
{
	FILE *file = strcmp(path, "-") ? fopen(path, "rb") : stdin;
	char error[PCAP_ERRBUF_SIZE];
	pcap_t *pcap;

	if (!file)
		err(EXIT_TROUBLE, "%s", path);
	pcap = pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, error);
	if (!pcap)
		errx(EXIT_TROUBLE, "%s: not a usable pcap or pcapng file: %s", path, error);
	return pcap;
}

static void warn_of_omissions(const char *path, const uint64_t *counts)
{
	if (counts[PACKET_DAMAGED])
		warnx("%s: packets left out for cut or damaged headers: %" PRIu64, path,
		      counts[PACKET_DAMAGED]);
	if (counts[PACKET_FRAGMENT])
		warnx("%s: IP fragments left out: %" PRIu64, path, counts[PACKET_FRAGMENT]);
	if (!trace.connections)
		warnx("%s: no TCP connection to a target's port; see --port", path);
}

int main(int argc, char **argv)
{
	const char *path = parse_arguments(argc, argv);
	pcap_t *pcap = open_capture(path);
	const struct link_type *link = link_type_find(pcap_datalink(pcap));
	uint64_t counts[PACKET_KINDS] = {};
	struct segment segment = {};
	struct pcap_pkthdr *header;
	const uint8_t *frame;
	int ret;

	if (!link)
		errx(EXIT_TROUBLE, "%s: the link type is %s, not Ethernet or Linux cooked", path,
		     pcap_datalink_val_to_description_or_dlt(pcap_datalink(pcap)));
	while ((ret = pcap_next_ex(pcap, &header, &frame)) == 1) {
		enum packet_kind kind;

		segment.stamp.frame++;
		segment.stamp.time = (struct timespec){ header->ts.tv_sec, header->ts.tv_usec };
		kind = packet_parse(link, frame, header->caplen, header->len, &segment);
		counts[kind]++;
		if (kind == PACKET_TCP)
			trace_segment(&trace, &segment);
	}
	trace_finish(&trace);
	if (fflush(stdout) || ferror(stdout))
		err(EXIT_TROUBLE, "cannot write the listing");
	warn_of_omissions(path, counts);
	if (ret == PCAP_ERROR)
		warnx("%s: the file is %s after packet %" PRIu64 ": %s", path,
		      feof(pcap_file(pcap)) ? "cut short" : "damaged", segment.stamp.frame,
		      pcap_geterr(pcap));
	pcap_close(pcap);
	return ret == PCAP_ERROR ? EXIT_DAMAGED : EXIT_SUCCESS;
}
