// SPDX-License-Identifier: GPL-2.0
/* The rules here follow drivers/target/tcm_disk/control.c. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "lib/backstore.h"
#include "objections.h"
#include "saved.h"

#define SECTOR_SIZE		512
/* This is the most that the stock fileio ever chooses for itself. */
#define STOCK_WRITE_SAME_MAX	0xffff

struct search {
	struct objections *found;
	const struct backend *backend;
};

/**
 * struct store - a block or fileio backstore
 * @name: its name, without its kind
 * @source: as in struct objection
 * @medium: the path of its file or device
 * @fileio: it is no block backstore
 * @size: the size that it was given, in bytes
 * @buffered: it answers writes from the page cache
 * @async: it has fd_async_io
 * @folder: its directory in configfs, if it is running
 * @attributes: its attributes, if it is saved
 */
struct store {
	const char *name, *source, *medium;
	bool fileio;
	long long size;
	bool buffered, async;
	const char *folder;
	struct json_object *attributes;
};

/* The list becomes the owner of @backstore and @reason. */
static void add(struct objection_list *list, char *backstore, const char *source, char *reason)
{
	list->all = must(reallocarray(list->all, list->count + 1, sizeof(*list->all)));
	list->all[list->count++] = (struct objection){ backstore, must(strdup(source)), reason };
}

static void object_to(struct objection_list *list, const struct store *store, char *reason)
{
	add(list, format("%s/%s", store->fileio ? "fileio" : "block", shown(store->name)),
	    store->source, reason);
}

/* Returns -1 for an attribute that this kernel, or the saved file, does not have. */
static long long attribute(const struct store *store, const char *name)
{
	struct json_object *value = json_object_object_get(store->attributes, name);
	long long number;
	char *file;

	if (!store->folder)
		return value ? json_object_get_int64(value) : -1;
	file = format("attrib/%s", name);
	number = tree_read_number(store->folder, file);
	free(file);
	return number;
}

/* A partition has the queue of its disk. */
static bool cannot_discard(dev_t number)
{
	char *folder = format("sys/dev/block/%u:%u", major(number), minor(number));
	bool cannot = tree_reads(folder, "queue/discard_max_bytes", "0") ||
		      tree_reads(folder, "../queue/discard_max_bytes", "0");

	free(folder);
	return cannot;
}

/* Hosts may be writing to the file, so a new one beside it is tried. */
static bool cannot_punch(const char *path)
{
	char *real = realpath(path, NULL), *trial = format("%s.XXXXXX", real ?: path);
	int fd = tree_is_copy ? -1 : mkostemp(trial, O_CLOEXEC);
	bool cannot = false;

	if (fd >= 0) {
		unlink(trial);
		cannot = fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 1) &&
			 errno == EOPNOTSUPP;
		close(fd);
	}
	free(trial);
	free(real);
	return cannot;
}

static void check_thin(struct objection_list *list, const struct store *store, const char *path,
		       const struct stat *info)
{
	static const char *const names[] = {
		"emulate_tpu", "emulate_tpws", "unmap_zeroes_data", NULL
	};
	bool device = S_ISBLK(info->st_mode);
	const char *const *name;

	for (name = names; *name; name++)
		if (attribute(store, *name) > 0 &&
		    (device ? cannot_discard(info->st_rdev) : cannot_punch(path)))
			object_to(list, store,
				  format("%s=1: %s %s", *name, shown(store->medium),
					 device ? "cannot discard" :
						  "is on a file system that cannot punch holes"));
}

static void check_medium(struct objection_list *list, const struct store *store)
{
	const char *path = store->medium + strspn(store->medium, "/");
	struct stat info;

	/* A missing file is made. A missing device may be there at the boot. */
	if (stat(path, &info)) {
		if (!store->fileio || !strncmp(path, "dev/", strlen("dev/")))
			return;
		info.st_mode = S_IFREG;
	}
	if (!S_ISBLK(info.st_mode) && !store->fileio)
		object_to(list, store, format("%s is no block device", shown(store->medium)));
	else if (!S_ISBLK(info.st_mode) && !S_ISREG(info.st_mode))
		object_to(list, store,
			  format("%s is no regular file or block device", shown(store->medium)));
	else if (S_ISREG(info.st_mode) && store->size < SECTOR_SIZE)
		object_to(list, store, format("%s needs a size of at least %d bytes",
					      shown(store->medium), SECTOR_SIZE));
	else
		check_thin(list, store, path, &info);
}

static void check_for_ours(struct objection_list *list, const struct store *store)
{
	long long protection = attribute(store, "pi_prot_type");

	if (protection > 0)
		object_to(list, store,
			  format("pi_prot_type=%lld: tcm_disk has no protection information",
				 protection));
	if (!attribute(store, "pgr_support"))
		object_to(list, store,
			  format("pgr_support=0: tcm_disk passes no reservations to the device"));
	if (*store->medium)
		check_medium(list, store);
}

/* This is a device that discards but has no way to zero, as dm-thin. */
static bool is_thin(dev_t number)
{
	char *folder = format("sys/dev/block/%u:%u", major(number), minor(number));
	bool cannot_zero = tree_reads(folder, "queue/write_zeroes_max_bytes", "0") ||
			   tree_reads(folder, "../queue/write_zeroes_max_bytes", "0");

	free(folder);
	return cannot_zero && !cannot_discard(number);
}

static void advise(struct objection_list *list, const struct store *store, const char *name,
		   const char *why, int better)
{
	object_to(list, store, format("%s=%lld: %s; set it to %d, and save", name,
				      attribute(store, name), why, better));
	list->all[list->count - 1].setting = format("%s=%d", name, better);
}

/* Documentation/backstores.rst lists these. */
static void check_for_stock(struct objection_list *list, const struct store *store)
{
	static const char stale[] = "old data stays on a thin volume where hosts expect zeros";
	struct stat info;
	bool device = !stat(store->medium + strspn(store->medium, "/"), &info) &&
		      S_ISBLK(info.st_mode);
	bool thin = device && is_thin(info.st_rdev);

	/* The stock fileio makes one array with an entry for each block of a WRITE SAME. */
	if (store->fileio && attribute(store, "max_write_same_len") > STOCK_WRITE_SAME_MAX)
		advise(list, store, "max_write_same_len",
		       "the stock fileio fails so long a WRITE SAME", 4096);
	if (device && (thin || store->fileio) && attribute(store, "emulate_tpws") > 0)
		advise(list, store, "emulate_tpws",
		       thin ? stale : "the page cache keeps old data where hosts expect zeros", 0);
	if (thin && attribute(store, "unmap_zeroes_data") > 0)
		advise(list, store, "unmap_zeroes_data", stale, 0);
	if (store->buffered && !attribute(store, "emulate_write_cache"))
		advise(list, store, "emulate_write_cache",
		       "the file is buffered, but hosts are told that it needs no flush", 1);
	if (store->async)
		object_to(list, store, format("aio=true: WRITE SAME can undo a write next to it"));
}

static void check(const struct search *search, const struct store *store)
{
	if (search->backend == &our_backend)
		check_for_ours(&search->found->refused, store);
	else
		check_for_stock(&search->found->warnings, store);
}

static void check_running(const struct search *search, const char *folder)
{
	struct store store = {
		basename(folder), "running", .fileio = strstr(folder, "/core/fileio_"),
		.folder = folder
	};
	char *medium = backstore_medium(folder, &store.size);
	char *mode = tree_read_after(folder, "info", "  Mode: ");

	store.medium = medium;
	store.buffered = strstr(mode, "Buffered");
	store.async = strstr(mode, "Async: 1");
	free(mode);
	if (tree_reads(folder, "enable", "1"))
		check(search, &store);
	free(medium);
}

static const char *string_in(struct json_object *object, const char *key)
{
	return json_object_get_string(json_object_object_get(object, key)) ?: "";
}

static void check_saved(const struct saved *saved, void *data)
{
	struct json_object *list = json_object_object_get(saved->root, "storage_objects");
	const struct search *search = data;
	size_t i;

	if (saved->fault)
		add(search->backend == &our_backend ? &search->found->refused :
						      &search->found->warnings,
		    NULL, saved->path, format("%s, so it was not checked", saved->fault));
	if (!json_object_is_type(list, json_type_array))
		return;
	for (i = 0; i < json_object_array_length(list); i++) {
		struct json_object *entry = json_object_array_get_idx(list, i);
		struct store store = {
			string_in(entry, "name"), saved->path, string_in(entry, "dev"),
			!strcmp(string_in(entry, "plugin"), "fileio"),
			json_object_get_int64(json_object_object_get(entry, "size")),
			.async = json_object_get_boolean(json_object_object_get(entry, "aio")),
			.attributes = json_object_object_get(entry, "attributes")
		};

		if (store.fileio || !strcmp(string_in(entry, "plugin"), "block"))
			check(search, &store);
	}
}

void objections_find(struct objections *found, const struct backend *backend)
{
	struct search search = { found, backend };
	char *path, *folder;
	glob_t running;

	tree_find(&running, BACKEND_STORES);
	for_each_path(path, &running) {
		folder = path_parent(path);
		check_running(&search, folder);
		free(folder);
	}
	globfree(&running);
	saved_read(check_saved, &search);
}

static void free_list(struct objection_list *list)
{
	while (list->count--) {
		free(list->all[list->count].backstore);
		free(list->all[list->count].source);
		free(list->all[list->count].reason);
		free(list->all[list->count].setting);
	}
	free(list->all);
}

void objections_free(struct objections *found)
{
	free_list(&found->refused);
	free_list(&found->warnings);
}
