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

#define PRINTF(a, b)	__attribute__((__format__(printf, a, b)))

#define for_each_path(path, found) \
	for (char **next_ = (found)->gl_pathv; next_ && ((path) = *next_); next_++)

void *must(void *allocated);
PRINTF(1, 2) char *format(const char *fmt, ...);
const char *shown(const char *text);

char *path_part(const char *path, unsigned int from_end);
bool tree_has(const char *path);
PRINTF(2, 3) void tree_find(glob_t *found, const char *fmt, ...);
PRINTF(1, 2) char *tree_read(const char *fmt, ...);
PRINTF(2, 3) int tree_write(const char *value, const char *fmt, ...);
int tree_fail(const char *action, const char *path);
int tree_close(FILE *file);

#endif
