// SPDX-License-Identifier: GPL-2.0
/*
 * The core starts with /etc/target if that exists, and otherwise with /var/target. Upstream's
 * rtslib then moves it to /etc/target, and Debian's to /etc/rtslib-fb-target. Making /etc/target
 * therefore changes where the next boot looks. So that it finds the same files there, each
 * missing folder under /etc becomes a link to the one in /var/target. What exists is left alone.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dbroot.h"
#include "lib/tree.h"

#define KERNEL_DEFAULT	"var/target"

static int make_folder(const char *path)
{
	return mkdir(path, 0755) && errno != EEXIST ? tree_fail("make", path) : 0;
}

static int make_entry(const char *dbroot, const char *name, bool linked)
{
	char *path = format("%s/%s", dbroot, name), *real = format("/" KERNEL_DEFAULT "/%s", name);
	int err;

	if (linked)
		err = symlink(real, path) && errno != EEXIST ? tree_fail("make", path) : 0;
	else
		err = make_folder(path);
	free(real);
	free(path);
	return err;
}

static int prepare(const char *dbroot, bool linked)
{
	return make_folder(dbroot) ?: make_entry(dbroot, "pr", linked) ?:
	       make_entry(dbroot, "alua", linked);
}

int dbroot_prepare_standard(void)
{
	return make_folder("var") ?: prepare(KERNEL_DEFAULT, false) ?: make_folder("etc") ?:
	       prepare("etc/target", true) | prepare("etc/rtslib-fb-target", true);
}

int dbroot_prepare_all(void)
{
	char *dbroot = tree_read(TARGET_DIR "/dbroot");
	int err = dbroot_prepare_standard();

	if (dbroot && *dbroot == '/' && tree_has(dbroot + 1))
		err |= prepare(dbroot + 1, false);
	free(dbroot);
	return err;
}
