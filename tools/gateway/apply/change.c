// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/change.h"
#include "apply/layout.h"
#include "lib/clock.h"
#include "lib/tree.h"

#define LINK_NAME	"disk"

enum action { MKDIR, RMDIR, LINK, UNLINK, WRITE, CALL };

/* @value is where a link leads, what is written, or the argument of @call. */
struct step {
	enum action action;
	const char *path;
	const void *value;
	void (*call)(const void *data);
};

static struct {
	struct step *undo;
	size_t length;
	unsigned int count;
	double deadline;
	bool failed, undoing, unlogged;
} changes;

void change_begin(double deadline)
{
	changes.deadline = deadline;
}

bool change_failed(void)
{
	return changes.failed;
}

void change_fail(void)
{
	changes.failed = true;
}

bool change_allowed(void)
{
	if (!changes.failed && !changes.undoing && monotonic_time() > changes.deadline) {
		warnx("out of time");
		changes.failed = true;
	}
	return !changes.failed;
}

unsigned int change_count(void)
{
	return changes.count;
}

void change_keep(void)
{
	changes.length = 0;
}

/* configfs passes on no empty write, so a zero byte stands for one. */
static int write_file(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);
	ssize_t len;

	if (fd < 0)
		return -1;
	len = write(fd, value, strlen(value) ?: 1);
	close(fd);
	return len < 0 ? -1 : 0;
}

static int perform(const struct step *step)
{
	const char *path = step->path;

	switch (step->action) {
	case MKDIR:
		return mkdir(path, 0755) ? tree_fail("make", path) : 0;
	case RMDIR:
		return rmdir(path) ? tree_fail("remove", path) : 0;
	case LINK:
		layout_note_link(path_parent(path), step->value);
		return symlink(step->value, path) ? tree_fail("make", path) : 0;
	case UNLINK:
		return unlink(path) ? tree_fail("remove", path) : 0;
	case WRITE:
		return write_file(path, step->value) ? tree_fail("write", path) : 0;
	default:
		step->call(step->value);
		return changes.failed ? -1 : 0;
	}
}

static void remember(struct step undo)
{
	if (changes.unlogged || changes.undoing)
		return;
	changes.count++;
	changes.undo = must(reallocarray(changes.undo, changes.length + 1, sizeof(undo)));
	changes.undo[changes.length++] = undo;
}

static void change(struct step step, struct step undo)
{
	if (!change_allowed())
		return;
	if (perform(&step))
		changes.failed = true;
	else if (undo.action != WRITE || undo.value)
		remember(undo);
}

/* The undo stops at a failure, since a later step might open what the failed one was to guard. */
void change_undo(void)
{
	changes.undoing = true;
	changes.failed = false;
	while (changes.length && !changes.failed)
		changes.failed = perform(&changes.undo[--changes.length]);
	if (changes.failed)
		warnx("not all of this run could be taken back; run it again, or stop the gateway");
	changes.failed = true;
}

void change_mkdir(const char *path)
{
	if (!tree_has(path))
		change((struct step){ MKDIR, path }, (struct step){ RMDIR, path });
}

void change_rmdir(const char *path)
{
	if (tree_has(path))
		change((struct step){ RMDIR, path }, (struct step){ MKDIR, path });
}

void change_link(const char *folder, const char *to)
{
	const char *link = layout_link(folder), *old = layout_linked(folder);

	if (old && to && !strcmp(old, to))
		return;
	if (old)
		change((struct step){ UNLINK, link }, (struct step){ LINK, link, old });
	link = format("%s/" LINK_NAME, folder);
	if (to)
		change((struct step){ LINK, link, to }, (struct step){ UNLINK, link });
}

void change_write(const char *folder, const char *file, const char *value, const char *old)
{
	const char *path = format("%s/%s", folder, file);

	change((struct step){ WRITE, path, value }, (struct step){ WRITE, path, old });
}

void change_on_undo(const char *folder, const char *file, const char *old)
{
	if (change_allowed())
		remember((struct step){ WRITE, format("%s/%s", folder, file), old });
}

void change_set(const char *folder, const char *file, const char *value)
{
	const char *old = tree_read("%s/%s", folder, file);

	if (!old || strcmp(old, value))
		change_write(folder, file, value, old);
}

void change_as_one(void (*make)(const void *data), void (*unmake)(const void *data),
		   const void *data)
{
	if (!change_allowed())
		return;
	remember((struct step){ CALL, NULL, data, unmake });
	changes.unlogged = true;
	make(data);
	changes.unlogged = false;
}
