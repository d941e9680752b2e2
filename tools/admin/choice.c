// SPDX-License-Identifier: GPL-2.0
/* The choice of a driver, and tcm-iscsi refresh */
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

/* Returns whether some version of this command wrote the line, rather than the administrator. */
static bool is_our_rule(const char *line)
{
	return !strcmp(line, RULE PLAIN_LOAD) ||
	       (!strncmp(line, RULE "PATH=", strlen(RULE "PATH=")) &&
		strstr(line, " tcm-iscsi load || "));
}

static int write_choice(const char *text)
{
	char *line = format("%s\n", text);
	int err;

	mkdir(CHOICE_DIR, 0755);
	err = tree_save(CHOICE, 0644, line, strlen(line));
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
	err = write_choice(text);
	free(text);
	free(rule);
	return err;
}

/* Returns a copy of @text with the current rule, and with all other lines as they are. */
static char *renew_rule(const char *text)
{
	char *copy = must(strdup(text)), *rest = copy, *rule = make_rule(), *line, *result;
	size_t size;
	FILE *out = must(open_memstream(&result, &size));

	while ((line = strsep(&rest, "\n")))
		fprintf(out, "%s%s", is_our_rule(line) ? rule : line, rest ? "\n" : "");
	fclose(out);
	free(rule);
	free(copy);
	return must(result);
}

int refresh_command(const struct options *opts)
{
	char *old = tree_read(CHOICE), *new = old ? renew_rule(old) : NULL;
	bool changes = old && strcmp(old, new);
	int err = 0;

	if (!old && errno != ENOENT)
		err = tree_fail("read", CHOICE);
	else if (changes)
		err = write_choice(new);
	free(new);
	free(old);
	image_keep();
	if (dbroot_prepare_all() || err)
		return EXIT_FAILURE;

	if (opts->json) {
		json_open(NULL, '{');
		json_boolean("changed", changes);
		json_close();
	} else if (changes) {
		puts("Updated /" CHOICE);
	}
	return EXIT_SUCCESS;
}
