// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/sections.h"

static const struct {
	const char *word, *keys;
} kinds[SECTION_KINDS] = {
	[SECTION_CLUSTER] = { "cluster", "ceph_user" },
	[SECTION_GATEWAY] = { "gateway", "number or portal" },
	[SECTION_TARGET] = { "target", "none in a [target]" },
	[SECTION_IMAGE] = { "image", "rbd, target, lun, serial or prefer" },
	[SECTION_HOST] = { "host",
		"luns, allowed_sources, [mutual_]chap_user or [mutual_]chap_secret" },
};

static const struct {
	const char *word;
	enum section_kind kind;
	enum { OPTIONAL, REQUIRED, CREDENTIAL } use;
} keys[KEYS] = {
	[KEY_CEPH_USER] = { "ceph_user", SECTION_CLUSTER },
	[KEY_NUMBER] = { "number", SECTION_GATEWAY, REQUIRED },
	[KEY_PORTAL] = { "portal", SECTION_GATEWAY, REQUIRED },
	[KEY_RBD] = { "rbd", SECTION_IMAGE, REQUIRED },
	[KEY_TARGET] = { "target", SECTION_IMAGE },
	[KEY_LUN] = { "lun", SECTION_IMAGE, REQUIRED },
	[KEY_SERIAL] = { "serial", SECTION_IMAGE },
	[KEY_PREFER] = { "prefer", SECTION_IMAGE },
	[KEY_LUNS] = { "luns", SECTION_HOST, REQUIRED },
	[KEY_CHAP_USER] = { "chap_user", SECTION_HOST, CREDENTIAL },
	[KEY_CHAP_SECRET] = { "chap_secret", SECTION_HOST, CREDENTIAL },
	[KEY_MUTUAL_USER] = { "mutual_chap_user", SECTION_HOST, CREDENTIAL },
	[KEY_MUTUAL_SECRET] = { "mutual_chap_secret", SECTION_HOST, CREDENTIAL },
	[KEY_SOURCES] = { "allowed_sources", SECTION_HOST },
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
				"[cluster], [gateway NAME], [target IQN], [image NAME] or [host IQN]");
	if (*name && strchr("'\"", *name) && name[1] && name[strlen(name) - 1] == *name) {
		name[strlen(name) - 1] = '\0';
		name++;
	}
	list = &by_kind[in->kind];
	list->all = must(reallocarray(list->all, list->count + 1, sizeof(*list->all)));
	in->section = &list->all[list->count++];
	*in->section = (struct section){ name, in->line };
}

/* Takes the quotes or the comment off @value, and returns what is wrong with it, or NULL. */
static const char *unwrap(char **value, bool credential)
{
	char *text = *value, *end;

	if (!strncmp(text, "\u201c", 3) || !strncmp(text, "\u2018", 3))
		return "begins with a curly quote; use straight ones";
	if (*text == '"' || *text == '\'') {
		end = find_closing(text + 1, *text);
		if (!end)
			return "begins with a quote, but does not end with it";
		++*value;
	} else {
		for (end = text; *end && !(text_blank(end) && is_comment_or_end(end));)
			end++;
		if (*end && credential)
			return "may or may not end in a comment; put the value in quotes";
	}
	*end = '\0';
	return **value ? NULL : "has no value";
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
	while (key < KEYS && (keys[key].kind != in->kind || strcasecmp(word, keys[key].word)))
		key++;
	if (key == KEYS)
		return complain_of_key(in->source, in->line, word, value, kinds[in->kind].keys);
	setting = &in->section->keys[key];
	if (setting->text)
		return complain(in->source, in->line, "%s is set already, in line %u%s",
				keys[key].word, setting->line,
				key == KEY_PORTAL ? "; list them there, with commas" : "");
	fault = unwrap(&value, keys[key].use == CREDENTIAL);
	if (fault)
		complain(in->source, in->line, "%s %s", keys[key].word, fault);
	*setting = (struct setting){ value, in->line };
}

static void require(struct source *source, const struct sections *list, enum key key)
{
	size_t i;

	for (i = 0; i < list->count; i++)
		if (!list->all[i].keys[key].text)
			complain(source, list->all[i].line, "this [%s] lacks the key \"%s\"",
				 kinds[keys[key].kind].word, keys[key].word);
}

void sections_parse(struct source *source, struct sections by_kind[SECTION_KINDS])
{
	struct parser in = { source };
	char *rest = source->text, *line;
	enum key key;

	while ((line = strsep(&rest, "\n"))) {
		in.line++;
		line = text_trim(line);
		if (*line == '[')
			parse_heading(&in, line + 1, by_kind);
		else if (!is_comment_or_end(line))
			parse_key(&in, line);
	}
	/* A key that is misspelt would be reported again, as missing. */
	for (key = source->errors ? KEYS : 0; key < KEYS; key++)
		if (keys[key].use == REQUIRED)
			require(source, &by_kind[keys[key].kind], key);
}
