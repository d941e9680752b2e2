// SPDX-License-Identifier: GPL-2.0
/* The choice of a driver and of a backend, and tcm-iscsi refresh */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "choice.h"
#include "command.h"
#include "dbroot.h"
#include "image.h"
#include "lib/json.h"
#include "lib/tree.h"

#define CHOICE_DIR	"etc/modprobe.d"
#define CHOICE		CHOICE_DIR "/tcm-iscsi-switch.conf"

/* The target core and rtslib ask for the in-tree module by name. */
#define RULE		"install iscsi_target_mod "
#define PLAIN_LOAD	"/sbin/modprobe tcm_iscsi"
#define BACKEND_LOAD	" tcm-iscsi load backstores || "
#define USUAL_PATH	"/usr/sbin:/usr/local/sbin"
#define PLAIN_LETTERS	"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789/._+-"

const struct driver *choice_get(void)
{
	return tree_has(CHOICE) ? &our_driver : &in_tree_driver;
}

/* Root will run the program at @path, so nobody else may be able to change it. */
static bool only_root_can_change(const char *path)
{
	char *copy = must(strdup(path)), *slash;
	struct stat info;
	bool safe = true;

	while (safe && (slash = strrchr(copy, '/'))) {
		safe = !stat(copy, &info) && !info.st_uid && !(info.st_mode & 022);
		*slash = '\0';
	}
	free(copy);
	return safe;
}

/* Returns the PATH for the boot rule. It begins with the folder that this command is in now. */
static char *search_path(void)
{
	char *self = realpath("/proc/self/exe", NULL), *path;

	if (self && !self[strspn(self, PLAIN_LETTERS)] && only_root_can_change(self))
		path = format("%.*s:" USUAL_PATH, (int)(strrchr(self, '/') - self) ?: 1, self);
	else
		path = format(USUAL_PATH);
	free(self);
	return path;
}

/*
 * The rule loads tcm_iscsi even if this command is gone. It loads the in-tree driver only through
 * this command.
 */
static char *make_rule(void)
{
	char *path = search_path();
	char *rule = format(RULE "PATH=%s tcm-iscsi load || " PLAIN_LOAD " || { echo '<3>%s' %s",
			    path, "tcm-iscsi: no driver: \"tcm-iscsi load\" failed or is missing",
			    ">/dev/kmsg; exit 1; }");

	free(path);
	return rule;
}

/*
 * The target core asks for each stock @module by name. The rule loads tcm_disk even if this command
 * is gone, and the stock module if both are.
 */
static char *make_backend_rule(const char *module)
{
	char *path = search_path();
	char *rule = format("install %s PATH=%s" BACKEND_LOAD "/sbin/modprobe tcm_disk || %s %s",
			    module, path, "/sbin/modprobe --ignore-install", module);

	free(path);
	return rule;
}

/* Returns whether @line is a rule for @module that runs this command with @load. */
static bool runs_us(const char *line, const char *module, const char *load)
{
	char *start = format("install %s PATH=", module);
	bool runs = !strncmp(line, start, strlen(start)) && strstr(line, load);

	free(start);
	return runs;
}

/*
 * Returns the current form of a line that some version of this command wrote, and a copy of one
 * that the administrator wrote.
 */
static char *renew_line(const char *line)
{
	const char *const *module;

	if (!strcmp(line, RULE PLAIN_LOAD) ||
	    runs_us(line, in_tree_driver.module, " tcm-iscsi load || "))
		return make_rule();
	for (module = stock_backend.modules; *module; module++)
		if (runs_us(line, *module, BACKEND_LOAD))
			return make_backend_rule(*module);
	return must(strdup(line));
}

static int write_choice(const char *path, const char *text)
{
	char *line = format("%s\n", text);
	int err;

	mkdir(CHOICE_DIR, 0755);
	err = tree_save(path, 0644, line, strlen(line));
	free(line);
	return err;
}

int choice_set(const struct driver *driver)
{
	char *rule, *text;
	int err;

	if (driver != &our_driver)
		return unlink(CHOICE) && errno != ENOENT ? tree_fail("remove", CHOICE) : 0;

	rule = make_rule();
	text = format("# Made by \"tcm-iscsi switch tcm_iscsi\"; %s\n%s",
		      "\"tcm-iscsi switch in-tree\" removes it.", rule);
	err = write_choice(CHOICE, text);
	free(text);
	free(rule);
	return err;
}

int choice_set_backend(const struct backend *backend)
{
	char *iblock, *fileio, *text;
	int err;

	if (backend != &our_backend)
		return tree_discard(BACKEND_CHOICE);

	iblock = make_backend_rule(stock_backend.modules[0]);
	fileio = make_backend_rule(stock_backend.modules[1]);
	text = format("# Made by \"tcm-iscsi backstores tcm_disk\"; %s\n%s\n%s",
		      "\"tcm-iscsi backstores stock\" removes it.", iblock, fileio);
	err = write_choice(BACKEND_CHOICE, text);
	free(text);
	free(fileio);
	free(iblock);
	return err;
}

/* Returns a copy of @text with the current rules, and with all other lines as they are. */
static char *renew_rules(const char *text)
{
	char *copy = must(strdup(text)), *rest = copy, *line, *result;
	size_t size;
	FILE *out = must(open_memstream(&result, &size));

	while ((line = strsep(&rest, "\n"))) {
		line = renew_line(line);
		fprintf(out, "%s%s", line, rest ? "\n" : "");
		free(line);
	}
	fclose(out);
	free(copy);
	return must(result);
}

/* Returns whether the file has changed, or -1. */
static int renew_file(const char *path, bool quiet)
{
	char *old = tree_read("%s", path), *new;
	int changed;

	if (!old)
		return errno == ENOENT ? 0 : tree_fail("read", path);
	new = renew_rules(old);
	changed = strcmp(old, new) ? write_choice(path, new) ?: 1 : 0;
	if (changed > 0 && !quiet)
		printf("Updated /%s\n", path);
	free(new);
	free(old);
	return changed;
}

int refresh_command(const struct options *opts)
{
	int driver = renew_file(CHOICE, opts->json);
	int backend = renew_file(BACKEND_CHOICE, opts->json);

	image_keep();
	if (dbroot_prepare_all() || driver < 0 || backend < 0)
		return EXIT_FAILURE;
	if (opts->json) {
		json_open(NULL, '{');
		json_boolean("changed", driver || backend);
		json_close();
	}
	return EXIT_SUCCESS;
}
