// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "image.h"
#include "program.h"
#include "tree.h"

#define MODULE_FILE	"/tcm_iscsi.ko"
#define BUILD_ID	"sys/module/tcm_iscsi/notes/.note.gnu.build-id"
#define COPY		RUN_DIR MODULE_FILE

struct image {
	char *data;	/* NULL if it cannot be read */
	size_t size;
};

/* The file that modprobe would load, or NULL. */
static char *installed_path(void)
{
	char *release = tree_read("proc/sys/kernel/osrelease"), *path = NULL;
	char *index = format("lib/modules/%s/modules.dep", release ?: "");
	char *text = tree_read_whole(index, NULL), *rest = text, *line;

	while (!path && (line = strsep(&rest, "\n"))) {
		line = strsep(&line, ":");
		if (strstr(line, MODULE_FILE))
			path = *line == '/' ? format(".%s", line) :
					      format("lib/modules/%s/%s", release, line);
	}
	free(text);
	free(index);
	free(release);
	return path;
}

static struct image read_image(const char *path)
{
	static const char *const unpackers[][2] = {
		{ ".xz", "xz" }, { ".zst", "zstd" }, { ".gz", "gzip" }, {}
	};
	struct image image = {};
	int i, status;

	for (i = 0; path && unpackers[i][0]; i++) {
		const char *const argv[] = { unpackers[i][1], "-dc", path, NULL };

		if (strcmp(strrchr(path, '.'), unpackers[i][0]))
			continue;
		image.data = program_run(argv, STDOUT_FILENO, &image.size, &status);
		if (!image.data || !status)
			return image;
		free(image.data);
		errno = ENOEXEC;
		return (struct image){};
	}
	if (path)
		image.data = tree_read_whole(path, &image.size);
	return image;
}

static struct image read_installed(void)
{
	char *path = installed_path();
	struct image image = read_image(path);

	if (!path)
		errno = ENOENT;
	free(path);
	return image;
}

/* The linker's note with the build ID stands in the file as it does in sysfs. */
static bool is_loaded(struct image image)
{
	size_t size;
	char *note = tree_read_whole(BUILD_ID, &size);
	bool found = note && image.data && memmem(image.data, image.size, note, size);

	free(note);
	return found;
}

/* Whether one is loaded, one is installed, and they are known to be different builds. */
bool image_differs(void)
{
	struct image image = tree_has(BUILD_ID) ? read_installed() : (struct image){};
	bool differs = image.data && !is_loaded(image);

	free(image.data);
	return differs;
}

static int load(struct image image, const char *parameter)
{
	int err = image.data ? syscall(SYS_init_module, image.data, image.size, parameter) : -1;

	free(image.data);
	return err;
}

/*
 * Beside a module of its name, the installed one gets as far as EEXIST. By then the
 * kernel has accepted its format, its signature and the version that it was built for.
 */
int image_try(void)
{
	if (load(read_installed(), "") && errno == EEXIST)
		return 0;
	warn("the installed tcm_iscsi would not load; dmesg may say why");
	return -1;
}

/* Before the installed file is replaced. A reload that fails then has a module to go back to. */
void image_keep(void)
{
	struct image image = tree_has(BUILD_ID) ? read_installed() : (struct image){};
	FILE *file;

	if (is_loaded(image)) {
		mkdir(RUN_DIR, 0755);
		file = tree_draft(COPY);
		if (file) {
			fwrite(image.data, 1, image.size, file);
			tree_publish(file, COPY);
		}
	}
	free(image.data);
}

/* Whether the copy is of the module that is loaded now. */
bool image_is_kept(void)
{
	struct image image = read_image(COPY);
	bool kept = is_loaded(image);

	free(image.data);
	return kept;
}

bool image_copy_exists(void)
{
	return tree_has(COPY);
}

int image_load_copy(const char *parameter)
{
	return load(read_image(COPY), parameter) ? tree_fail("load", COPY) : 0;
}

void image_forget_copy(void)
{
	tree_discard(COPY);
}
