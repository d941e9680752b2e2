// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi close */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "driver.h"
#include "json.h"
#include "name/name.h"
#include "session.h"
#include "tree.h"

static bool same_name(const char *a, const char *b, enum tcmi_name_policy policy)
{
	struct tcmi_name first = {}, second = {};
	struct tcmi_name_fault fault;
	bool same;

	same = !tcmi_name_init(&first, policy, a, strlen(a), &fault) &&
	       !tcmi_name_init(&second, policy, b, strlen(b), &fault) &&
	       tcmi_name_equal(&first, &second);
	tcmi_name_destroy(&first);
	tcmi_name_destroy(&second);
	return same;
}

/* @word is "7", "session7", or an initiator's name in any spelling or as it is shown. */
static bool selects(const char *word, const struct session *sess, enum tcmi_name_policy policy)
{
	const char *digits = strncasecmp(word, "session", 7) ? word : word + 7;
	char *name;
	bool same;

	if (*digits && !digits[strspn(digits, "0123456789")])
		return strtoull(digits, NULL, 10) == sess->id;
	name = session_name(sess, "initiator");
	same = !strcmp(word, record_get(&sess->info, "initiator")) || same_name(word, name, policy);
	free(name);
	return same;
}

/* Closes nothing unless every word selects something. */
static bool choose(bool *chosen, char **words, const struct sessions *list)
{
	int policy = driver_name_policy();
	const struct session *sess;

	for (; *words; words++) {
		const char *word = trim(*words);
		bool any = false;

		for_each_session(sess, list) {
			if (selects(word, sess, policy)) {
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
		json_close(']');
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
