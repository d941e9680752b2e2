/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Changes to configfs that can be undone. Each function does nothing if its change is not needed.
 * The first failure is reported, and so is reaching the deadline. After either, no function changes
 * anything.
 */
#ifndef _APPLY_CHANGE_H
#define _APPLY_CHANGE_H

#include <stdbool.h>

void change_begin(double deadline);
bool change_failed(void);
/* Records a failure that the caller has reported. */
void change_fail(void);
/* Returns whether a change may be made now. */
bool change_allowed(void);
unsigned int change_count(void);
/* Excludes the changes so far from any later undo. */
void change_keep(void);
void change_undo(void);

void change_mkdir(const char *path);
/* An undo makes an empty directory, so first set the attributes that matter to their defaults. */
void change_rmdir(const char *path);
/* Makes the one link in @folder lead to @to, or with NULL removes it. */
void change_link(const char *folder, const char *to);
void change_set(const char *folder, const char *file, const char *value);
/* Writes even if the value is there already. An undo writes @old, unless that is NULL. */
void change_write(const char *folder, const char *file, const char *value, const char *old);
/* Writes nothing now. An undo writes @old, after it has undone the changes that follow. */
void change_on_undo(const char *folder, const char *file, const char *old);
/* Runs @make as one change. An undo runs @unmake, however far @make has come. */
void change_as_one(void (*make)(const void *data), void (*unmake)(const void *data),
		   const void *data);

#endif
