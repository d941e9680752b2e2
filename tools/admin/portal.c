// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/tree.h"
#include "netns.h"
#include "portal.h"

#define DEFAULT_PORT	":3260"
#define TCP_LISTEN	0x0a

struct listener {
	struct address address;
	const struct netns *ns;
	unsigned long inode;
	bool of_a_program;
};

static bool has_port(const char *path)
{
	const char *name = basename(path);

	return strchr(name, ':') && name[strlen(name) - 1] != ']';
}

struct address portal_address(const char *path)
{
	struct address address;

	address_parse(basename(path), &address);
	return address;
}

/* The first release of our module took a portal without a port. Plans always have one. */
char *portal_with_port(const char *path)
{
	return format("%s%s", path, has_port(path) ? "" : DEFAULT_PORT);
}

static char *actual_path(const char *path)
{
	char *copy = must(strdup(path)), *port = strrchr(copy, ':');

	if (!tree_has(copy) && !strcmp(port, DEFAULT_PORT))
		*port = '\0';
	return copy;
}

bool portal_exists(const char *path)
{
	char *actual = actual_path(path);
	bool exists = tree_has(actual);

	free(actual);
	return exists;
}

int portal_remove(const char *path)
{
	char *actual = actual_path(path);
	int err = rmdir(actual) && errno != ENOENT ? tree_fail("remove", actual) : 0;

	free(actual);
	return err;
}

void portals_find(glob_t *found, const char *fabric)
{
	tree_find(found, TARGET_DIR "/%s/*/tpgt_*/np/*", fabric);
}

/*
 * Reads /proc/net/tcp or tcp6, which lists the listeners first and has addresses as 32-bit words.
 */
static void read_table(struct listeners *listeners, const struct netns *ns, const char *table)
{
	char *path = format("proc/%snet/%s", tree_is_copy ? "" : "thread-self/", table);
	FILE *file = fopen(path, "re");
	char line[256], hex[33];

	while (file && fgets(line, sizeof(line), file)) {
		struct listener found = { .ns = ns };
		unsigned int *words = found.address.host.s6_addr32, state;

		if (sscanf(line, "%*s %32[0-9A-F]:%x %*s %x %*s %*s %*s %*s %*s %lu", hex,
			   &found.address.port, &state, &found.inode) < 3)
			continue;
		if (state != TCP_LISTEN)
			break;
		if (sscanf(hex, "%8x%8x%8x%8x", &words[0], &words[1], &words[2], &words[3]) == 1)
			found.address.host = host_from_ipv4(words);
		listeners->all = must(reallocarray(listeners->all, listeners->count + 1,
						   sizeof(found)));
		listeners->all[listeners->count++] = found;
	}
	if (file)
		fclose(file);
	free(path);
}

static void mark_programs(struct listeners *listeners)
{
	char *path, target[32];
	unsigned long inode;
	glob_t found;
	ssize_t len;
	size_t i;

	tree_find(&found, "proc/[0-9]*/fd/*");
	for_each_path(path, &found) {
		len = readlink(path, target, sizeof(target) - 1);
		target[len < 0 ? 0 : len] = '\0';
		if (sscanf(target, "socket:[%lu]", &inode) != 1)
			continue;
		for (i = 0; i < listeners->count; i++)
			listeners->all[i].of_a_program |= listeners->all[i].inode == inode;
	}
	globfree(&found);
}

static void find_listeners(struct listeners *listeners)
{
	const struct netns *ns;

	for (ns = tree_is_copy ? netns_own() : netns_all(); ns; ns = ns->next) {
		if (netns_enter(ns))
			continue;
		read_table(listeners, ns, "tcp");
		read_table(listeners, ns, "tcp6");
		netns_leave();
	}
	mark_programs(listeners);
	listeners->known = true;
}

/*
 * A copy under --root tells only whether the port was in use in the namespace that it was made in.
 */
static char *netns_in_copy(struct address address, const struct listeners *listeners)
{
	size_t i;

	for (i = 0; i < listeners->count; i++)
		if (listeners->all[i].address.port == address.port)
			return NULL;
	return format(NETNS_UNKNOWN);
}

/*
 * Returns the cookie of a portal's network namespace, which the caller frees. If the driver does
 * not show it, it is that of the only namespace in which the kernel itself listens on the address.
 */
char *portal_netns(const char *path, struct listeners *listeners)
{
	char *cookie = tree_is_copy ? NULL : tree_read("%s/netns_cookie", path);
	struct address address = portal_address(path);
	const struct netns *ns = NULL;
	size_t i;

	if (cookie)
		return cookie;
	if (!listeners->known)
		find_listeners(listeners);
	if (tree_is_copy)
		return netns_in_copy(address, listeners);
	for (i = 0; i < listeners->count; i++) {
		const struct listener *listener = &listeners->all[i];

		if (listener->of_a_program || !address_equal(listener->address, address))
			continue;
		if (ns && ns != listener->ns)
			return format(NETNS_UNKNOWN);
		ns = listener->ns;
	}
	return format("%s", ns ? ns->cookie : NETNS_UNKNOWN);
}

void listeners_free(struct listeners *listeners)
{
	free(listeners->all);
}
