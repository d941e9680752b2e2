// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/hosts.h"
#include "file/names.h"
#include "file/rates.h"
#include "file/values.h"

/* Groups could otherwise make a short file describe more than fits in memory. */
#define HOST_LUNS_MAX	(1 << 21)

/**
 * struct builder - what the hosts are built from
 * @source: the file
 * @images: each image under its name
 * @groups: each group under its name. A group is a struct host that has only LUNs and limits.
 * @total: how many LUNs all hosts have so far
 * @taken: the images and the numbers that the current host or group has so far
 */
struct builder {
	struct source *source;
	const struct index *images;
	struct index groups;
	size_t total;
	struct index taken;
};

/* A LUN that is @inherited from a group may repeat one that the host has. */
static void add_lun(struct builder *in, struct host *host, struct host_lun lun, unsigned int line,
		    bool inherited)
{
	const struct image *image = lun.image, *other = NULL;

	if (image->target)
		other = index_add(&in->taken, image, "%p:%u", image->target, lun.number);
	if (other == image && inherited)
		return;
	if (index_add(&in->taken, image, "%s", image->name))
		return complain(in->source, line, "%s is listed twice", image->name);
	if (other)
		return complain(in->source, line, "%s and %s are both LUN %u", other->name,
				image->name, lun.number);
	host->luns = must(reallocarray(host->luns, host->lun_count + 1, sizeof(lun)));
	host->luns[host->lun_count++] = lun;
}

static void take_lun(struct builder *in, struct host *host, char *item, unsigned int line)
{
	const char *name = text_trim(strsep(&item, ":"));
	struct host_lun lun = { index_find(in->images, "%s", name) };

	if (!lun.image && value_is_word(name))
		return complain(in->source, line, "there is no [image %s]", name);
	if (!lun.image)
		return complain(in->source, line, "expected a list like \"data, logs:5\"");
	lun.number = lun.image->lun;
	if (item && !value_number(text_trim(item), 0, LUN_MAX, &lun.number))
		return complain(in->source, line, "the LUN of %s must be from 0 to %d", name,
				LUN_MAX);
	add_lun(in, host, lun, line, false);
}

static void check_comment(struct builder *in, const struct setting *list, const struct index *names)
{
	char *item = text_lost_item(list, ",;:");

	if (item && index_find(names, "%s", item))
		caution_of_semicolon(in->source, list);
	free(item);
}

static void take_luns(struct builder *in, struct host *host, const struct setting *luns)
{
	char *list = luns->text, *item;

	check_comment(in, luns, in->images);
	while ((item = strsep(&list, ",")))
		if (*text_skip_blanks(item) || !host->lun_count)
			take_lun(in, host, item, luns->line);
}

/* The LUNs of a host's only group cannot clash, and thousands of them are worth no search. */
static void inherit_luns(struct builder *in, struct host *host, const struct host *group,
			 unsigned int line, bool last)
{
	size_t i, size = group->lun_count * sizeof(*group->luns);

	if (last && !host->lun_count && size) {
		host->luns = memcpy(must(malloc(size)), group->luns, size);
		host->lun_count = group->lun_count;
		return;
	}
	for (i = 0; i < group->lun_count; i++)
		add_lun(in, host, group->luns[i], line, true);
}

static void join(struct builder *in, struct host *host, const char *name, unsigned int line,
		 bool last)
{
	const struct host *group = index_find(&in->groups, "%s", name);
	size_t i;

	if (!group && value_is_word(name))
		return complain(in->source, line, "there is no [group %s]", name);
	if (!group)
		return complain(in->source, line, "expected a list like \"esx, backup\"");
	if (in->total <= HOST_LUNS_MAX && in->total + group->lun_count > HOST_LUNS_MAX)
		complain(in->source, line, "the groups give their hosts over %d LUNs in all",
			 HOST_LUNS_MAX);
	in->total += group->lun_count;
	if (in->total <= HOST_LUNS_MAX)
		inherit_luns(in, host, group, line, last);
	for (i = 0; i < RATES; i++)
		if (!host->rates[i] && group->rates[i])
			host->rates[i] = must(strdup(group->rates[i]));
}

void hosts_take_chap(struct source *source, const struct setting *first, struct account *chap,
		     struct account *mutual)
{
	take_account(source, &first[0], &first[1], chap);
	take_account(source, &first[2], &first[3], mutual);
	if (mutual->user && !first[0].text)
		complain(source, first[2].line, "mutual CHAP needs chap_user too");
	/* RFC 7143 9.2.1 */
	if (mutual->user && chap->user && !strcmp(mutual->secret, chap->secret))
		complain(source, first[3].line, "one secret may not serve both directions");
}

static char *take_sources(struct source *source, const struct setting *sources)
{
	char *item = text_lost_item(sources, ",;"), *spelt = item ? value_sources(item) : NULL;

	if (spelt && strcmp(spelt, "any"))
		caution_of_semicolon(source, sources);
	free(spelt);
	free(item);
	if (!sources->text || !strcasecmp(sources->text, "any"))
		return NULL;
	spelt = value_sources(sources->text);
	if (!spelt)
		complain(source, sources->line,
			 "expected \"any\", or up to 80 prefixes like 192.0.2.0/24, 2001:db8::/32");
	return spelt;
}

static void build_group(struct builder *in, struct host *group, const struct section *section)
{
	take_luns(in, group, &section->keys[KEY_LUNS]);
	rates_take(in->source, section, group->rates);
	index_add(&in->groups, group, "%s", section->name);
	index_free(&in->taken);
}

static void build_host(struct builder *in, struct host *host, const struct section *section)
{
	const struct setting *keys = section->keys, *groups = &keys[KEY_GROUPS];
	char *list = groups->text, *name;

	name_check(in->source, section->line, section->name);
	host->name = must(strdup(section->name));
	take_luns(in, host, &keys[KEY_LUNS]);
	rates_take(in->source, section, host->rates);
	check_comment(in, groups, &in->groups);
	while (list && (name = text_next_item(&list, ",")))
		join(in, host, name, groups->line, !*list);
	hosts_take_chap(in->source, &keys[KEY_CHAP_USER], &host->chap, &host->mutual);
	host->sources = take_sources(in->source, &keys[KEY_SOURCES]);
	index_free(&in->taken);
}

void hosts_build(struct source *source, struct config *config, const struct index *images,
		 const struct sections *groups, const struct sections *hosts)
{
	struct host *templates = must(calloc(groups->count + 1, sizeof(*templates)));
	struct builder in = { source, images };
	size_t i;

	for (i = 0; i < groups->count; i++)
		build_group(&in, &templates[i], &groups->all[i]);
	config->hosts = must(calloc(hosts->count + 1, sizeof(struct host)));
	for (i = 0; i < hosts->count; i++)
		build_host(&in, &config->hosts[config->host_count++], &hosts->all[i]);
	for (i = 0; i < groups->count; i++)
		config_free_host(&templates[i]);
	index_free(&in.groups);
	free(templates);
}
