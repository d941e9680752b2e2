/* SPDX-License-Identifier: GPL-2.0 */
/* The CHAP users and secrets of an ACL, a TPG or discovery. */
#ifndef _TCMI_TEXT_CREDENTIALS_H
#define _TCMI_TEXT_CREDENTIALS_H

#include <linux/types.h>

#define TCMI_CREDENTIAL_SIZE	256
#define TCMI_EXTRA_MAX		16	/* pairs in extra_credentials */
#define TCMI_EXTRA_TEXT_SIZE	4096	/* holds them as shown, terminated */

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
 * struct tcmi_credentials - all zeroes is a valid, empty set
 * @initiator: the files userid and password
 * @mutual: the files userid_mutual and password_mutual
 * @extra: further accounts that the initiator may use
 * @extra_count: how many
 *
 * The owner serializes access.
 */
struct tcmi_credentials {
	struct tcmi_account initiator;
	struct tcmi_account mutual;
	struct tcmi_account *extra;
	unsigned int extra_count;
};

/* Stores one of the four files byte for byte; -EINVAL if it is too long. */
int tcmi_credential_store(char field[TCMI_CREDENTIAL_SIZE], const char *page, size_t count);

/* Whether neither file is empty or begins with NULL; for @mutual, authenticate_target. */
bool tcmi_account_is_set(const struct tcmi_account *account);

/* The accounts that an initiator may use, from 0 up, then NULL. */
const struct tcmi_account *tcmi_credentials_get(const struct tcmi_credentials *creds,
						unsigned int index);

/* Copies into an empty @dst. May sleep; returns 0 or -ENOMEM. */
int tcmi_credentials_copy(struct tcmi_credentials *dst, const struct tcmi_credentials *src);
void tcmi_credentials_wipe(struct tcmi_credentials *creds);

/*
 * The file extra_credentials: "none" or "user:secret,user:secret", with %XX for
 * any byte. Storing takes terminated text; on failure it changes nothing and
 * sets @reason. Showing ends with a newline and returns the length.
 */
int tcmi_extra_store(struct tcmi_credentials *creds, const char *page, const char **reason);
int tcmi_extra_show(const struct tcmi_credentials *creds, char *page, size_t size);

#endif
