// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "file/values.h"
#include "lib/address.h"

#define PREFIXES_MAX	80
#define CREDENTIAL_MAX	255
#define SERIAL_MAX	253
#define NAA_PREFIX	"6001405"
#define HEX_DIGITS	"0123456789abcdefABCDEF"
#define MAPPED_BITS	96
#define WINDOWS_MIN	12
#define WINDOWS_MAX	16

/* Accepts only decimal without a leading zero, which the kernel would take for octal. */
bool value_number(const char *text, unsigned int min, unsigned int max, unsigned int *number)
{
	size_t digits = strspn(text, "0123456789");

	if (!digits || digits > 9 || text[digits] || (*text == '0' && digits > 1))
		return false;
	*number = atoi(text);
	return *number >= min && *number <= max;
}

/* A word is safe on a command line, and as an identifier in Pacemaker. */
bool value_is_word(const char *text)
{
	const char *next = text;

	while (isalnum((unsigned char)*next) || (next > text && *next && strchr("._-", *next)))
		next++;
	return next > text && !*next;
}

char *value_portal(const char *text)
{
	struct address address;

	if (!address_parse(text, &address) || (*address.zone && !value_is_word(address.zone)))
		return NULL;
	return address_print(&address);
}

static bool print_prefix(FILE *out, char *text)
{
	char *address = strsep(&text, "/"), printed[INET6_ADDRSTRLEN];
	unsigned int skipped = strchr(address, ':') ? 0 : MAPPED_BITS, bits = 128 - skipped, i;
	struct in6_addr host;

	if (!host_parse(address, skipped ? AF_INET : AF_INET6, &host) ||
	    (text && !value_number(text, 0, bits, &bits)))
		return false;
	bits += skipped;
	for (i = bits; i < 128; i++)
		host.s6_addr[i / 8] &= ~(0x80 >> i % 8);
	fprintf(out, "%s/%u", host_print(&host, printed),
		IN6_IS_ADDR_V4MAPPED(&host) ? bits - MAPPED_BITS : bits);
	return true;
}

char *value_sources(const char *text)
{
	char *copy, *rest, *item, *list;
	unsigned int count = 0;
	bool good = true;
	size_t size;
	FILE *out;

	if (!strcasecmp(text, "any"))
		return must(strdup("any"));
	out = must(open_memstream(&list, &size));
	copy = must(strdup(text));
	for (rest = copy; good && (item = text_next_item(&rest, ","));) {
		fputs(count++ ? "," : "", out);
		good = print_prefix(out, item);
	}
	fclose(out);
	free(copy);
	if (good && count && count <= PREFIXES_MAX)
		return must(list);
	free(list);
	return NULL;
}

static int next_digit(const char **serial)
{
	while (**serial && !isxdigit((unsigned char)**serial))
		++*serial;
	return **serial ? tolower(*(*serial)++) : '0';
}

/* Hosts know a disk by its NAA identifier, which the core makes of the serial's hex digits. */
const char *value_naa(const char *serial, char digits[NAA_DIGITS + 1])
{
	unsigned int i;

	for (i = 0; i < NAA_DIGITS; i++)
		digits[i] = next_digit(&serial);
	digits[i] = '\0';
	return digits;
}

static bool has_control(const char *text)
{
	while (*text && !iscntrl((unsigned char)*text))
		text++;
	return *text;
}

char *take_portal(struct source *source, const struct setting *portal)
{
	char *spelt = value_portal(portal->text);

	if (!spelt)
		complain(source, portal->line, "a portal is like %s",
			 "192.0.2.1:3260, [2001:db8::1]:3260 or [fe80::1%eth0]:3260");
	return spelt;
}

/* Hosts show the identifier behind all kinds of prefix, such as "naa.", "wwn-0x" or "3". */
static void check_for_identifier(struct source *source, const struct setting *serial)
{
	const char *found = strstr(serial->text, NAA_PREFIX);
	const char *digits = found ? found + strlen(NAA_PREFIX) : "";

	if (strspn(digits, HEX_DIGITS) >= NAA_DIGITS)
		caution(source, serial->line, "%s; to keep that one, write the serial %.*s",
			"this is a disk's identifier, and as a serial it gives another",
			NAA_DIGITS, digits);
	else if (strcasestr(serial->text, "Serial Number:"))
		caution(source, serial->line, "the words before the colon count as the serial too");
}

char *take_serial(struct source *source, const struct setting *serial)
{
	const char *text = text_trim(serial->text);

	check_for_identifier(source, serial);
	if (*text && strlen(text) <= SERIAL_MAX && !has_control(text))
		return must(strdup(text));
	complain(source, serial->line, "a serial is 1 to %d printable characters", SERIAL_MAX);
	return NULL;
}

/* The kernel's rbd driver takes these names in one line, with blanks between them. */
static bool is_ceph_name(const char *text, const char *forbidden)
{
	const char *next = text;

	while (!strchr(forbidden, *next) && !text_blank(next))
		next++;
	return *text && *text != '-' && !*next && !has_control(text);
}

char *take_ceph_user(struct source *source, const struct setting *user)
{
	const char *text = user->text ?: "admin";

	if (!is_ceph_name(text, ",=") || !strncmp(text, "client.", strlen("client.")))
		complain(source, user->line, "expected a Ceph user, without \"client.\"");
	else if (!value_is_word(text) || text[strlen(text) - 1] == '.')
		caution(source, user->line, "a Ceph user seldom ends in a period, or has %s",
			"more than ASCII letters, digits, '.', '_' and '-'");
	return must(strdup(text));
}

void take_rbd(struct source *source, const struct setting *pool, const struct setting *rbd,
	      struct image *image)
{
	bool good_pool = is_ceph_name(pool->text, "/@");

	if (!good_pool || !is_ceph_name(rbd->text, "/@")) {
		complain(source, good_pool ? rbd->line : pool->line,
			 "expected a pool and an image, with no blank, namespace or snapshot");
	} else if (strlen(pool->text) + strlen(rbd->text) >= NAME_MAX) {
		complain(source, rbd->line, "the pool and the image have over %d bytes together",
			 NAME_MAX - 1);
	} else {
		image->pool = must(strdup(pool->text));
		image->rbd = must(strdup(rbd->text));
	}
}

static char *take_credential(struct source *source, const struct setting *setting)
{
	if (strlen(setting->text) > CREDENTIAL_MAX)
		complain(source, setting->line, "it is longer than %d bytes", CREDENTIAL_MAX);
	else if (!strncmp(setting->text, "NULL", 4))
		complain(source, setting->line,
			 "the driver takes what begins with NULL as not set");
	return must(strdup(setting->text));
}

void take_account(struct source *source, const struct setting *user, const struct setting *secret,
		  struct account *account)
{
	if (secret->text && source->exposed)
		complain(source, secret->line,
			 "a secret in a file that others may read; give it to root, with mode 600");
	if (user->text && secret->text) {
		account->user = take_credential(source, user);
		account->secret = take_credential(source, secret);
		if (strlen(secret->text) < WINDOWS_MIN || strlen(secret->text) > WINDOWS_MAX)
			caution(source, secret->line,
				"Windows takes only secrets of %d to %d bytes",
				WINDOWS_MIN, WINDOWS_MAX);
	} else if (user->text) {
		complain(source, user->line, "a CHAP user without a secret");
	} else if (secret->text) {
		complain(source, secret->line, "a CHAP secret without a user");
	}
}
