/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Brings the running configuration and a saved one into one form, so that they can be compared.
 * An outline is a JSON object whose keys are paths like targetcli's, each after its parent's. The
 * value is null for an object, such as a target, and a string for a setting. It may hold secrets.
 */
#ifndef _ADMIN_OUTLINE_H
#define _ADMIN_OUTLINE_H

#include <json-c/json.h>

/* These have the backstores and the iSCSI targets. The caller puts the result. */
struct json_object *outline_of_running(void);
struct json_object *outline_of_saved(struct json_object *saved);

#endif
