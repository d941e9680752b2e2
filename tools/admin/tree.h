/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The files of sysfs and configfs. Paths are relative to the root, which is the
 * working directory. Running out of memory ends the program.
 */
#ifndef _ADMIN_TREE_H
#define _ADMIN_TREE_H

#include <glob.h>
#include <stdbool.h>
#include <stdio.h>

#define CLASS_DIR	"sys/class/tcm_iscsi"
#define TARGET_DIR	"sys/kernel/config/target"
/* What is there lasts as long as the configuration that it belongs to: until the next boot. */
#define RUN_DIR		"run/tcm-iscsi"

#define PRINTF(a, b)	__attribute__((__format__(printf, a, b)))

#define for_each_path(path, found) \
	for (char **next_ = (found)->gl_pathv; next_ && ((path) = *next_); next_++)

/* The root is not the running system's, so nothing can be tried out. */
extern bool tree_is_copy;

void *must(void *allocated);
PRINTF(1, 2) char *format(const char *fmt, ...);
const char *shown(const char *text);

char *path_part(const char *path, unsigned int from_end);
char *path_parent(const char *path);
bool tree_has(const char *path);
PRINTF(2, 3) void tree_find(glob_t *found, const char *fmt, ...);
PRINTF(1, 2) char *tree_read(const char *fmt, ...);
char *tree_read_stream(FILE *file, size_t *size);
char *tree_read_whole(const char *path, size_t *size);
PRINTF(2, 3) int tree_write(const char *value, const char *fmt, ...);
int tree_fail(const char *action, const char *path);
int tree_close(FILE *file);
FILE *tree_draft(const char *path);
int tree_publish(FILE *draft, const char *path);
int tree_discard(const char *path);

#endif
