// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "apply/acl.h"
#include "apply/change.h"
#include "apply/layout.h"
#include "apply/lun.h"
#include "apply/rates.h"
#include "file/names.h"
#include "file/values.h"

#define AUTHENTICATION	"attrib/authentication"
#define SOURCES		"attrib/allowed_sources"
#define INHERITED	"-1"

static bool is_in(const struct host *host, const struct target *target)
{
	size_t i;

	for (i = 0; i < host->lun_count; i++)
		if (host->luns[i].image->target == target)
			return true;
	return false;
}

/* Where the TPG asks for CHAP, an ACL admits nobody until it has an account or an exemption. */
void acls_guard(const struct config *config, const struct target *target, const char *tpg,
		bool fresh)
{
	const struct host *host;
	bool needed = false;
	const char *acl;

	change_set(tpg, "attrib/generate_node_acls", "0");
	for_each_host(host, config)
		needed |= is_in(host, target) && (host->chap.user || host->sources);
	if (!needed && fresh)
		change_set(tpg, AUTHENTICATION, "0");
	if (!needed || tree_reads(tpg, AUTHENTICATION, "1"))
		return;
	for_each_entry(acl, tpg, "acls/*")
		if (tree_reads(acl, AUTHENTICATION, INHERITED))
			change_set(acl, AUTHENTICATION, "0");
	change_set(tpg, AUTHENTICATION, "1");
}

/* The driver spells some IPv6 addresses in another way than the C library does. */
static void set_sources(const char *acl, const char *sources)
{
	const char *old = tree_read("%s/" SOURCES, acl) ?: "any";

	if (strcmp(value_sources(old) ?: "", sources ?: "any"))
		change_write(acl, SOURCES, sources ?: "any", old);
}

static void set_credentials(const char *acl, const struct host *host)
{
	set_sources(acl, host->sources);
	change_set(acl, "auth/userid_mutual", host->mutual.user ?: "");
	change_set(acl, "auth/password_mutual", host->mutual.secret ?: "");
	change_set(acl, "auth/userid", host->chap.user ?: "");
	change_set(acl, "auth/password", host->chap.secret ?: "");
}

/* The ACL is shut before it is emptied, so that an undo opens it last. */
void acl_remove(const char *acl)
{
	const char *mapped;

	change_set(acl, AUTHENTICATION, "1");
	change_set(acl, "auth/password", "");
	set_credentials(acl, &(struct host){});
	rates_clear(acl);
	for_each_entry(mapped, acl, "lun_*")
		lun_unmap(mapped);
	change_rmdir(acl);
}

static const char *mapped_path(const char *acl, const struct host_lun *lun)
{
	return format("%s/lun_%u", acl, lun->number);
}

/* Shared reservations name a host by its ACL, so each gateway must spell that alike. */
static const char *make_directory(const struct config *config, const struct host *host,
				  const char *tpg)
{
	const char *name = config_is_cluster(config) ? name_canonical(host->name) : host->name;
	const char *acl = layout_named(format("%s/acls", tpg), name);

	if (config_is_cluster(config) && strcmp(basename(acl), name)) {
		acl_remove(acl);
		acl = format("%s/acls/%s", tpg, name);
	}
	change_mkdir(acl);
	return acl;
}

static void make_acl(const struct config *config, const struct target *target, const char *tpg,
		     const struct host *host)
{
	const char *acl = make_directory(config, host, tpg), *chap = host->chap.user ? "1" : "0";
	const struct host_lun *lun;

	for (lun = host->luns; lun < host->luns + host->lun_count; lun++) {
		if (lun->image->target != target || lun->image->left_out)
			continue;
		change_mkdir(mapped_path(acl, lun));
		change_link(mapped_path(acl, lun), layout_lun(tpg, lun->image->lun));
	}
	set_credentials(acl, host);
	if (!tree_reads(acl, AUTHENTICATION, INHERITED) ||
	    !tree_reads(tpg, AUTHENTICATION, chap))
		change_set(acl, AUTHENTICATION, chap);
}

void acls_make(const struct config *config, const struct target *target, const char *tpg)
{
	const struct host *host;

	for_each_host(host, config)
		if (is_in(host, target))
			make_acl(config, target, tpg, host);
}

static void prune_luns(const char *acl, const struct host *host, const struct target *target)
{
	bool wanted[LUN_MAX + 1] = {};
	const struct host_lun *lun;
	const char *mapped;
	long number;

	for (lun = host->luns; lun < host->luns + host->lun_count; lun++)
		wanted[lun->number] |= lun->image->target == target && !lun->image->left_out;
	for_each_entry(mapped, acl, "lun_*") {
		number = layout_lun_number(mapped);
		if (number < 0 || !wanted[number])
			lun_unmap(mapped);
	}
}

void acls_prune(const struct config *config, const struct target *target, const char *tpg)
{
	const struct host *host;
	const char *acl;

	for_each_entry(acl, tpg, "acls/*") {
		host = config_host(config, basename(acl));
		if (host && is_in(host, target))
			prune_luns(acl, host, target);
		else
			acl_remove(acl);
	}
}
