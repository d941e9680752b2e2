/* SPDX-License-Identifier: GPL-2.0 */
/* The file of our module: the installed one, and a copy of the one that is loaded. */
#ifndef _ADMIN_IMAGE_H
#define _ADMIN_IMAGE_H

#include <stdbool.h>

bool image_differs(void);
int image_try(void);
/* These do the same for any module. */
bool image_of_module_differs(const char *module);
int image_of_module_try(const char *module);

void image_keep(void);
bool image_is_kept(void);
bool image_copy_exists(void);
int image_load_copy(const char *parameter);
void image_forget_copy(void);

#endif
