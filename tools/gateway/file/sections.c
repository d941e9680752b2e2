// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/sections.h"

#define IN(kind)	(1 << SECTION_##kind)
#define LIMITED		(IN(TARGET) | IN(GROUP) | IN(HOST))
#define RATE_KEYS	"[lun_]max_iops or [lun_]max_bandwidth"

static const struct {
	const char *word, *keys;
} kinds[SECTION_KINDS] = {
	[SECTION_CLUSTER] = { "cluster",
		"ceph_user, discovery_[mutual_]chap_user or discovery_[mutual_]chap_secret" },
	[SECTION_GATEWAY] = { "gateway", "number or portal" },
	[SECTION_TARGET] = { "target", RATE_KEYS },
	[SECTION_IMAGE] = { "image", "rbd, target, lun, serial, prefer, product or thin" },
	[SECTION_GROUP] = { "group", "luns, " RATE_KEYS },
	[SECTION_HOST] = { "host",
		"luns, groups, allowed_sources, [mutual_]chap_user, [mutual_]chap_secret, "
		RATE_KEYS },
};

static const struct {
	const char *word;
	unsigned int kinds;
	enum { OPTIONAL, REQUIRED, CREDENTIAL } use;
} keys[KEYS] = {
	[KEY_CEPH_USER] = { "ceph_user", IN(CLUSTER) },
	[KEY_DISCOVERY_USER] = { "discovery_chap_user", IN(CLUSTER), CREDENTIAL },
	[KEY_DISCOVERY_SECRET] = { "discovery_chap_secret", IN(CLUSTER), CREDENTIAL },
	[KEY_DISCOVERY_MUTUAL_USER] = { "discovery_mutual_chap_user", IN(CLUSTER), CREDENTIAL },
	[KEY_DISCOVERY_MUTUAL_SECRET] = { "discovery_mutual_chap_secret", IN(CLUSTER), CREDENTIAL },
	[KEY_NUMBER] = { "number", IN(GATEWAY), REQUIRED },
	[KEY_PORTAL] = { "portal", IN(GATEWAY), REQUIRED },
	[KEY_RBD] = { "rbd", IN(IMAGE), REQUIRED },
	[KEY_TARGET] = { "target", IN(IMAGE) },
	[KEY_LUN] = { "lun", IN(IMAGE), REQUIRED },
	[KEY_SERIAL] = { "serial", IN(IMAGE) },
	[KEY_PREFER] = { "prefer", IN(IMAGE) },
	[KEY_PRODUCT] = { "product", IN(IMAGE) },
	[KEY_THIN] = { "thin", IN(IMAGE) },
	[KEY_LUNS] = { "luns", IN(GROUP) | IN(HOST), REQUIRED },
	[KEY_GROUPS] = { "groups", IN(HOST) },
	[KEY_SOURCES] = { "allowed_sources", IN(HOST) },
	[KEY_CHAP_USER] = { "chap_user", IN(HOST), CREDENTIAL },
	[KEY_CHAP_SECRET] = { "chap_secret", IN(HOST), CREDENTIAL },
	[KEY_MUTUAL_USER] = { "mutual_chap_user", IN(HOST), CREDENTIAL },
	[KEY_MUTUAL_SECRET] = { "mutual_chap_secret", IN(HOST), CREDENTIAL },
	[KEY_RATES + RATE_IOPS] = { "max_iops", LIMITED },
	[KEY_RATES + RATE_BANDWIDTH] = { "max_bandwidth", LIMITED },
	[KEY_RATES + RATE_LUN_IOPS] = { "lun_max_iops", LIMITED },
	[KEY_RATES + RATE_LUN_BANDWIDTH] = { "lun_max_bandwidth", LIMITED },
};

/**
 * struct parser - the parser's place in the file
 * @source: the file
 * @line: the number of the current line
 * @section: the current section; NULL before the first, and in one with a bad heading
 * @kind: the kind of @section
 * @begun: there has been a heading
 */
struct parser {
	struct source *source;
	unsigned int line;
	struct section *section;
	enum section_kind kind;
	bool begun;
};

bool sections_are_in(const char *text)
{
	while (*text_skip_blanks(text) != '[') {
		text = strchr(text, '\n');
		if (!text++)
			return false;
	}
	return true;
}

static bool is_comment_or_end(const char *text)
{
	return strchr("#;", *text_skip_blanks(text));
}

/* Returns the first @mark that has nothing but a comment after it. */
static char *find_closing(char *text, char mark)
{
	while ((text = strchr(text, mark)) && text[1] &&
	       !(text_blank(text + 1) && is_comment_or_end(text + 1)))
		text++;
	return text;
}

static void parse_heading(struct parser *in, char *text, struct sections *by_kind)
{
	char *end = find_closing(text, ']'), *word, *name;
	struct sections *list;

	in->begun = true;
	in->section = NULL;
	if (!end)
		return complain(in->source, in->line, "a heading ends with \"]\"");
	*end = '\0';
	word = text_next_item(&text, "") ?: "";
	name = text_trim(text);
	for (in->kind = 0; in->kind < SECTION_KINDS; in->kind++)
		if (!strcasecmp(word, kinds[in->kind].word))
			break;
	if (in->kind == SECTION_KINDS || (in->kind == SECTION_CLUSTER ? *name : !*name))
		return complain(in->source, in->line, "unknown section; expected %s",
				"[cluster], [gateway NAME], [target IQN], [image NAME], [group NAME] or [host IQN]");
	if (*name && strchr("'\"", *name) && name[1] && name[strlen(name) - 1] == *name) {
		name[strlen(name) - 1] = '\0';
		name++;
	}
	list = &by_kind[in->kind];
	/* The room doubles whenever the count reaches a power of two. */
	if (!(list->count & (list->count - 1)))
		list->all = must(reallocarray(list->all, 2 * list->count + 1, sizeof(*list->all)));
	in->section = &list->all[list->count++];
	*in->section = (struct section){ name, in->line };
}

/* Takes the quotes or the comment off the value, and returns what is wrong with it, or NULL. */
static const char *unwrap(struct setting *setting, bool credential)
{
	char *text = setting->text, *end;

	if (!strncmp(text, "\u201c", 3) || !strncmp(text, "\u2018", 3))
		return "begins with a curly quote; use straight ones";
	if (*text == '"' || *text == '\'') {
		end = find_closing(text + 1, *text);
		if (!end)
			return "begins with a quote, but does not end with it";
		setting->text++;
		setting->comment = text_skip_blanks(end + 1);
	} else {
		for (end = text; *end && !(text_blank(end) && is_comment_or_end(end));)
			end++;
		if (*end && credential)
			return "may or may not end in a comment; put the value in quotes";
		setting->comment = text_skip_blanks(end);
	}
	*end = '\0';
	return *setting->text ? NULL : "has no value";
}

static void parse_key(struct parser *in, char *value)
{
	char *word = text_trim(strsep(&value, "="));
	struct setting *setting;
	const char *fault;
	enum key key = 0;

	if (!value)
		return complain(in->source, in->line, "expected \"key = value\" or a [section]");
	if (!in->begun)
		return complain(in->source, in->line, "a key before the first [section]");
	if (!in->section)
		return;
	value = text_trim(value);
	while (key < KEYS && (!(keys[key].kinds & 1 << in->kind) ||
			      strcasecmp(word, keys[key].word)))
		key++;
	if (key == KEYS)
		return complain_of_key(in->source, in->line, word, value, kinds[in->kind].keys);
	setting = &in->section->keys[key];
	if (setting->text)
		return complain(in->source, in->line, "%s is set already, in line %u%s",
				keys[key].word, setting->line,
				key == KEY_PORTAL ? "; list them there, with commas" : "");
	*setting = (struct setting){ value, in->line };
	fault = unwrap(setting, keys[key].use == CREDENTIAL);
	if (fault)
		complain(in->source, in->line, "%s %s", keys[key].word, fault);
}

/* A host needs no LUNs of its own if it is in a group. */
static void require(struct source *source, const struct section *section, enum section_kind kind)
{
	enum key key;

	for (key = 0; key < KEYS && !section->keys[KEY_GROUPS].text; key++)
		if (keys[key].use == REQUIRED && keys[key].kinds & 1 << kind &&
		    !section->keys[key].text)
			complain(source, section->line, "this [%s] lacks the key \"%s\"",
				 kinds[kind].word, keys[key].word);
}

/* This is FNV-1a, with the zero byte at the end of @text. */
static uint32_t add_to_digest(uint32_t digest, const char *text)
{
	do
		digest = (digest ^ (unsigned char)*text) * 0x01000193;
	while (*text++);
	return digest;
}

/* Keys that are not set do not count, so gateways of different releases agree. */
static uint32_t digest_section(uint32_t digest, const struct section *section)
{
	enum key key;

	digest = add_to_digest(digest, section->name);
	for (key = 0; key < KEYS; key++)
		if (section->keys[key].text)
			digest = add_to_digest(add_to_digest(digest, keys[key].word),
					       section->keys[key].text);
	return digest;
}

uint32_t sections_parse(struct source *source, struct sections by_kind[SECTION_KINDS])
{
	struct parser in = { source };
	char *rest = source->text, *line;
	uint32_t digest = 0x811c9dc5;
	enum section_kind kind;
	size_t i;

	while ((line = strsep(&rest, "\n"))) {
		in.line++;
		line = text_trim(line);
		if (*line == '[')
			parse_heading(&in, line + 1, by_kind);
		else if (!is_comment_or_end(line))
			parse_key(&in, line);
	}
	/* A key that is misspelt would be reported again, as missing. */
	for (kind = source->errors ? SECTION_KINDS : 0; kind < SECTION_KINDS; kind++) {
		for (i = 0; i < by_kind[kind].count; i++) {
			require(source, &by_kind[kind].all[i], kind);
			digest = digest_section(digest, &by_kind[kind].all[i]);
		}
	}
	return digest;
}
