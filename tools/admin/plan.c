// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "plan.h"
#include "tree.h"

#define TPG		"/*/tpgt_*"
#define ALUA_FILE	"alua_tg_pt_gp"
#define ALUA_LABEL	"TG Port Alias: "

/*
 * In the order of building. Nothing listens until every target has its LUNs and
 * ACLs, and a TPG that is not yet enabled tells an initiator to try again.
 */
static const struct {
	enum step_kind kind;
	const char *pattern;
} layers[] = {
	{ STEP_DIRECTORY, "" },
	{ STEP_VALUE, "/*" },
	{ STEP_VALUE, "/discovery_auth/*" },
	{ STEP_NAMED, "/*" },
	{ STEP_VALUE, "/*/param/*" },
	{ STEP_DIRECTORY, TPG },
	{ STEP_VALUE, TPG "/{attrib/*,auth/*,param/*,rtpi}" },
	{ STEP_DIRECTORY, TPG "/lun/*" },
	{ STEP_LINK, TPG "/lun/*/*" },
	{ STEP_VALUE, TPG "/lun/*/*" },
	{ STEP_NAMED, TPG "/acls/*" },
	{ STEP_VALUE, TPG "/acls/*/{*,attrib/*,auth/*}" },
	{ STEP_DIRECTORY, TPG "/acls/*/lun_*" },
	{ STEP_LINK, TPG "/acls/*/lun_*/*" },
	{ STEP_VALUE, TPG "/acls/*/lun_*/*" },
	{ STEP_PORTAL, TPG "/np/*" },
	{ STEP_VALUE, TPG "/np/*/*" },
	{ STEP_ENABLE, TPG "/enable" },
	{}
};

/* Takes over @value. */
void plan_add(struct plan *plan, enum step_kind kind, const char *path, char *value)
{
	if (!(plan->count & (plan->count + 1)))
		plan->steps = must(reallocarray(plan->steps, 2 * plan->count + 1,
						sizeof(*plan->steps)));
	plan->steps[plan->count++] = (struct step){ kind, must(strdup(path)), value };
}

/* What would have to be written to the file. Only one reads differently. */
static char *read_value(const char *path)
{
	char *text = tree_read("%s", path), *name;

	if (!text || strcmp(basename(path), ALUA_FILE) ||
	    strncmp(text, ALUA_LABEL, strlen(ALUA_LABEL)))
		return text;
	name = text + strlen(ALUA_LABEL);
	name = must(strndup(name, strcspn(name, "\n")));
	free(text);
	return name;
}

static int capture_path(struct plan *plan, enum step_kind kind, const char *path)
{
	char *value = NULL;
	struct stat st;

	if (lstat(path, &st))
		return tree_fail("read", path);
	if (kind == STEP_LINK) {
		if (!S_ISLNK(st.st_mode))
			return 0;
		value = realpath(path, NULL);
		if (!value)
			return tree_fail("follow", path);
	} else if (kind == STEP_VALUE || kind == STEP_ENABLE) {
		if (!S_ISREG(st.st_mode) || (st.st_mode & 0600) != 0600)
			return 0;
		value = read_value(path);
		/* A LUN with no backstore, or with one that does its own ALUA, has no values. */
		if (!value)
			return errno == ENODEV ? 0 : tree_fail("read", path);
	} else if (!S_ISDIR(st.st_mode) || !strcmp(basename(path), "discovery_auth")) {
		return 0;
	}
	plan_add(plan, kind, path, value);
	return 0;
}

int plan_capture(struct plan *plan, const char *fabric)
{
	unsigned int i;
	glob_t found;
	char *path;
	int err = 0;

	for (i = 0; layers[i].pattern && !err; i++) {
		tree_find(&found, TARGET_DIR "/%s%s", fabric, layers[i].pattern);
		for_each_path(path, &found)
			err = err ?: capture_path(plan, layers[i].kind, path);
		globfree(&found);
	}
	return err;
}

void plan_free(struct plan *plan)
{
	struct step *step;

	for_each_step(step, plan) {
		free(step->path);
		free(step->value);
	}
	free(plan->steps);
}

/* Some defaults cannot be written, so a value that is there already is left alone. */
static int set_value(const char *path, const char *value, unsigned int flags)
{
	char *present = read_value(path);
	bool same = present && !strcmp(present, value);

	if (!present && errno == ENOENT && flags & PLAN_SKIP_MISSING) {
		warnx("left out /%s, which this driver lacks", shown(path));
		return 0;
	}
	free(present);
	return same || !tree_write(value, "%s", path) ? 0 : tree_fail("write", path);
}

static int build_step(const struct step *step, unsigned int flags)
{
	if (step->optional && !tree_has(step->path))
		return 0;
	if (step->kind == STEP_VALUE || step->kind == STEP_ENABLE)
		return set_value(step->path, step->value, flags);
	/* EEXIST would not tell this from another spelling of the name. */
	if (tree_has(step->path))
		return 0;
	if (step->kind == STEP_LINK ? symlink(step->value, step->path) : mkdir(step->path, 0755))
		return tree_fail("make", step->path);
	return 0;
}

/* Completes what is partly there. Stops at an error, so that nothing half-made is enabled. */
int plan_build(const struct plan *plan, unsigned int flags)
{
	const struct step *step;

	for_each_step(step, plan)
		if (!(step->dropped && flags & PLAN_SKIP_DROPPED) && build_step(step, flags))
			return -1;
	return 0;
}

static int remove_step(const struct step *step)
{
	return remove(step->path) && errno != ENOENT ? tree_fail("remove", step->path) : 0;
}

/*
 * Removes what there is of the plan. The portals go while the sessions still
 * run, so an initiator that loses its session finds the port closed, and retries.
 * The sessions end before their LUNs do.
 */
int plan_demolish(const struct plan *plan)
{
	const struct step *step;
	size_t i;

	for_each_step(step, plan)
		if (step->kind == STEP_PORTAL && remove_step(step))
			return -1;
	for_each_step(step, plan)
		if (step->kind == STEP_ENABLE && tree_has(step->path) &&
		    set_value(step->path, "0", 0))
			return -1;
	for (i = plan->count; i--;) {
		step = &plan->steps[i];
		if (step->kind != STEP_VALUE && step->kind != STEP_ENABLE && remove_step(step))
			return -1;
	}
	return 0;
}

static void print_word(const char *text, FILE *file)
{
	fputs(" '", file);
	for (; *text; text++) {
		if (*text == '\'')
			fputs("'\\''", file);
		else
			fputc(*text, file);
	}
	fputc('\'', file);
}

/* A shell script that does what plan_build() does. */
void plan_print_script(const struct plan *plan, FILE *file)
{
	const struct step *step;

	fputs("set -e\ncd /\n"
	      "directory() { [ -d \"$1\" ] || mkdir \"$1\"; }\n"
	      "link() { [ -L \"$1\" ] || ln -s \"$2\" \"$1\"; }\n"
	      "value() {\n"
	      "\tIFS= read -r present <\"$1\" || :\n"
	      "\t[ \"$present\" = \"$2\" ] || printf %s \"$2\" >\"$1\"\n"
	      "}\n", file);
	for_each_step(step, plan) {
		if (step->kind == STEP_LINK)
			fputs("link", file);
		else
			fputs(step->value ? "value" : "directory", file);
		print_word(step->path, file);
		if (step->value)
			print_word(step->value, file);
		fputc('\n', file);
	}
}
