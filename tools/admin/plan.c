// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/tree.h"
#include "plan.h"
#include "portal.h"

#define TPG		"/tpgt_*"
#define ALUA_FILE	"alua_tg_pt_gp"
#define ALUA_LABEL	"TG Port Alias: "

/* The first two patterns are relative to the fabric, and the others to a target. */
static const char *const patterns[LAYER_COUNT] = {
	[FABRIC_DIR] = "",
	[FABRIC_VALUES] = "/{*,discovery_auth/*}",
	[TARGETS] = "",
	[TARGET_VALUES] = "/param/*",
	[TPGS] = TPG,
	[TPG_VALUES] = TPG "/{attrib,auth}/*",
	[LUNS] = TPG "/lun/*",
	[LUN_LINKS] = TPG "/lun/*/*",
	[LUN_VALUES] = TPG "/lun/*/*",
	[ACLS] = TPG "/acls/*",
	[ACL_VALUES] = TPG "/acls/*/{*,attrib/*,auth/*}",
	[MAPS] = TPG "/acls/*/lun_*",
	[MAP_LINKS] = TPG "/acls/*/lun_*/*",
	[MAP_VALUES] = TPG "/acls/*/lun_*/*",
	[PORT_NUMBERS] = TPG "/rtpi",
	[ENABLES] = TPG "/enable",
	[PARAMS] = TPG "/param/*",
	[PORTALS] = TPG "/np/*",
	[PORTAL_VALUES] = TPG "/np/*/*",
};

/* The plan becomes the owner of @value. */
struct step *plan_add(struct plan *plan, enum layer layer, const char *path, char *value)
{
	if (!(plan->count & (plan->count + 1)))
		plan->steps = must(reallocarray(plan->steps, 2 * plan->count + 1,
						sizeof(*plan->steps)));
	plan->steps[plan->count] = (struct step){ layer, 0, must(strdup(path)), value };
	return &plan->steps[plan->count++];
}

/* Returns a file's value in the form that it is written in, or NULL with errno set. */
char *step_read(const char *path)
{
	char *text, *name;

	/* A newline at the end of an ACL's tag is part of the tag. */
	if (!strcmp(basename(path), "tag"))
		return tree_read_whole(path, NULL);
	text = tree_read("%s", path);
	if (!text || strcmp(basename(path), ALUA_FILE))
		return text;
	name = text_after(text, ALUA_LABEL, "\n");
	free(text);
	return name;
}

static bool parse_number(const char *text, unsigned long *number)
{
	char *end;

	*number = strtoul(text, &end, 0);
	return end != text && !*end;
}

/* The in-tree driver shows a number in param/ as it was typed. */
bool step_matches(const struct step *step, const char *value)
{
	unsigned long a, b;

	if (!strcmp(step->value, value))
		return true;
	return step->layer == PARAMS && strcmp(basename(step->path), "TargetAlias") &&
	       parse_number(step->value, &a) && parse_number(value, &b) && a == b;
}

bool step_is_secret(const struct step *step)
{
	return strstr(step->path, "auth/") || strstr(basename(step->path), "credentials");
}

/* Returns the path of the TPG that a step is in. The caller frees it. */
char *step_tpg(const struct step *step)
{
	const char *end = step->path + strlen(TARGET_DIR);
	int depth;

	for (depth = 0; depth < 3 && *end; depth++)
		end = strchrnul(end + 1, '/');
	return must(strndup(step->path, end - step->path));
}

static int capture_value(struct plan *plan, enum layer layer, const char *path)
{
	char *value = step_read(path), *parent, *portal, *full;

	/* A LUN with no backstore, or with one that does its own ALUA, has no values. */
	if (!value)
		return errno == ENODEV ? 0 : tree_fail("read", path);
	if (layer != PORTAL_VALUES) {
		plan_add(plan, layer, path, value);
		return 0;
	}
	parent = path_parent(path);
	portal = portal_with_port(parent);
	full = format("%s/%s", portal, basename(path));
	/* If the portal is left out, so are its attributes. */
	plan_add(plan, layer, full, value)->flags = STEP_OPTIONAL;
	free(full);
	free(portal);
	free(parent);
	return 0;
}

static int capture_path(struct plan *plan, enum layer layer, const char *path,
			struct listeners *listeners)
{
	struct stat st;
	char *text;

	if (lstat(path, &st))
		return tree_fail("read", path);
	if (LAYER(layer) & VALUE_LAYERS)
		return S_ISREG(st.st_mode) && (st.st_mode & 0600) == 0600 ?
		       capture_value(plan, layer, path) : 0;
	if (LAYER(layer) & LINK_LAYERS) {
		if (!S_ISLNK(st.st_mode))
			return 0;
		text = realpath(path, NULL);
		if (!text)
			return tree_fail("follow", path);
		plan_add(plan, layer, path, text);
	} else if (layer == PORTALS) {
		text = portal_with_port(path);
		plan_add(plan, layer, text, portal_netns(path, listeners));
		free(text);
	} else if (S_ISDIR(st.st_mode) && (layer != TARGETS ||
					   strcmp(basename(path), "discovery_auth"))) {
		plan_add(plan, layer, path, NULL);
	}
	return 0;
}

/* Adds to @plan the given @layers of the targets that match the pattern @targets. */
int plan_capture(struct plan *plan, const char *fabric, const char *targets, unsigned int layers)
{
	struct listeners listeners = {};
	enum layer layer;
	glob_t found;
	char *path;
	int err = 0;

	for (layer = 0; layer < LAYER_COUNT && !err; layer++) {
		if (!(LAYER(layer) & layers))
			continue;
		if (layer < TARGETS)
			tree_find(&found, TARGET_DIR "/%s%s", fabric, patterns[layer]);
		else
			tree_find(&found, TARGET_DIR "/%s/%s%s", fabric, targets, patterns[layer]);
		for_each_path(path, &found)
			err = err ?: capture_path(plan, layer, path, &listeners);
		globfree(&found);
	}
	listeners_free(&listeners);
	return err;
}

/* Fails on a directory that the drivers take but the patterns would miss. */
int plan_check_names(const char *fabric)
{
	glob_t found;
	int err;

	tree_find(&found, TARGET_DIR "/%s/{{,*" TPG "/acls/}{.[!.],..?}*,*/[!t]*tpgt_*}", fabric);
	err = found.gl_pathc ? -1 : 0;
	if (err)
		warnx("/%s cannot be carried over; give it a usual name", shown(*found.gl_pathv));
	globfree(&found);
	return err;
}

/* Returns the steps of one layer, which still belong to @plan. */
struct plan plan_layer(const struct plan *plan, enum layer layer)
{
	struct plan part = { plan->steps };
	struct step *step;

	for_each_step(step, plan)
		if (step->layer == layer && !part.count++)
			part.steps = step;
	return part;
}

/* Drops from an old plan the steps of each TPG that has been deleted since. */
void plan_drop_orphans(struct plan *plan)
{
	struct step *step;

	for_each_step(step, plan) {
		char *tpg = step_tpg(step);

		if (step->layer >= TPG_VALUES && !tree_has(tpg))
			step->flags |= STEP_DROPPED;
		free(tpg);
	}
}

void plan_free(struct plan *plan)
{
	struct step *step;

	for_each_step(step, plan) {
		free(step->path);
		free(step->value);
	}
	free(plan->steps);
	*plan = (struct plan){};
}
