// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <net/ipv6.h>
#include <scsi/iscsi_proto.h>

#include "net/address.h"

#define PREFIXES_MAX	80	/* The longest list must print in 4 KiB. */
#define MAPPED_BITS	96

/* IPv4 prefixes are kept IPv4-mapped, so that one comparison serves both families. */
struct prefix {
	struct in6_addr addr;
	u8 bits;
};

struct tcmi_prefixes {
	unsigned int count;
	struct prefix items[];
};

/* Copies @from and unmaps it, so an IPv4 peer looks the same whichever socket accepted it. */
void tcmi_address_set(union tcmi_address *addr, const struct sockaddr_storage *from)
{
	const struct sockaddr_in6 *in6 = (const struct sockaddr_in6 *)from;

	memset(addr, 0, sizeof(*addr));
	if (from->ss_family == AF_INET) {
		addr->in = *(const struct sockaddr_in *)from;
	} else if (ipv6_addr_v4mapped(&in6->sin6_addr)) {
		addr->in.sin_family = AF_INET;
		addr->in.sin_port = in6->sin6_port;
		addr->in.sin_addr.s_addr = in6->sin6_addr.s6_addr32[3];
	} else {
		addr->in6 = *in6;
	}
}

/* Tells whether the @len bytes of an address or a domain name end in a port. */
bool tcmi_host_has_port(const char *host, size_t len)
{
	return memchr(host, ':', len) && host[len - 1] != ']';
}

/* Parses "192.0.2.1:3260" or "[fe80::1%eth0]:3260". The port may be left out. */
int tcmi_address_parse(union tcmi_address *addr, struct net *net, const char *text)
{
	char copy[INET6_ADDRSTRLEN + IFNAMSIZ + sizeof("[%]:65535")];
	const char *port = __stringify(ISCSI_LISTEN_PORT);
	struct sockaddr_storage parsed = {};
	int family = AF_INET;
	char *host = copy, *rest;

	if (strscpy(copy, text, sizeof(copy)) <= 0)
		return -EINVAL;
	if (*host == '[') {
		family = AF_INET6;
		rest = strchr(++host, ']');
		if (!rest)
			return -EINVAL;
		*rest++ = '\0';
	} else {
		rest = strchrnul(host, ':');
	}
	if (*rest == ':') {
		*rest = '\0';
		port = rest + 1;
	} else if (*rest) {
		return -EINVAL;
	}
	/* The kernel's parser would take an octal or hex port, and stop at a newline. */
	if (!*host || *port < '1' || *port > '9' || strchr(text, '\n') ||
	    inet_pton_with_scope(net, family, host, port, &parsed))
		return -EINVAL;
	tcmi_address_set(addr, &parsed);
	return 0;
}

bool tcmi_address_is_any(const union tcmi_address *addr)
{
	if (addr->sa.sa_family == AF_INET)
		return addr->in.sin_addr.s_addr == htonl(INADDR_ANY);
	return ipv6_addr_any(&addr->in6.sin6_addr);
}

bool tcmi_address_same_host(const union tcmi_address *a, const union tcmi_address *b)
{
	if (a->sa.sa_family != b->sa.sa_family)
		return false;
	if (a->sa.sa_family == AF_INET)
		return a->in.sin_addr.s_addr == b->in.sin_addr.s_addr;
	return ipv6_addr_equal(&a->in6.sin6_addr, &b->in6.sin6_addr) &&
	       a->in6.sin6_scope_id == b->in6.sin6_scope_id;
}

bool tcmi_address_equal(const union tcmi_address *a, const union tcmi_address *b)
{
	return tcmi_address_same_host(a, b) && tcmi_address_port(a) == tcmi_address_port(b);
}

/* Tells whether @portal serves connections to @local. [::] serves IPv4 as well. */
bool tcmi_address_covers(const union tcmi_address *portal, const union tcmi_address *local)
{
	if (tcmi_address_port(portal) != tcmi_address_port(local))
		return false;
	if (!tcmi_address_is_any(portal))
		return tcmi_address_same_host(portal, local);
	return portal->sa.sa_family == AF_INET6 || local->sa.sa_family == AF_INET;
}

/* Parses "ADDRESS" or "ADDRESS/BITS", and returns what is wrong with it, or NULL. */
static const char *prefix_parse(struct prefix *prefix, char *text)
{
	const char *host, *end;
	struct in6_addr addr;
	u8 max = 128, bits;
	__be32 ipv4;

	if (strpbrk(text, " \t\r\n"))
		return "put commas between the prefixes, and no blank within one";
	host = strsep(&text, "/");
	if (in4_pton(host, -1, (u8 *)&ipv4, -1, &end) && !*end) {
		ipv6_addr_set_v4mapped(ipv4, &addr);
		max -= MAPPED_BITS;
	} else if (!in6_pton(host, -1, addr.s6_addr, -1, &end) || *end) {
		return "expected \"any\", or a list like 192.0.2.0/24,2001:db8::/32";
	}
	bits = max;
	if (text && (kstrtou8(text, 10, &bits) || bits > max))
		return "a prefix length is 0 to 32 for IPv4, and 0 to 128 for IPv6";
	prefix->bits = bits + 128 - max;
	ipv6_addr_prefix(&prefix->addr, &addr, prefix->bits);
	return NULL;
}

struct tcmi_prefixes *tcmi_prefixes_parse(const char *text, const char **reason)
{
	struct tcmi_prefixes *list;
	unsigned int count = 1, i;
	char *copy, *rest;

	*reason = NULL;
	if (!strcasecmp(text, "any"))
		return NULL;
	for (i = 0; text[i]; i++)
		count += text[i] == ',';
	if (count > PREFIXES_MAX) {
		*reason = "more than " __stringify(PREFIXES_MAX) " prefixes";
		return ERR_PTR(-E2BIG);
	}

	list = kzalloc(struct_size(list, items, count), GFP_KERNEL);
	copy = kstrdup(text, GFP_KERNEL);
	if (!list || !copy) {
		kfree(list);
		kfree(copy);
		*reason = "out of memory";
		return ERR_PTR(-ENOMEM);
	}
	for (rest = copy; rest && !*reason; list->count++)
		*reason = prefix_parse(&list->items[list->count], strim(strsep(&rest, ",")));
	kfree(copy);
	if (!*reason)
		return list;
	kfree(list);
	return ERR_PTR(-EINVAL);
}

/* Prints @list with a final newline, and returns the length. */
int tcmi_prefixes_print(const struct tcmi_prefixes *list, char *buf, size_t size)
{
	unsigned int i;
	int len = 0;

	if (!list)
		return scnprintf(buf, size, "any\n");
	for (i = 0; i < list->count; i++) {
		const struct prefix *prefix = &list->items[i];
		char end = i + 1 < list->count ? ',' : '\n';

		if (ipv6_addr_v4mapped(&prefix->addr))
			len += scnprintf(buf + len, size - len, "%pI4/%u%c",
					 &prefix->addr.s6_addr32[3], prefix->bits - MAPPED_BITS,
					 end);
		else
			len += scnprintf(buf + len, size - len, "%pI6c/%u%c",
					 &prefix->addr, prefix->bits, end);
	}
	return len;
}

/* An IPv6 prefix, even ::/0, admits no IPv4 peer. */
bool tcmi_prefixes_match(const struct tcmi_prefixes *list, const union tcmi_address *addr)
{
	bool ipv4 = addr->sa.sa_family == AF_INET;
	struct in6_addr host;
	unsigned int i;

	if (!list)
		return true;
	if (ipv4)
		ipv6_addr_set_v4mapped(addr->in.sin_addr.s_addr, &host);
	else
		host = addr->in6.sin6_addr;
	for (i = 0; i < list->count; i++) {
		const struct prefix *prefix = &list->items[i];

		if (ipv6_addr_v4mapped(&prefix->addr) == ipv4 &&
		    ipv6_prefix_equal(&prefix->addr, &host, prefix->bits))
			return true;
	}
	return false;
}
