// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <net/ipv6.h>

#include "net/prefix.h"

#define PREFIXES_MAX	80	/* so that the longest list prints in 4 KiB */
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

/* Takes "ADDRESS" or "ADDRESS/BITS", and returns what is wrong with it, or NULL. */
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

/* Ends with a newline, and returns the length. */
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
