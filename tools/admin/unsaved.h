/* SPDX-License-Identifier: GPL-2.0 */
/* Reports as problems how the configuration after a boot would differ from the running one. */
#ifndef _ADMIN_UNSAVED_H
#define _ADMIN_UNSAVED_H

void unsaved_check(void);

#endif
