// SPDX-License-Identifier: GPL-2.0
/* From a captured frame to the TCP segment in it. Offloads leave checksums wrong: none is read. */
#include <net/ethernet.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <pcap/dlt.h>
#include <string.h>

#include "packet.h"
#include "wire/bytes.h"

#define VLAN_TAG_SIZE		4
#define IPV4_HEADER_SIZE	20
#define IPV6_HEADER_SIZE	40
#define IPV6_EXTENSION_UNIT	8
#define IPV6_FRAGMENT_MASK	0xfff9
#define TCP_HEADER_SIZE		20

struct link_type {
	int dlt;
	uint8_t header_size;
	uint8_t protocol_offset;
};

static const struct link_type link_types[] = {
	{ DLT_EN10MB, 14, 12 },
	{ DLT_LINUX_SLL, 16, 14 },
	{ DLT_LINUX_SLL2, 20, 0 },
};

/* The rest of a packet. @captured never exceeds @length. */
struct cursor {
	const uint8_t *at;
	uint32_t captured;
	uint32_t length;
};

const struct link_type *link_type_find(int dlt)
{
	for (size_t i = 0; i < ARRAY_SIZE(link_types); i++)
		if (link_types[i].dlt == dlt)
			return &link_types[i];
	return NULL;
}

static const uint8_t *pull(struct cursor *rest, uint32_t size)
{
	if (size > rest->captured)
		return NULL;
	rest->at += size;
	rest->captured -= size;
	rest->length -= size;
	return rest->at - size;
}

/* Pulls the options of a header that is @size long in all, of which @fixed are pulled already. */
static bool pull_options(struct cursor *rest, uint32_t size, uint32_t fixed)
{
	return size >= fixed && pull(rest, size - fixed);
}

/* Cuts off the link's padding and checksum. */
static bool trim(struct cursor *rest, uint32_t length)
{
	if (length > rest->length)
		return false;
	rest->length = length;
	rest->captured = smaller(rest->captured, length);
	return true;
}

static void set_addresses(struct segment *segment, int family, const uint8_t *pair, size_t size)
{
	segment->from = (struct endpoint){ .family = family };
	segment->to = segment->from;
	memcpy(segment->from.address, pair, size);
	memcpy(segment->to.address, pair + size, size);
}

static enum packet_kind parse_tcp(struct cursor *rest, struct segment *segment)
{
	const uint8_t *tcp = pull(rest, TCP_HEADER_SIZE);

	if (!tcp || !pull_options(rest, (tcp[12] >> 4) * 4, TCP_HEADER_SIZE))
		return PACKET_DAMAGED;
	segment->from.port = get_be(tcp, 2);
	segment->to.port = get_be(tcp + 2, 2);
	segment->seq = get_be(tcp + 4, 4);
	segment->ack = get_be(tcp + 8, 4);
	segment->flags = tcp[13];
	segment->urgent = get_be(tcp + 18, 2);
	segment->data = rest->at;
	segment->captured = rest->captured;
	segment->length = rest->length;
	return PACKET_TCP;
}

/* In both versions, segmentation offload can leave a length of 0. The frame's then holds. */
static enum packet_kind parse_ipv4(struct cursor *rest, struct segment *segment)
{
	const uint8_t *ip = pull(rest, IPV4_HEADER_SIZE);
	uint32_t size, total;

	if (!ip || ip[0] >> 4 != 4)
		return PACKET_DAMAGED;
	if (ip[9] != IPPROTO_TCP)
		return PACKET_OTHER;
	if (get_be(ip + 6, 2) & (IP_MF | IP_OFFMASK))
		return PACKET_FRAGMENT;
	size = (ip[0] & 0xf) * 4;
	total = get_be(ip + 2, 2);
	if (!pull_options(rest, size, IPV4_HEADER_SIZE))
		return PACKET_DAMAGED;
	if (total && (total < size || !trim(rest, total - size)))
		return PACKET_DAMAGED;
	set_addresses(segment, AF_INET, ip + 12, sizeof(struct in_addr));
	return parse_tcp(rest, segment);
}

static enum packet_kind parse_ipv6(struct cursor *rest, struct segment *segment)
{
	const uint8_t *ip = pull(rest, IPV6_HEADER_SIZE);
	uint32_t payload;
	uint8_t next;

	if (!ip || ip[0] >> 4 != 6)
		return PACKET_DAMAGED;
	payload = get_be(ip + 4, 2);
	if (payload && !trim(rest, payload))
		return PACKET_DAMAGED;
	for (next = ip[6]; next != IPPROTO_TCP;) {
		const uint8_t *extension;

		if (next != IPPROTO_HOPOPTS && next != IPPROTO_ROUTING &&
		    next != IPPROTO_DSTOPTS && next != IPPROTO_FRAGMENT)
			return PACKET_OTHER;
		extension = pull(rest, IPV6_EXTENSION_UNIT);
		if (!extension)
			return PACKET_DAMAGED;
		if (next == IPPROTO_FRAGMENT && get_be(extension + 2, 2) & IPV6_FRAGMENT_MASK)
			return extension[0] == IPPROTO_TCP ? PACKET_FRAGMENT : PACKET_OTHER;
		if (!pull(rest, extension[1] * IPV6_EXTENSION_UNIT))
			return PACKET_DAMAGED;
		next = extension[0];
	}
	set_addresses(segment, AF_INET6, ip + 8, sizeof(struct in6_addr));
	return parse_tcp(rest, segment);
}

static bool is_vlan(uint16_t protocol)
{
	return protocol == ETH_P_8021Q || protocol == ETH_P_8021AD || protocol == ETH_P_QINQ1;
}

/* Fills in all of @segment but its stamp, if the result is PACKET_TCP. */
enum packet_kind packet_parse(const struct link_type *link, const uint8_t *frame, uint32_t captured,
			      uint32_t length, struct segment *segment)
{
	struct cursor rest = { frame, captured, length };
	uint16_t protocol;

	if (captured > length || !pull(&rest, link->header_size))
		return PACKET_DAMAGED;
	protocol = get_be(frame + link->protocol_offset, 2);
	while (is_vlan(protocol)) {
		const uint8_t *tag = pull(&rest, VLAN_TAG_SIZE);

		if (!tag)
			return PACKET_DAMAGED;
		protocol = get_be(tag + 2, 2);
	}
	if (protocol == ETH_P_IP)
		return parse_ipv4(&rest, segment);
	if (protocol == ETH_P_IPV6)
		return parse_ipv6(&rest, segment);
	return PACKET_OTHER;
}
