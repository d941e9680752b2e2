/* SPDX-License-Identifier: GPL-2.0 */
/* Kernel modules, through libkmod. Those functions that return an int give 0 or -errno. */
#ifndef _LIB_MODULE_H
#define _LIB_MODULE_H

#include <stdbool.h>

bool module_is_loaded(const char *name);
/* Returns the file that would be loaded for @name, or NULL. The caller frees it. */
char *module_path(const char *name);
/* Tells whether the installed kernel @release has the module. */
bool module_is_built(const char *name, const char *release);
/*
 * Loads a module as modprobe does, with its dependencies and its options from modprobe.d.
 * @parameters may be NULL. With @ignore_install, an "install" line for the module is not run.
 */
int module_load(const char *name, const char *parameters, bool ignore_install);
/* Loads just the file at @path, as insmod does. */
int module_insert(const char *path, const char *parameters);
/* Unloads the modules that use this one, and then this one. It reports its errors. */
int module_unload(const char *name);
/* Says in words why a load has failed with @err. The caller frees the result. */
char *module_explain(const char *name, int err);

#endif
