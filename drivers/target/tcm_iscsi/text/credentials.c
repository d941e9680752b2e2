// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "compat.h"
#include "text/credentials.h"
#include "text/text.h"

int tcmi_credential_store(char field[TCMI_CREDENTIAL_SIZE], const char *page, size_t count)
{
	if (count >= TCMI_CREDENTIAL_SIZE)
		return -EINVAL;
	memset(field, 0, TCMI_CREDENTIAL_SIZE);
	memcpy(field, page, strnlen(page, count));
	return 0;
}

/* configfs passes on no empty write, so rtslib clears a file by writing NULL. */
static bool field_is_set(const char *field)
{
	return *field && strncmp(field, "NULL", 4);
}

bool tcmi_account_is_set(const struct tcmi_account *account)
{
	return field_is_set(account->user) && field_is_set(account->secret);
}

const struct tcmi_account *tcmi_credentials_get(const struct tcmi_credentials *creds,
						unsigned int index)
{
	if (index < creds->extra_count)
		return &creds->extra[index];
	if (index == creds->extra_count && tcmi_account_is_set(&creds->initiator))
		return &creds->initiator;
	return NULL;
}

int tcmi_credentials_copy(struct tcmi_credentials *dst, const struct tcmi_credentials *src)
{
	struct tcmi_account *extra = NULL;

	if (src->extra_count) {
		extra = kmemdup(src->extra, src->extra_count * sizeof(*extra), GFP_KERNEL);
		if (!extra)
			return -ENOMEM;
	}
	*dst = *src;
	dst->extra = extra;
	return 0;
}

void tcmi_credentials_wipe(struct tcmi_credentials *creds)
{
	kfree_sensitive(creds->extra);
	memzero_explicit(creds, sizeof(*creds));
}

static bool needs_escape(u8 c)
{
	return c <= ' ' || c > '~' || c == '%' || c == ':' || c == ',';
}

/* Returns the length of a field as it is shown, with the separator or newline after it. */
static size_t shown_len(const char *field)
{
	size_t len = 1;

	for (; *field; field++)
		len += needs_escape(*field) ? 3 : 1;
	return len;
}

/* The two parsers return NULL or the reason for a refusal, which never quotes a secret. */

static const char *parse_field(char *field, const char *s, size_t len)
{
	size_t used = 0, i;

	if (!len)
		return "a user or secret is empty";
	for (i = 0; i < len; i++) {
		u8 c = s[i];

		if (c == '%') {
			if (len - i < 3 || hex2bin(&c, s + i + 1, 1) || !c)
				return "% must begin an escape from %01 to %FF";
			i += 2;
		} else if (c <= ' ' || c == ':') {
			return "within a user or secret, write a blank as %20 and a colon as %3A";
		}
		if (used == TCMI_CREDENTIAL_SIZE - 1)
			return "a user or secret is longer than 255 bytes";
		field[used++] = c;
	}
	return NULL;
}

static const char *parse_accounts(struct tcmi_account *account, const char *list)
{
	const char *item, *colon, *reason;
	size_t len, shown = 0;

	for (; tcmi_list_next(&list, &item, &len); account++) {
		tcmi_trim(&item, &len);
		colon = memchr(item, ':', len);
		if (!colon)
			return "neither none nor a list of user:secret";
		reason = parse_field(account->user, item, colon - item) ?:
			 parse_field(account->secret, colon + 1, item + len - colon - 1);
		if (reason)
			return reason;
		shown += shown_len(account->user) + shown_len(account->secret);
	}
	return shown < TCMI_EXTRA_TEXT_SIZE ? NULL : "longer than 4094 bytes with its escapes";
}

static unsigned int count_accounts(const char *list)
{
	size_t len = strlen(list);
	unsigned int count = 0;
	const char *item;

	tcmi_trim(&list, &len);
	if (len == 4 && !strncasecmp(list, "none", len))
		return 0;
	while (tcmi_list_next(&list, &item, &len))
		count++;
	return count;
}

int tcmi_extra_store(struct tcmi_credentials *creds, const char *page, const char **reason)
{
	unsigned int count = count_accounts(page);
	struct tcmi_account *extra = NULL;

	if (count > TCMI_EXTRA_MAX) {
		*reason = "more than 16 accounts";
		return -EINVAL;
	}
	if (count) {
		extra = kcalloc(count, sizeof(*extra), GFP_KERNEL);
		if (!extra) {
			*reason = "out of memory";
			return -ENOMEM;
		}
		*reason = parse_accounts(extra, page);
		if (*reason) {
			kfree_sensitive(extra);
			return -EINVAL;
		}
	}
	kfree_sensitive(creds->extra);
	creds->extra = extra;
	creds->extra_count = count;
	return 0;
}

static int show_field(const char *field, char end, char *page, size_t size)
{
	int len = 0;

	for (; *field; field++)
		len += scnprintf(page + len, size - len, needs_escape(*field) ? "%%%02X" : "%c",
				 (u8)*field);
	return len + scnprintf(page + len, size - len, "%c", end);
}

int tcmi_extra_show(const struct tcmi_credentials *creds, char *page, size_t size)
{
	unsigned int i;
	int len = 0;

	if (!creds->extra_count)
		return scnprintf(page, size, "none\n");
	for (i = 0; i < creds->extra_count; i++) {
		len += show_field(creds->extra[i].user, ':', page + len, size - len);
		len += show_field(creds->extra[i].secret, i + 1 < creds->extra_count ? ',' : '\n',
				  page + len, size - len);
	}
	return len;
}
