// SPDX-License-Identifier: GPL-2.0
/*
 * The core gives a TPG the lowest free number each time that it is enabled, unless a number was
 * written to its rtpi. A written number is fixed for good, and the TPG cannot be enabled while
 * another TPG has it. No file tells automatic numbers from fixed ones.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "build.h"
#include "driver.h"
#include "lib/tree.h"
#include "ports.h"

#define SPARE	TARGET_DIR "/" FABRIC "/" SCRATCH "spare"

struct port {
	struct step *rtpi, *enable;
	long number;
	bool enabled;
};

/* Returns an array that ends with an empty entry. */
static struct port *list_ports(const struct plan *plan, size_t *count)
{
	struct plan numbers = plan_layer(plan, PORT_NUMBERS), enables = plan_layer(plan, ENABLES);
	struct port *ports = must(calloc(numbers.count + 1, sizeof(*ports)));
	size_t i;

	*count = 0;
	for (i = 0; i < numbers.count && i < enables.count; i++)
		if (!(enables.steps[i].flags & STEP_DROPPED))
			ports[(*count)++] = (struct port){
				&numbers.steps[i], &enables.steps[i],
				strtol(numbers.steps[i].value, NULL, 0),
				!strcmp(enables.steps[i].value, "1")
			};
	return ports;
}

static long read_number(const char *path)
{
	char *text = tree_read("%s", path);
	long number = text ? strtol(text, NULL, 0) : tree_fail("read", path);

	free(text);
	return number;
}

static int set_enabled(const struct port *port, bool enabled)
{
	const char *path = port->enable->path;

	return tree_write(enabled ? "1" : "0", "%s", path) ? tree_fail("write", path) : 0;
}

/* Makes a spare TPG, with no LUNs or portals, which occupies the lowest free number. */
static int add_spare(unsigned int *spares)
{
	char *path = format(SPARE "/tpgt_%u", *spares);
	int err = 0;

	if ((!(*spares)++ && mkdir(SPARE, 0755)) || mkdir(path, 0755) ||
	    tree_write("1", "%s/enable", path))
		err = tree_fail("make", path);
	free(path);
	return err;
}

/*
 * Enables a TPG for a moment. If it then gets another number than it had, its number is automatic.
 */
static int probe(struct port *port)
{
	long number;

	if (port->rtpi->flags & STEP_AUTOMATIC)
		return 0;
	if (tree_write("1", "%s", port->enable->path))
		return errno == EINVAL ? 0 : tree_fail("write", port->enable->path);
	number = read_number(port->rtpi->path);
	if (number != port->number)
		port->rtpi->flags |= STEP_AUTOMATIC;
	return number < 0 ? -1 : set_enabled(port, false);
}

/* Marks the numbers that are automatic. All TPGs must be disabled, and have no portals. */
int ports_find_automatic(struct plan *plan)
{
	size_t count;
	struct port *ports = list_ports(plan, &count), *port;
	unsigned int spares = 0;
	int err = 0;

	for (port = ports; port->rtpi && !err; port++) {
		if (!port->number)
			port->rtpi->flags |= STEP_AUTOMATIC;
		err = probe(port);
	}
	/* A TPG may have got its old number only because that was the lowest, so try without it. */
	if (count)
		err = err ?: add_spare(&spares);
	for (port = ports; port->rtpi && !err; port++)
		err = probe(port);
	free(ports);
	return remove_scratch() ?: err;
}

/* A disabled TPG shows the number that it last had, which another may have now. */
static int by_number(const void *a, const void *b)
{
	const struct port *first = a, *second = b;

	return first->number - second->number ?: first->enabled - second->enabled;
}

static bool is_right(const struct port *port)
{
	return read_number(port->enable->path) == port->enabled &&
	       (!port->number || read_number(port->rtpi->path) == port->number);
}

static int take_number(const struct port *port, unsigned int *spares)
{
	long number;

	for (;;) {
		if (set_enabled(port, true))
			return -1;
		number = read_number(port->rtpi->path);
		if (number < 0)
			return -1;
		if (number >= port->number)
			return port->enabled ? 0 : set_enabled(port, false);
		if (set_enabled(port, false) || add_spare(spares))
			return -1;
	}
}

/*
 * Enables the TPGs from the lowest number up. Spare TPGs fill the gaps, so that each gets its old
 * number without that being fixed.
 */
int ports_enable(struct plan *plan)
{
	size_t count;
	struct port *ports = list_ports(plan, &count), *port;
	unsigned int spares = 0;
	/* A spare TPG that an earlier failure has left behind would occupy a number. */
	int err = tree_has(SPARE) ? remove_scratch() : 0;

	qsort(ports, count, sizeof(*ports), by_number);
	for (port = ports; port->rtpi && !err; port++) {
		/* Another fabric may have that number by now. */
		if (!port->enabled && port->rtpi->flags & STEP_AUTOMATIC)
			port->rtpi->flags |= STEP_INEXACT;
		if (read_number(port->enable->path) && !is_right(port))
			err = set_enabled(port, false);
	}
	for (port = ports; port->rtpi && !err; port++)
		if (!is_right(port))
			err = take_number(port, &spares);
	free(ports);
	if (spares)
		err = remove_scratch() ?: err;
	return err ?: count ? 0 : build_layers(plan, LAYER(ENABLES));
}
