// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/tree.h"
#include "netns.h"

static struct netns own;
static int own_fd;
static bool away;

static char *current_cookie(void)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	unsigned long long cookie;
	socklen_t size = sizeof(cookie);

	if (fd < 0 || getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size))
		cookie = 0;
	close(fd);
	return format("%llu", cookie);
}

/* Returns the namespace that this command was started in. */
const struct netns *netns_own(void)
{
	struct stat info;

	if (!own.cookie) {
		own.cookie = current_cookie();
		own_fd = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
		own.inode = fstat(own_fd, &info) ? 0 : info.st_ino;
	}
	return &own;
}

void netns_leave(void)
{
	int error = errno;

	if (away && setns(own_fd, CLONE_NEWNET))
		err(EXIT_FAILURE, "cannot return to the network namespace");
	away = false;
	errno = error;
}

static int enter_path(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	away = fd >= 0 && !setns(fd, CLONE_NEWNET);
	if (fd >= 0)
		close(fd);
	return away ? 0 : -1;
}

static void add_namespace(const char *path)
{
	struct netns *ns;
	struct stat info;

	if (stat(path, &info))
		return;
	for (ns = &own; ns; ns = ns->next)
		if (ns->inode == info.st_ino)
			return;
	if (enter_path(path))
		return;
	ns = must(malloc(sizeof(*ns)));
	*ns = (struct netns){ current_cookie(), must(strdup(path)), info.st_ino, own.next };
	own.next = ns;
	netns_leave();
}

/* Returns a list of the reachable namespaces, which begins with our own. */
const struct netns *netns_all(void)
{
	static bool searched;
	struct mntent *mount;
	glob_t found;
	FILE *mounts;
	char *path;

	netns_own();
	if (searched)
		return &own;
	searched = true;
	mounts = setmntent("/proc/self/mounts", "re");
	while (mounts && (mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, "nsfs"))
			add_namespace(mount->mnt_dir);
	if (mounts)
		endmntent(mounts);
	tree_find(&found, "/proc/[0-9]*/ns/net");
	for_each_path(path, &found)
		add_namespace(path);
	globfree(&found);
	return &own;
}

/* Returns NULL if the namespace cannot be reached. A NULL @cookie stands for our own. */
const struct netns *netns_find(const char *cookie)
{
	const struct netns *ns = netns_own();

	if (cookie && !strcmp(cookie, NETNS_UNKNOWN))
		return NULL;
	if (!cookie || !strcmp(cookie, ns->cookie))
		return ns;
	for (ns = netns_all(); ns && strcmp(cookie, ns->cookie); ns = ns->next)
		;
	return ns;
}

/* Moves the calling thread into @ns until netns_leave(). Returns 0, or -1 with errno set. */
int netns_enter(const struct netns *ns)
{
	char *cookie;
	bool same;

	if (ns == &own)
		return 0;
	if (enter_path(ns->path))
		return -1;
	cookie = current_cookie();
	same = !strcmp(cookie, ns->cookie);
	free(cookie);
	if (same)
		return 0;
	netns_leave();
	errno = ESTALE;
	return -1;
}

/*
 * Like netns_enter(), for a new namespace that has only loopback, so that nobody else reaches it.
 */
int netns_enter_new(void)
{
	struct ifreq request = { .ifr_name = "lo", .ifr_flags = IFF_UP | IFF_LOOPBACK };
	int fd, err;

	netns_own();
	if (unshare(CLONE_NEWNET))
		return -1;
	away = true;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	err = fd < 0 ? -1 : ioctl(fd, SIOCSIFFLAGS, &request);
	if (fd >= 0)
		close(fd);
	if (err)
		netns_leave();
	return err;
}
