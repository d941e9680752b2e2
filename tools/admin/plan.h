/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A fabric's configuration, as the steps that build it. Backstores are not part
 * of it: they stay as they are, and so do other fabrics.
 */
#ifndef _ADMIN_PLAN_H
#define _ADMIN_PLAN_H

#include <stdbool.h>
#include <stddef.h>

/* This prefix names the targets that the command makes for a moment, for its own use. */
#define SCRATCH		"iqn.2026-01.invalid.tcm-iscsi:"

/*
 * The layers are built in this order. Enabling a TPG rewrites its AuthMethod, so param/ comes after
 * that. Nothing listens until all else is in place.
 */
enum layer {
	FABRIC_DIR, FABRIC_VALUES,
	TARGETS, TARGET_VALUES,
	TPGS, TPG_VALUES,
	LUNS, LUN_LINKS, LUN_VALUES,
	ACLS, ACL_VALUES,
	MAPS, MAP_LINKS, MAP_VALUES,
	PORT_NUMBERS, ENABLES, PARAMS,
	PORTALS, PORTAL_VALUES,
	LAYER_COUNT
};

/* These macros make sets of layers. */
#define LAYER(layer)		(1U << (layer))
#define LAYERS(first, last)	((LAYER(last) << 1) - LAYER(first))
#define ALL_LAYERS		(LAYER(LAYER_COUNT) - 1)
#define LINK_LAYERS		(LAYER(LUN_LINKS) | LAYER(MAP_LINKS))
#define DIRECTORY_LAYERS	(LAYER(FABRIC_DIR) | LAYER(TARGETS) | LAYER(TPGS) | LAYER(LUNS) | \
				 LAYER(ACLS) | LAYER(MAPS) | LAYER(PORTALS))
#define VALUE_LAYERS		(ALL_LAYERS & ~LINK_LAYERS & ~DIRECTORY_LAYERS)

enum step_flags {
	STEP_DROPPED = 1,	/* the step is left out */
	STEP_OPTIONAL = 2,	/* the driver may lack the file */
	STEP_INEXACT = 4,	/* the driver will show another value */
	STEP_ONE_WAY = 8,	/* the old driver would not take it back */
	STEP_AUTOMATIC = 16,	/* a port number that the core chose */
	STEP_FORCED = 32,	/* if the driver lacks the file, that is worth only a warning */
};

struct step {
	enum layer layer;
	unsigned int flags;
	char *path;
	char *value;	/* a file's text, a link's target, or a portal's network namespace */
};

struct plan {
	struct step *steps;	/* sorted by layer */
	size_t count;
};

#define for_each_step(step, from) \
	for (struct plan rest_ = *(from); rest_.count-- && ((step) = rest_.steps++);)
#define for_each_step_in(step, from, layer) \
	for (struct plan rest_ = plan_layer(from, layer); \
	     rest_.count-- && ((step) = rest_.steps++);)

static inline bool step_in(const struct step *step, unsigned int layers)
{
	return LAYER(step->layer) & layers;
}

struct step *plan_add(struct plan *plan, enum layer layer, const char *path, char *value);
int plan_capture(struct plan *plan, const char *fabric, const char *targets, unsigned int layers);
int plan_check_names(const char *fabric);
struct plan plan_layer(const struct plan *plan, enum layer layer);
void plan_drop_orphans(struct plan *plan);
void plan_free(struct plan *plan);

char *step_tpg(const struct step *step);
char *step_read(const char *path);
bool step_matches(const struct step *step, const char *value);
bool step_is_secret(const struct step *step);

#endif
