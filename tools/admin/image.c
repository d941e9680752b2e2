// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "image.h"
#include "lib/clock.h"
#include "lib/module.h"
#include "lib/process.h"
#include "lib/tree.h"

#define MODULE		"tcm_iscsi"
#define BUILD_ID	"sys/module/%s/notes/.note.gnu.build-id"
#define COPY		RUN_DIR "/tcm_iscsi.ko"

struct image {
	char *data;	/* NULL if it cannot be read */
	size_t size;
};

/* libkmod unpacks a module to load it, but does not hand out the bytes. */
static struct image read_image(const char *path)
{
	static const char *const unpackers[][2] = {
		{ ".xz", "xz" }, { ".zst", "zstd" }, { ".gz", "gzip" }, {}
	};
	struct output output = { STDOUT_FILENO };
	struct image image = {};
	int i;

	for (i = 0; path && unpackers[i][0]; i++) {
		const char *const argv[] = { unpackers[i][1], "-dc", path, NULL };

		if (strcmp(strrchr(path, '.'), unpackers[i][0]))
			continue;
		if (!process_run(argv, NO_DEADLINE, &output))
			return (struct image){ output.data, output.size };
		free(output.data);
		return image;
	}
	if (path)
		image.data = tree_read_whole(path, &image.size);
	return image;
}

/* The result is empty if no module is loaded, since there is then nothing to compare with. */
static struct image read_installed(const char *module)
{
	char *note = format(BUILD_ID, module), *path = tree_has(note) ? module_path(module) : NULL;
	struct image image = read_image(path);

	free(path);
	free(note);
	return image;
}

/* The ELF note with the build ID has the same bytes in the module's file as in sysfs. */
static bool is_loaded(const char *module, struct image image)
{
	size_t size;
	char *path = format(BUILD_ID, module), *note = tree_read_whole(path, &size);
	bool found = note && image.data && memmem(image.data, image.size, note, size);

	free(note);
	free(path);
	return found;
}

/* Returns whether the loaded and the installed module are known to be different builds. */
bool image_of_module_differs(const char *module)
{
	struct image image = read_installed(module);
	bool differs = image.data && !is_loaded(module, image);

	free(image.data);
	return differs;
}

bool image_differs(void)
{
	return image_of_module_differs(MODULE);
}

/*
 * While a module of its name is loaded, loading the installed file ends in EEXIST. By then the
 * kernel has accepted its format, its signature and the version that it was built for.
 */
int image_of_module_try(const char *module)
{
	char *path = module_path(module);

	errno = path ? -module_insert(path, "") : ENOENT;
	free(path);
	if (errno == EEXIST)
		return 0;
	warn("the installed %s would not load; dmesg may say why", module);
	return -1;
}

int image_try(void)
{
	return image_of_module_try(MODULE);
}

/*
 * Copies the loaded module's file before an upgrade replaces it, so that a failed reload can go
 * back to it.
 */
void image_keep(void)
{
	struct image image = read_installed(MODULE);

	if (is_loaded(MODULE, image)) {
		mkdir(RUN_DIR, 0755);
		tree_save(COPY, 0600, image.data, image.size);
	}
	free(image.data);
}

/* Returns whether the copy is of the module that is loaded now. */
bool image_is_kept(void)
{
	struct image image = read_image(COPY);
	bool kept = is_loaded(MODULE, image);

	free(image.data);
	return kept;
}

bool image_copy_exists(void)
{
	return tree_has(COPY);
}

int image_load_copy(const char *parameter)
{
	errno = -module_insert(COPY, parameter);
	return errno ? tree_fail("load", COPY) : 0;
}

void image_forget_copy(void)
{
	tree_discard(COPY);
}
