// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi close */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "driver.h"
#include "filter.h"
#include "lib/json.h"
#include "lib/tree.h"
#include "session.h"

/* @word is "7", "session7", or an initiator's name in any spelling or as it is shown. */
static bool selects(const char *word, const struct session *sess)
{
	const char *digits = strncasecmp(word, "session", 7) ? word : word + 7;

	if (*digits && !digits[strspn(digits, "0123456789")])
		return strtoull(digits, NULL, 10) == sess->id;
	return filter_name(word, &sess->info, "initiator");
}

/* Marks the sessions that @words select. It fails if any word selects none. */
static bool choose(bool *chosen, char **words, const struct sessions *list)
{
	const struct session *sess;

	for (; *words; words++) {
		const char *word = text_trim(*words);
		bool any = false;

		for_each_session(sess, list) {
			if (selects(word, sess)) {
				chosen[sess - list->all] = true;
				any = true;
			}
		}
		if (!any) {
			warnx("no session has the number or the initiator \"%s\"", shown(word));
			return false;
		}
	}
	return true;
}

static int end_chosen(const bool *chosen, const struct sessions *list, const struct options *opts)
{
	const struct session *sess;
	int status = EXIT_SUCCESS;

	if (opts->json)
		json_open(NULL, '[');
	for_each_session(sess, list) {
		if (!chosen[sess - list->all])
			continue;
		if (session_end(sess, opts->logout ? "logout" : "close"))
			status = EXIT_FAILURE;
		else if (opts->json)
			json_number(NULL, sess->id);
		else
			printf("Session %u of %s is %s\n", sess->id,
			       record_get(&sess->info, "initiator"),
			       opts->logout ? "asked to log out" : "closed");
	}
	if (opts->json)
		json_close();
	return status;
}

int close_command(const struct options *opts)
{
	struct sessions list;
	bool *chosen;
	int status;

	driver_require_ours();
	sessions_read(&list);
	chosen = must(calloc(list.count + 1, sizeof(*chosen)));
	status = choose(chosen, opts->args, &list) ? end_chosen(chosen, &list, opts) : EXIT_FAILURE;
	free(chosen);
	sessions_free(&list);
	return status;
}
