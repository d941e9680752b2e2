/* SPDX-License-Identifier: GPL-2.0 */
/*
 * These are the values of the files in param/. Any value that the in-tree driver puts in a saved
 * configuration reads back as it was written, even one for a feature that is never negotiated.
 */
#ifndef _TCMI_TEXT_SETTINGS_H
#define _TCMI_TEXT_SETTINGS_H

#include "text/keys.h"

/**
 * struct tcmi_settings - what a TPG's param/ directory holds
 * @params: the values of all files except TargetAlias
 * @alias: TargetAlias; none is sent if it is empty
 */
struct tcmi_settings {
	struct tcmi_params params;
	char alias[TCMI_VALUE_MAX + 1];
};

void tcmi_settings_init(struct tcmi_settings *settings);

/*
 * These are for the keys with TCMI_KEYF_FILE. Storing takes the terminated text that an
 * administrator wrote; on -EINVAL it changes nothing and sets @reason. Showing ends with a
 * newline and returns the length.
 */
int tcmi_settings_store(struct tcmi_settings *settings, enum tcmi_key key,
			const char *page, const char **reason);
int tcmi_settings_show(const struct tcmi_settings *settings, enum tcmi_key key,
		       char *page, size_t size);

/*
 * Takes None out of AuthMethod or puts it in. The file is expected to follow
 * attrib/authentication when that is written and, if it is 1, when the TPG is
 * enabled. Whether a login must authenticate never depends on this.
 */
void tcmi_settings_require_auth(struct tcmi_settings *settings, bool required);

#endif
