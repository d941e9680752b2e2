// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "text/settings.h"

void tcmi_settings_init(struct tcmi_settings *settings)
{
	int key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++)
		settings->params.value[key] = tcmi_keys[key].tpg_default;
	strscpy(settings->alias, "LIO Target", sizeof(settings->alias));
}

static bool spells(const char *s, size_t len, const char *word)
{
	return strlen(word) == len && !strncasecmp(s, word, len);
}

/* Unlike a peer, an administrator may use either case, and blanks. */
static int find_word(enum tcmi_key key, const char *s, size_t len)
{
	int word;

	tcmi_trim(&s, &len);
	for (word = 0; tcmi_keys[key].words[word]; word++)
		if (spells(s, len, tcmi_keys[key].words[word]))
			return word;
	return -ENOENT;
}

/* Each parser returns NULL, or the reason why it cannot set @value. */

static const char *parse_number(enum tcmi_key key, const char *s, size_t len, u32 *value)
{
	if (tcmi_number_parse(s, len, value))
		return "not a 32-bit decimal or hexadecimal number";
	if (*value < tcmi_keys[key].min)
		return "below the range of RFC 7143";
	return *value > tcmi_keys[key].max ? "above the range of RFC 7143" : NULL;
}

static const char *parse_boolean(enum tcmi_key key, const char *s, size_t len, u32 *value)
{
	int word = find_word(key, s, len);

	*value = word;
	return word < 0 ? "neither Yes nor No" : NULL;
}

static const char *parse_list(enum tcmi_key key, const char *list, u32 *value)
{
	unsigned int count = 0;
	bool usable = false;
	const char *item;
	size_t len;

	*value = 0;
	while (tcmi_list_next(&list, &item, &len)) {
		int word = find_word(key, item, len);

		if (word < 0)
			return "lists an unknown value";
		if (count == TCMI_LIST_MAX)
			return "lists too many values";
		*value |= TCMI_LIST((u32)word, 0) << count++ * TCMI_LIST_BITS;
		usable |= (u32)word <= tcmi_keys[key].max;
	}
	return usable ? NULL : "lists no supported value";
}

static bool parse_bound(const char *s, size_t len, u32 *bound)
{
	return !tcmi_number_parse(s, len, bound) && *bound && *bound <= U16_MAX;
}

static const char *parse_interval(const char *s, size_t len, u32 *value)
{
	const char *tilde = memchr(s, '~', len);
	size_t low_len = tilde ? (size_t)(tilde - s) : len;
	u32 low, high = 0;

	*value = 0;
	if (spells(s, len, "Reject"))
		return NULL;
	if (!parse_bound(s, low_len, &low) ||
	    (tilde && (!parse_bound(tilde + 1, len - low_len - 1, &high) || high < low)))
		return "neither Reject nor a number or range within 1~65535";
	*value = low << 16 | high;
	return NULL;
}

static const char *store_alias(struct tcmi_settings *settings, const char *s, size_t len)
{
	if (len > TCMI_VALUE_MAX)
		return "longer than 255 bytes";
	memcpy(settings->alias, s, len);
	settings->alias[len] = '\0';
	return NULL;
}

int tcmi_settings_store(struct tcmi_settings *settings, enum tcmi_key key,
			const char *page, const char **reason)
{
	size_t len = strlen(page);
	u32 value;

	tcmi_trim(&page, &len);
	switch (tcmi_keys[key].type) {
	case TCMI_TYPE_NUMBER:
		*reason = parse_number(key, page, len, &value);
		break;
	case TCMI_TYPE_BOOLEAN:
		*reason = parse_boolean(key, page, len, &value);
		break;
	case TCMI_TYPE_LIST:
		*reason = parse_list(key, page, &value);
		break;
	case TCMI_TYPE_INTERVAL:
		*reason = parse_interval(page, len, &value);
		break;
	default:
		*reason = store_alias(settings, page, len);
		return *reason ? -EINVAL : 0;
	}
	if (*reason)
		return -EINVAL;
	settings->params.value[key] = value;
	return 0;
}

static int show_list(enum tcmi_key key, u32 list, char *page, size_t size)
{
	int len = 0;

	for (; list; list = TCMI_LIST_REST(list))
		len += scnprintf(page + len, size - len, "%s%c",
				 tcmi_keys[key].words[TCMI_LIST_FIRST(list)],
				 TCMI_LIST_REST(list) ? ',' : '\n');
	return len;
}

static int show_interval(u32 value, char *page, size_t size)
{
	u32 low = value >> 16, high = value & U16_MAX;

	if (high)
		return scnprintf(page, size, "%u~%u\n", low, high);
	return low ? scnprintf(page, size, "%u\n", low) : scnprintf(page, size, "Reject\n");
}

int tcmi_settings_show(const struct tcmi_settings *settings, enum tcmi_key key,
		       char *page, size_t size)
{
	const u32 *value = settings->params.value;

	switch (tcmi_keys[key].type) {
	case TCMI_TYPE_NUMBER:
		return scnprintf(page, size, "%u\n", value[key]);
	case TCMI_TYPE_BOOLEAN:
		return scnprintf(page, size, "%s\n", tcmi_keys[key].words[value[key]]);
	case TCMI_TYPE_LIST:
		return show_list(key, value[key], page, size);
	case TCMI_TYPE_INTERVAL:
		return show_interval(value[key], page, size);
	default:
		return scnprintf(page, size, "%s\n", settings->alias);
	}
}

void tcmi_settings_require_auth(struct tcmi_settings *settings, bool required)
{
	u32 *methods = &settings->params.value[TCMI_KEY_AUTH_METHOD];
	unsigned int count = 0;
	u32 list, kept = 0;

	if (!required && tcmi_list_has(*methods, TCMI_AUTH_NONE))
		return;

	/* The other methods keep their order, and leave room for one more. */
	for (list = *methods; list && count < TCMI_LIST_MAX - 1; list = TCMI_LIST_REST(list))
		if (TCMI_LIST_FIRST(list) != TCMI_AUTH_NONE)
			kept |= TCMI_LIST(TCMI_LIST_FIRST(list), 0) << count++ * TCMI_LIST_BITS;

	if (!required)
		kept |= TCMI_LIST(TCMI_AUTH_NONE, 0U) << count * TCMI_LIST_BITS;
	else if (!tcmi_list_has(kept, TCMI_AUTH_CHAP))
		kept = TCMI_LIST(TCMI_AUTH_CHAP, kept);
	*methods = kept;
}
