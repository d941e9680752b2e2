// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi check */
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "choice.h"
#include "command.h"
#include "journal.h"
#include "lib/module.h"
#include "load.h"
#include "objections.h"
#include "problem.h"
#include "session.h"
#include "unsaved.h"

#define OLDEST_KERNEL	"6.1"

/* In each of the first three cases, saving would throw a part of the configuration away. */
static void check_boot(void)
{
	if (journal_exists())
		problem("unfinished", format("A switch or reload is unfinished."),
			format("run it again, and do not save before that"));
	else if (tree_has(DRAIN_FILE))
		problem("unfinished", format("A drain has changed the running configuration."),
			format("tcm-iscsi drain --undo, and do not save before that"));
	else if (fallback_happened())
		problem("driver", format("tcm_iscsi is chosen, but did not load."),
			format("mend the cause that \"tcm-iscsi status\" gives, and do not save"));
	else
		unsaved_check();
	if (driver_serving() == &our_driver && choice_get() != &our_driver)
		problem("driver", format("After a boot the in-tree driver serves, not tcm_iscsi."),
			format("tcm-iscsi switch tcm_iscsi"));
}

/* RHEL 9's kernels are numbered 5.14, but are much newer than that. */
static bool is_too_old(const char *release)
{
	return strverscmp(release, OLDEST_KERNEL) < 0 && !strstr(release, ".el9");
}

static void check_module(const char *name, const char *release)
{
	if (module_is_built(name, release))
		return;
	problem("kernel", format("%s is not built for the kernel %s.", name, shown(release)),
		is_too_old(release) ?
		format("remove that kernel, which is older than " OLDEST_KERNEL) :
		format("install that kernel's headers, then run %s, %s again",
		       "\"dpkg-reconfigure tcm-iscsi-dkms\"",
		       "\"dnf reinstall\" or \"make install\""));
}

/* Headers, and what a removed kernel leaves behind, have no folder "kernel". */
static void check_kernels(void)
{
	char *path, *release;
	glob_t found;

	tree_find(&found, "lib/modules/*/kernel");
	for_each_path(path, &found) {
		release = path_part(path, 1);
		check_module(our_driver.module, release);
		if (backend_chosen() == &our_backend)
			check_module(our_backend.modules[0], release);
		free(release);
	}
	globfree(&found);
}

/* A fault that is both running and saved is reported once, as running. */
static bool is_repeated(const struct objection_list *list, const struct objection *one)
{
	const struct objection *other;

	for (other = list->all; other < one; other++)
		if (other->backstore && !strcmp(other->backstore, one->backstore) &&
		    !strcmp(other->reason, one->reason))
			return true;
	return false;
}

static char *cure_for_stock(const struct objection *one)
{
	if (!one->setting)
		return format("tcm-iscsi backstores tcm_disk, or make it anew without that");
	return format("targetcli /backstores/%s set attribute %s; targetcli saveconfig",
		      one->backstore, one->setting);
}

static void check_backend(const struct backend *backend)
{
	bool ours = backend == &our_backend;
	const struct objection_list *list;
	struct objections found = {};
	const struct objection *one;

	objections_find(&found, backend);
	list = ours ? &found.refused : &found.warnings;
	for (one = list->all; one < list->all + list->count; one++)
		if (one->backstore && !is_repeated(list, one))
			problem("backstore",
				format("%s (%s) %s: %s.", one->backstore, one->source,
				       ours ? "will be refused by tcm_disk" :
					      "is unsafe on the stock backstores", one->reason),
				ours ? format("change that, or run: tcm-iscsi backstores stock") :
				       cure_for_stock(one));
	objections_free(&found);
}

static void check_backstores(void)
{
	char *cause = backend_fallback();

	if (cause)
		problem("backstore", format("tcm_disk is chosen, but did not load: %s", cause),
			format("mend that, and reboot"));
	if (backend_chosen() == &our_backend)
		check_backend(&our_backend);
	if (cause || backend_chosen() == &stock_backend || backend_serving() == &stock_backend)
		check_backend(&stock_backend);
	free(cause);
}

static bool is_open_to_anyone(const char *tpg)
{
	char *sources = tree_read("%s/attrib/allowed_sources", tpg);
	bool filtered = sources && strcmp(sources, "any");

	free(sources);
	return !filtered && tree_reads(tpg, "enable", "1") &&
	       tree_reads(tpg, "attrib/generate_node_acls", "1") &&
	       tree_reads(tpg, "attrib/authentication", "0");
}

static void check_access(void)
{
	char *tpg, *target;
	const char *tag;
	glob_t found;

	tree_find(&found, TARGET_DIR "/" FABRIC "/*/tpgt_*");
	for_each_path(tpg, &found) {
		if (!is_open_to_anyone(tpg))
			continue;
		target = path_part(tpg, 1);
		tag = basename(tpg) + strlen("tpgt_");
		problem("open",
			format("TPG %s of %s lets in anyone who can reach it.", tag, shown(target)),
			format("give each host an ACL, then: targetcli /iscsi/%s/tpg%s %s",
			       shown(target), tag,
			       "set attribute generate_node_acls=0"));
		free(target);
	}
	globfree(&found);
}

static void check_dbroot(void)
{
	char *dbroot = tree_read(TARGET_DIR "/dbroot"), *folder = format(".%s/pr/.", dbroot ?: "");

	if (dbroot && !tree_has(folder))
		problem("pr_folder",
			format("%s/pr is missing, so no host can register a reservation key.",
			       shown(dbroot)),
			format("mkdir -p %s; tcm-iscsi refresh", shown(dbroot)));
	free(folder);
	free(dbroot);
}

static void check_account(const struct session *sess)
{
	const char *account = record_get(&sess->chap, "chap_account"), *what, *cure;

	if (!strncmp(account, "extra", strlen("extra"))) {
		what = "still uses an extra credential, and is locked out once that is removed";
		cure = "give the host the main account, then log it out and in there";
	} else if (!strcmp(account, "removed")) {
		what = "uses a CHAP account that is gone, so it cannot reconnect";
		cure = "put that account in extra_credentials until the host has logged in anew";
	} else if (!strcmp(account, "missing")) {
		what = "came in without CHAP, which is now required, so it cannot reconnect";
		cure = "give the host an account, then log it out and in there";
	} else {
		return;
	}
	problem("credential",
		format("Session %u of %s to %s %s.", sess->id, record_get(&sess->info, "initiator"),
		       record_get(&sess->info, "target"), what),
		format("%s", cure));
}

int check_command(const struct options *opts)
{
	const struct session *sess;
	struct sessions list;

	if (!tree_is_copy && geteuid())
		errx(EXIT_FAILURE, "run this as root");
	problems_begin(opts->json);
	check_boot();
	check_kernels();
	check_backstores();
	check_access();
	check_dbroot();
	sessions_read(&list);
	for_each_session(sess, &list)
		check_account(sess);
	sessions_free(&list);
	return problems_end() ? EXIT_FAILURE : EXIT_SUCCESS;
}
