// SPDX-License-Identifier: GPL-2.0
/* This file makes a peer's bytes safe to show inside quotes on one line. */
#include <linux/kernel.h>
#include <linux/string.h>

#include "name/name.h"
#include "name/ucd.h"
#include "name/utf8.h"

#define ESCAPE_LEN	4	/* An escape has the form \xNN. */
#define CUT_MARK	"..."

static bool is_plain_ascii(u8 c)
{
	return c >= ' ' && c <= '~' && c != '\\' && c != '"' && c != '\'';
}

/* Bidi controls count as invisible, and line separators as spaces. */
static bool is_plain(u32 cp)
{
	if (cp < 0x80)
		return is_plain_ascii(cp);
	return !(tcmi_ucd_props(cp).flags &
		 (TCMI_UCD_CONTROL | TCMI_UCD_SPACE | TCMI_UCD_INVISIBLE));
}

/**
 * tcmi_escape() - copy printable UTF-8, and write all other bytes as \xNN
 * @dst: the result, terminated unless @size is 0
 * @size: the room at @dst
 * @src: any bytes
 * @len: their number
 *
 * What does not fit is cut between two characters, and "..." marks the cut.
 *
 * Return: @dst.
 */
char *tcmi_escape(char *dst, size_t size, const char *src, size_t len)
{
	size_t used = 0, cut = 0, take, i;

	if (!size)
		return dst;

	/* Nearly every name is plain ASCII, and each login and logout shows three. */
	for (i = 0; i < len && is_plain_ascii(src[i]); i++)
		;
	if (i == len && len < size) {
		memcpy(dst, src, len);
		dst[len] = '\0';
		return dst;
	}

	for (; len; src += take, len -= take) {
		u32 cp = 0;	/* A bad byte leaves this 0, and so is escaped alone. */
		bool plain;

		tcmi_utf8_decode(src, len, &cp);
		take = tcmi_utf8_size(cp);
		plain = is_plain(cp);
		if (used + (plain ? take : take * ESCAPE_LEN) >= size) {
			used = min(cut + strlen(CUT_MARK), size - 1);
			memcpy(dst + cut, CUT_MARK, used - cut);
			break;
		}

		for (i = 0; i < take; i++) {
			if (plain)
				dst[used++] = src[i];
			else
				used += snprintf(dst + used, size - used, "\\x%02x", (u8)src[i]);
		}
		if (used + strlen(CUT_MARK) < size)
			cut = used;
	}
	dst[used] = '\0';
	return dst;
}
