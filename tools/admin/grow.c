// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi grow */
#include <ctype.h>
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "driver.h"
#include "lib/backstore.h"
#include "lib/json.h"
#include "store.h"

/* As in targetcli, 1G, 1GB and 1GiB are all 1,073,741,824 bytes. */
static long long parse_size(char *text)
{
	static const char units[] = "KMGTP";
	size_t digits = strspn(text = text_trim(text), "0123456789.");
	char *number = must(strndup(text, digits)), *end, *unit = text_skip_blanks(text + digits);
	const char *power = *unit ? strchr(units, toupper((unsigned char)*unit)) : NULL;
	double size = strtod(number, &end);
	bool valid = digits && !*end;

	free(number);
	if (power) {
		size *= 1LL << (10 * (power - units + 1));
		unit += strcasecmp(unit + 1, "iB") ? 1 : 2;
	}
	if (!valid || (*unit && strcasecmp(unit, "B")) || size >= LLONG_MAX ||
	    size != (long long)size)
		errx(EXIT_USAGE, "\"%s\" is no size; give the new total, such as 200G",
		     shown(text));
	return size;
}

static void check_size(const struct store_entry *store, long long old, long long size)
{
	long block_size = tree_read_number(store->path, "attrib/block_size");

	if (size < old)
		errx(EXIT_FAILURE, "%s has %lld bytes, and is never made smaller", store->name,
		     old);
	if (block_size > 0 && size % block_size)
		errx(EXIT_FAILURE, "the size must be a multiple of %s's blocks of %ld bytes",
		     store->name, block_size);
	if (tree_read_number(store->path, "attrib/pi_prot_type") > 0)
		errx(EXIT_FAILURE, "%s has protection information, which cannot grow", store->name);
}

/* The file may be longer than its backstore already, and then it stays as it is. */
static int extend(const char *path, long long size)
{
	const char *relative = path + strspn(path, "/");
	struct stat info;
	int fd, err = 0;

	if (*path != '/')
		errx(EXIT_FAILURE, "the backstore has the relative path %s", shown(path));
	if (stat(relative, &info))
		return tree_fail("find", path);
	if (!S_ISREG(info.st_mode))
		errx(EXIT_FAILURE, "%s is no file; grow the device, and the backstore follows",
		     shown(path));
	fd = open(relative, O_WRONLY | O_CLOEXEC);
	if (fd < 0)
		return tree_fail("open", path);
	if (fstat(fd, &info) || (info.st_size < size && (ftruncate(fd, size) || fsync(fd))))
		err = tree_fail("grow", path);
	close(fd);
	return err;
}

static int announce(const struct store_entry *store, long long size)
{
	char *setting = format("fd_dev_size=%lld", size);
	int err = tree_write(setting, "%s/control", store->path);

	if (err)
		tree_fail("set the size of", store->path);
	free(setting);
	return err;
}

static void report(bool json, const char *name, long long old, long long size)
{
	if (json) {
		json_open(NULL, '{');
		json_string("backstore", name);
		json_count("former_size", old);
		json_count("size", size);
		json_close();
	} else if (size == old) {
		printf("%s has %lld bytes already.\n", name, size);
	} else {
		printf("%s has grown from %lld to %lld bytes.\n%s\n", name, old, size,
		       "Run \"targetcli saveconfig\", and then rescan on the hosts.");
	}
}

int grow_command(const struct options *opts)
{
	long long size = parse_size(opts->args[1]), old;
	const struct store_entry *store;
	struct stores list;
	char *file;
	int err;

	/* Of two runs at once, the one with the smaller size could otherwise come last. */
	driver_lock();
	stores_read(&list);
	store = stores_require(&list, text_trim(opts->args[0]));
	if (strncmp(store->name, "fileio/", strlen("fileio/")))
		errx(EXIT_FAILURE, "%s is not fileio; a block backstore follows its device",
		     store->name);
	file = backstore_medium(store->path, &old);
	check_size(store, old, size);
	err = extend(file, size) ?: announce(store, size);
	if (!err)
		report(opts->json, store->name, old, size);
	free(file);
	stores_free(&list);
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}
