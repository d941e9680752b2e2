/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The files of sysfs and configfs. Paths are relative to the root, which is the
 * working directory. Running out of memory ends the program.
 */
#ifndef _LIB_TREE_H
#define _LIB_TREE_H

#include <glob.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

#include "lib/text.h"

#define CLASS_DIR	"sys/class/tcm_iscsi"
#define TABLES_DIR	"proc/driver/tcm_iscsi"
#define TARGET_DIR	"sys/kernel/config/target"
/* The files here last until the next boot, as the configuration that they belong to does. */
#define RUN_DIR		"run/tcm-iscsi"
/* A drain that had to change configfs notes here what its --undo must put back. */
#define DRAIN_FILE	RUN_DIR "/drained"

#define for_each_path(path, found) \
	for (char **next_ = (found)->gl_pathv; next_ && ((path) = *next_); next_++)

/* With --root, the tree is not the running system's, so nothing can be tried out. */
extern bool tree_is_copy;

char *path_part(const char *path, unsigned int from_end);
char *path_parent(const char *path);
bool tree_has(const char *path);
PRINTF(2, 3) void tree_find(glob_t *found, const char *fmt, ...);
void tree_find_in(glob_t *found, const char *folder, const char *pattern);
size_t tree_count(const char *folder, const char *pattern);
PRINTF(1, 2) char *tree_read(const char *fmt, ...);
long tree_read_number(const char *folder, const char *file);
char *tree_read_after(const char *folder, const char *file, const char *label);
bool tree_reads(const char *folder, const char *file, const char *value);
char *tree_read_stream(FILE *file, size_t *size);
char *tree_read_whole(const char *path, size_t *size);
PRINTF(2, 3) int tree_write(const char *value, const char *fmt, ...);
int tree_fail(const char *action, const char *path);
FILE *tree_draft(const char *path);
int tree_publish(FILE *draft, const char *path);
int tree_save(const char *path, mode_t mode, const void *data, size_t size);
int tree_discard(const char *path);

#endif
