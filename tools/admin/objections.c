// SPDX-License-Identifier: GPL-2.0
/* The rules here follow drivers/target/tcm_disk/control.c. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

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
 * @folder: its directory in configfs, if it is running
 * @attributes: its attributes, if it is saved
 */
struct store {
	const char *name, *source, *medium;
	bool fileio;
	long long size;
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

/* The stock fileio makes one array with an entry for each block of a WRITE SAME. */
static void check_for_stock(struct objection_list *list, const struct store *store)
{
	long long blocks = attribute(store, "max_write_same_len");

	if (store->fileio && blocks > STOCK_WRITE_SAME_MAX)
		object_to(list, store,
			  format("max_write_same_len=%lld: %s; set it to 4096, and save", blocks,
				 "the stock fileio fails so long a WRITE SAME"));
}

static void check(const struct search *search, const struct store *store)
{
	if (search->backend == &our_backend)
		check_for_ours(&search->found->refused, store);
	else
		check_for_stock(&search->found->warnings, store);
}

/* A path may have spaces, so it ends only where the next field of "info" begins. */
static void check_running(const struct search *search, const char *folder)
{
	bool fileio = strstr(folder, "/core/fileio_");
	char *medium = tree_read_after(folder, "info", fileio ? " File: " : " UDEV PATH: ");
	const char *next = fileio ? "  Size: " : "  readonly: ";
	char *end = strstr(medium, next);
	struct store store = {
		basename(folder), "running", medium, fileio, end ? atoll(end + strlen(next)) : 0,
		folder
	};

	if (end)
		*end = '\0';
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
	}
	free(list->all);
}

void objections_free(struct objections *found)
{
	free_list(&found->refused);
	free_list(&found->warnings);
}
