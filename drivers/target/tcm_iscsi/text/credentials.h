/* SPDX-License-Identifier: GPL-2.0 */
/* These are the CHAP users and secrets of an ACL, a TPG or discovery. */
#ifndef _TCMI_TEXT_CREDENTIALS_H
#define _TCMI_TEXT_CREDENTIALS_H

#include <linux/types.h>

#define TCMI_CREDENTIAL_SIZE	256
#define TCMI_EXTRA_MAX		16	/* extra_credentials holds this many accounts. */
#define TCMI_EXTRA_TEXT_SIZE	4096	/* This holds them as shown, with a terminator. */

/**
 * struct tcmi_account - a user and its secret, both terminated
 * @user: CHAP_N
 * @secret: what CHAP_R proves
 */
struct tcmi_account {
	char user[TCMI_CREDENTIAL_SIZE];
	char secret[TCMI_CREDENTIAL_SIZE];
};

/**
 * struct tcmi_credentials - a set of accounts, which is empty when it is all zeroes
 * @initiator: the files userid and password
 * @mutual: the files userid_mutual and password_mutual
 * @extra: further accounts that the initiator may use
 * @extra_count: the number of those
 *
 * The owner serializes access.
 */
struct tcmi_credentials {
	struct tcmi_account initiator;
	struct tcmi_account mutual;
	struct tcmi_account *extra;
	unsigned int extra_count;
};

/* Stores one of the four files byte for byte, or returns -EINVAL if the text is too long. */
int tcmi_credential_store(char field[TCMI_CREDENTIAL_SIZE], const char *page, size_t count);

/* Tells whether neither file is empty or begins with NULL. authenticate_target shows this. */
bool tcmi_account_is_set(const struct tcmi_account *account);

/* Returns the account with @index among those that an initiator may use, or NULL past the last. */
const struct tcmi_account *tcmi_credentials_get(const struct tcmi_credentials *creds,
						unsigned int index);

/* Copies @src into an empty @dst. This may sleep, and returns 0 or -ENOMEM. */
int tcmi_credentials_copy(struct tcmi_credentials *dst, const struct tcmi_credentials *src);
void tcmi_credentials_wipe(struct tcmi_credentials *creds);

/*
 * The file extra_credentials holds "none" or "user:secret,user:secret", with %XX for any byte.
 * Storing takes terminated text; on failure it changes nothing and sets @reason. Showing ends
 * with a newline and returns the length.
 */
int tcmi_extra_store(struct tcmi_credentials *creds, const char *page, const char **reason);
int tcmi_extra_show(const struct tcmi_credentials *creds, char *page, size_t size);

#endif
