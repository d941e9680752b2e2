// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "lib/backstore.h"
#include "lib/tree.h"

long backstore_index(const char *path)
{
	return tree_read_number(path, "statistics/scsi_dev/indx");
}

/* The driver of an earlier release has only the second list. */
char *backstore_list_shared(void)
{
	return tree_read_whole(TABLES_DIR "/shared", NULL) ?: tree_read(CLASS_DIR "/shared");
}

/* A backstore that is not yet enabled shows the index 0, which may be another's. */
bool backstore_is_shared(const char *path)
{
	char *list = backstore_list_shared(), *rest = list, *line;
	long index = backstore_index(path);
	bool shared = false;

	while ((line = strsep(&rest, "\n")))
		shared |= *line && atol(line) == index;
	free(list);
	return shared && tree_reads(path, "enable", "1");
}

char *backstore_serial(const char *path)
{
	return tree_read_after(path, "wwn/vpd_unit_serial", "Number: ");
}

char *backstore_name(const char *path)
{
	char *hba = path_part(path, 1), *name;
	const char *kind = hba;

	*(strrchr(hba, '_') ?: strchr(hba, '\0')) = '\0';
	if (!strcmp(kind, "iblock"))
		kind = "block";
	else if (!strcmp(kind, "rd_mcp"))
		kind = "ramdisk";
	name = format("%s/%s", kind, basename(path));
	free(hba);
	return name;
}

/* A path may have spaces, so it ends only where the next field of "info" begins. */
char *backstore_medium(const char *path, long long *fileio_size)
{
	bool fileio = strstr(path, "/core/fileio_");
	char *medium = tree_read_after(path, "info", fileio ? " File: " : " UDEV PATH: ");
	const char *next = fileio ? "  Size: " : "  readonly: ";
	char *end = strstr(medium, next);

	*fileio_size = end && fileio ? atoll(end + strlen(next)) : 0;
	if (end)
		*end = '\0';
	return medium;
}

/* Returns the directory in sysfs of the block device @file, or NULL. The caller frees it. */
static char *block_folder(const char *file)
{
	struct stat status;
	char *link, *folder;

	/* Only /dev is looked at, because any other file system may hang. */
	if (strncmp(file, "/dev/", strlen("/dev/")) || stat(file, &status))
		return NULL;
	link = format("sys/dev/block/%u:%u", major(status.st_rdev), minor(status.st_rdev));
	folder = realpath(link, NULL);
	free(link);
	return folder;
}

char *backstore_disk(const char *path)
{
	char *info = tree_read("%s/info", path), *file = text_after(info, "File: ", " ");
	char *folder = block_folder(file);
	char *name = folder ? path_part(folder, 0) : text_after(info, "iBlock device: ", "\n ");

	free(folder);
	free(file);
	free(info);
	return name;
}

int disk_in_flight(const char *name)
{
	char *text = tree_read("sys/class/block/%s/inflight", name);
	int reads, writes, count = -1;

	if (text && sscanf(text, "%d %d", &reads, &writes) == 2)
		count = reads + writes;
	free(text);
	return count;
}
