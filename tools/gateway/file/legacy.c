// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "file/legacy.h"
#include "file/names.h"
#include "file/values.h"

enum variable {
	NUMBER, PORTAL, POOL, IMAGE, TARGET, SERIAL, INITIATORS,
	CEPH_USER, CHAP_USER, CHAP_SECRET,	/* these may be left out */
	VARIABLES
};

static const char *const variables[VARIABLES] = {
	"NUMBER", "PORTAL", "POOL", "IMAGE", "TARGET", "SERIAL", "INITIATORS",
	"CEPH_USER", "CHAP_USER", "CHAP_SECRET",
};

struct scanner {
	struct source *source;
	const char *next;
	unsigned int line;
};

static char take(struct scanner *in)
{
	in->line += *in->next == '\n';
	return *in->next++;
}

static size_t name_length(const char *text)
{
	size_t len = 0;

	while (isalnum((unsigned char)text[len]) || text[len] == '_')
		len++;
	return len;
}

static enum variable variable_at(const char *text)
{
	size_t len = name_length(text);
	enum variable i = 0;

	while (i < VARIABLES && (strlen(variables[i]) != len || strncmp(text, variables[i], len)))
		i++;
	return i;
}

static bool ends_word(const char *text)
{
	return strchr("\n;", *text) || text_blank(text);
}

/* POSIX, Shell Command Language 2.6. @last is the character before, within the value. */
static bool needs_shell(const char *text, char quote, char last)
{
	if (quote == '\'')
		return false;
	if (*text == '$')
		return name_length(text + 1) ||
		       (text[1] && strchr(quote ? "{([@*#?-$!" : "{([@*#?-$!'\"", text[1]));
	if (*text == '~')
		return !quote && (!last || last == ':');
	return strchr(quote ? "`" : "`|&<>()", *text);
}

/* POSIX, Shell Command Language 2.2. @value has room for the rest of the file. */
static bool scan_value(struct scanner *in, char *value)
{
	unsigned int opened = 0;
	char quote = 0, last = 0;

	while (*in->next && (quote || !ends_word(in->next))) {
		if (needs_shell(in->next, quote, last)) {
			complain(in->source, in->line,
				 "this needs a shell to expand it; write the value in single quotes");
			return false;
		}
		last = take(in);
		if (last == quote || (!quote && strchr("'\"", last))) {
			quote = quote ? 0 : last;
			opened = in->line;
		} else if (last != '\\' || quote == '\'' || !*in->next ||
			   (quote && !strchr("$`\"\\\n", *in->next))) {
			*value++ = last;
		} else if (take(in) != '\n') {
			*value++ = in->next[-1];
		}
	}
	*value = '\0';
	if (quote)
		complain(in->source, opened, "the quote is never closed");
	return !quote;
}

/* Blanks after the "=" are stray, unless a comment or another assignment follows them. */
static const char *value_start(const char *text)
{
	const char *word = text_skip_blanks(text);

	if (*word == '#' || (variable_at(word) < VARIABLES && word[name_length(word)] == '='))
		return text;
	return word;
}

/* Returns false if it has lost its place in the file. */
static bool scan_assignment(struct scanner *in, struct setting *settings, char *value)
{
	const char *name = in->next, *equals = text_skip_blanks(name + name_length(name));
	enum variable variable = variable_at(name);
	unsigned int line = in->line;

	if (!name_length(name) || *equals != '=') {
		complain(in->source, line, "expected NAME=value, with quotes around any blanks");
		return false;
	}
	in->next = value_start(equals + 1);
	if (!scan_value(in, value))
		return false;
	if (variable == VARIABLES) {
		char *key = must(strndup(name, name_length(name)));

		complain_of_key(in->source, line, key, value,
				"NUMBER, PORTAL, POOL, IMAGE, TARGET, SERIAL, INITIATORS, CEPH_USER, CHAP_USER or CHAP_SECRET");
		free(key);
	} else if (settings[variable].line) {
		complain(in->source, line, "%s is set already, in line %u", variables[variable],
			 settings[variable].line);
	} else {
		settings[variable] = (struct setting){ *value ? must(strdup(value)) : NULL, line };
	}
	return true;
}

/* Passes over "export", and the names after it that are given no value. */
static bool scan_export(struct scanner *in)
{
	const char *word = in->next + strlen("export");

	if (strncmp(in->next, "export", strlen("export")) || !text_blank(word))
		return false;
	do {
		in->next = text_skip_blanks(word);
		word = in->next + name_length(in->next);
	} while (variable_at(in->next) < VARIABLES && *text_skip_blanks(word) != '=');
	return true;
}

static void scan(struct source *source, struct setting *settings)
{
	struct scanner in = { source, source->text, 1 };
	char *value = must(malloc(strlen(source->text) + 1));

	while (*(in.next = text_skip_blanks(in.next))) {
		if (*in.next == '#')
			in.next = strchrnul(in.next, '\n');
		else if (strchr("\n;", *in.next) || !strncmp(in.next, "\\\n", 2))
			take(&in);
		else if (!scan_export(&in) && !scan_assignment(&in, settings, value))
			break;
	}
	free(value);
}

static void take_hosts(struct source *source, struct setting *settings, struct config *config)
{
	char *list = settings[INITIATORS].text, *name;
	unsigned int line = settings[INITIATORS].line;
	struct account chap = {};
	struct host *host;
	size_t i;

	take_account(source, &settings[CHAP_USER], &settings[CHAP_SECRET], &chap);
	while ((name = text_next_item(&list, "\n")) && name_check(source, line, name)) {
		for (i = 0; i < config->host_count; i++)
			if (name_equal(config->hosts[i].name, name))
				complain(source, line, "INITIATORS has %s twice", shown(name));
		config->hosts = must(reallocarray(config->hosts, i + 1, sizeof(*host)));
		host = &config->hosts[config->host_count++];
		*host = (struct host){ .name = must(strdup(name)), .lun_count = 1 };
		host->luns = must(calloc(1, sizeof(*host->luns)));
		host->luns->image = config->images;
		if (chap.user)
			host->chap = (struct account){ must(strdup(chap.user)),
						       must(strdup(chap.secret)) };
	}
	if (!config->host_count && !source->errors)
		complain(source, line, "INITIATORS is empty");
	free(chap.user);
	free(chap.secret);
}

static void build(struct source *source, struct setting *settings, struct config *config,
		  const char *machine)
{
	struct gateway *gateway = must(calloc(1, sizeof(*gateway)));
	struct target *target = must(calloc(1, sizeof(*target)));
	struct image *image = must(calloc(1, sizeof(*image)));

	config->gateways = gateway;
	config->targets = target;
	config->images = image;
	config->gateway_count = 1;
	config->target_count = 1;
	config->image_count = 1;
	config->ceph_user = take_ceph_user(source, &settings[CEPH_USER]);

	gateway->name = must(strdup(machine));
	if (!value_number(settings[NUMBER].text, 1, NUMBER_MAX, &gateway->number))
		complain(source, settings[NUMBER].line, "NUMBER must be from 1 to %d", NUMBER_MAX);
	gateway->portals = must(calloc(1, sizeof(*gateway->portals)));
	gateway->portals[gateway->portal_count++] = take_portal(source, &settings[PORTAL]);

	name_check(source, settings[TARGET].line, settings[TARGET].text);
	target->name = must(strdup(settings[TARGET].text));

	image->name = must(strdup(settings[IMAGE].text));
	take_rbd(source, &settings[POOL], &settings[IMAGE], image);
	image->serial = take_serial(source, &settings[SERIAL]);
	image->target = target;
	image->preferred = gateway;
	take_hosts(source, settings, config);
}

void legacy_parse(struct source *source, struct config *config, const char *machine)
{
	struct setting settings[VARIABLES] = {};
	enum variable i;

	scan(source, settings);
	for (i = 0; i < VARIABLES && !settings[i].line;)
		i++;
	if (i == VARIABLES && !source->errors)
		complain(source, 1, "the file has neither a [section] nor an assignment");
	for (i = source->errors ? CEPH_USER : 0; i < CEPH_USER; i++)
		if (!settings[i].text)
			complain(source, settings[i].line ?: 1, "%s is not set", variables[i]);
	if (!source->errors)
		build(source, settings, config, machine);
	for (i = 0; i < VARIABLES; i++)
		free(settings[i].text);
}
