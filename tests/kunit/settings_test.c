// SPDX-License-Identifier: GPL-2.0
/* What an administrator reads and writes: param/ and the CHAP accounts. */
#include <kunit/test.h>
#include <linux/string.h>

#include "text/credentials.h"
#include "text/settings.h"

struct files {
	struct tcmi_settings settings;
	struct tcmi_credentials creds;
	char page[TCMI_EXTRA_TEXT_SIZE];
	char text[2 * TCMI_EXTRA_TEXT_SIZE];
	const char *reason;
};

static int settings_test_init(struct kunit *test)
{
	struct files *f = kunit_kzalloc(test, sizeof(*f), GFP_KERNEL);

	if (!f)
		return -ENOMEM;
	tcmi_settings_init(&f->settings);
	test->priv = f;
	return 0;
}

static void settings_test_exit(struct kunit *test)
{
	struct files *f = test->priv;

	if (f)
		tcmi_credentials_wipe(&f->creds);
}

static const char *show(struct files *f, enum tcmi_key key)
{
	tcmi_settings_show(&f->settings, key, f->page, sizeof(f->page));
	return f->page;
}

static const char *show_extra(struct files *f)
{
	tcmi_extra_show(&f->creds, f->page, sizeof(f->page));
	return f->page;
}

static void new_tpg_has_the_in_tree_files_and_defaults(struct kunit *test)
{
	struct files *f = test->priv;
	int key, len = 0;

	for (key = 0; key < TCMI_KEY_COUNT; key++)
		if (tcmi_keys[key].flags & TCMI_KEYF_FILE)
			len += sprintf(f->text + len, "%s=%s", tcmi_keys[key].name, show(f, key));
	KUNIT_EXPECT_STREQ(test, f->text,
			   "AuthMethod=CHAP\nHeaderDigest=CRC32C,None\nDataDigest=CRC32C,None\n"
			   "MaxConnections=1\nInitialR2T=Yes\nImmediateData=Yes\n"
			   "MaxRecvDataSegmentLength=8192\nMaxXmitDataSegmentLength=262144\n"
			   "MaxBurstLength=262144\nFirstBurstLength=65536\nDefaultTime2Wait=2\n"
			   "DefaultTime2Retain=20\nErrorRecoveryLevel=0\nMaxOutstandingR2T=1\n"
			   "DataPDUInOrder=Yes\nDataSequenceInOrder=Yes\nIFMarker=No\nOFMarker=No\n"
			   "IFMarkInt=Reject\nOFMarkInt=Reject\nTargetAlias=LIO Target\n");
}

static void settings_read_back_in_their_plain_form(struct kunit *test)
{
	static const struct {
		enum tcmi_key key;
		const char *written, *read;
	} cases[] = {
		{ TCMI_KEY_HEADER_DIGEST, "None,CRC32C", "None,CRC32C\n" },
		{ TCMI_KEY_DATA_DIGEST, " crc32c , none\r\n", "CRC32C,None\n" },
		{ TCMI_KEY_AUTH_METHOD, "SRP,KRB5,None,CHAP\n", "SRP,KRB5,None,CHAP\n" },
		{ TCMI_KEY_PDU_IN_ORDER, "no\n", "No\n" },
		{ TCMI_KEY_IF_MARKER, "Yes", "Yes\n" },
		{ TCMI_KEY_MAX_BURST, " 0xffffff\n", "16777215\n" },
		{ TCMI_KEY_IF_MARK_INT, "2048~65535", "2048~65535\n" },
		{ TCMI_KEY_IF_MARK_INT, "512\n", "512\n" },
		{ TCMI_KEY_IF_MARK_INT, "reject", "Reject\n" },
		{ TCMI_KEY_TARGET_ALIAS, "Disk, voil\xc3\xa0\n", "Disk, voil\xc3\xa0\n" },
		{ TCMI_KEY_TARGET_ALIAS, "\n", "\n" },
	};
	struct files *f = test->priv;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		KUNIT_EXPECT_EQ(test, tcmi_settings_store(&f->settings, cases[i].key,
							  cases[i].written, &f->reason), 0);
		KUNIT_EXPECT_STREQ(test, show(f, cases[i].key), cases[i].read);
	}
}

static void bad_setting_has_a_reason_and_changes_nothing(struct kunit *test)
{
	struct files *f = test->priv;
	const struct tcmi_settings before = f->settings;
	const struct {
		enum tcmi_key key;
		const char *written;
	} cases[] = {
		{ TCMI_KEY_HEADER_DIGEST, "CRC32" }, { TCMI_KEY_HEADER_DIGEST, "None," },
		{ TCMI_KEY_HEADER_DIGEST, "None,None,None,None,None,None,None,None,None" },
		{ TCMI_KEY_AUTH_METHOD, "KRB5" }, { TCMI_KEY_INITIAL_R2T, "1" },
		{ TCMI_KEY_ERL, "3" }, { TCMI_KEY_MAX_BURST, "511" }, { TCMI_KEY_MAX_BURST, "\n" },
		{ TCMI_KEY_OF_MARK_INT, "2~1" }, { TCMI_KEY_OF_MARK_INT, "1~65536" },
		{ TCMI_KEY_TARGET_ALIAS, memset(f->text, 'a', TCMI_VALUE_MAX + 1) },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		f->reason = NULL;
		KUNIT_EXPECT_EQ_MSG(test, tcmi_settings_store(&f->settings, cases[i].key,
							      cases[i].written, &f->reason),
				    -EINVAL, "%s", cases[i].written);
		KUNIT_EXPECT_NOT_NULL(test, f->reason);
	}
	KUNIT_EXPECT_EQ(test, memcmp(&before, &f->settings, sizeof(before)), 0);
}

static void auth_method_follows_the_authentication_attribute(struct kunit *test)
{
	static const struct {
		const char *before, *required, *optional;
	} cases[] = {
		{ "CHAP", "CHAP\n", "CHAP,None\n" },
		{ "None,CHAP", "CHAP\n", "None,CHAP\n" },
		{ "None", "CHAP\n", "None\n" },
		{ "SRP,None,CHAP", "SRP,CHAP\n", "SRP,None,CHAP\n" },
	};
	const enum tcmi_key key = TCMI_KEY_AUTH_METHOD;
	struct files *f = test->priv;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		tcmi_settings_store(&f->settings, key, cases[i].before, &f->reason);
		tcmi_settings_require_auth(&f->settings, false);
		KUNIT_EXPECT_STREQ(test, show(f, key), cases[i].optional);
		tcmi_settings_require_auth(&f->settings, true);
		KUNIT_EXPECT_STREQ(test, show(f, key), cases[i].required);
	}
}

static void secret_is_taken_verbatim_and_null_unsets_it(struct kunit *test)
{
	struct files *f = test->priv;
	struct tcmi_account *account = &f->creds.initiator;

	tcmi_credential_store(account->user, "user", 4);
	KUNIT_EXPECT_NULL(test, tcmi_credentials_get(&f->creds, 0));
	tcmi_credential_store(account->secret, " long secret\n", 13);
	KUNIT_EXPECT_STREQ(test, account->secret, " long secret\n");
	KUNIT_EXPECT_NOT_NULL(test, tcmi_credentials_get(&f->creds, 0));

	tcmi_credential_store(account->secret, "NULL", 4);
	KUNIT_EXPECT_NULL(test, tcmi_credentials_get(&f->creds, 0));
	KUNIT_EXPECT_EQ(test, account->secret[6], 0);

	memset(f->text, 's', 256);
	KUNIT_EXPECT_EQ(test, tcmi_credential_store(account->secret, f->text, 256), -EINVAL);
	KUNIT_EXPECT_EQ(test, tcmi_credential_store(account->secret, f->text, 255), 0);
}

static void extra_credentials_read_back_with_escapes(struct kunit *test)
{
	static const char typed[] = "iqn.x%3ay:a%20b%2c%25=, %62:\xc3\xa9\r\n";
	static const char shown[] = "iqn.x%3Ay:a%20b%2C%25=,b:%C3%A9\n";
	struct files *f = test->priv;

	KUNIT_EXPECT_STREQ(test, show_extra(f), "none\n");
	KUNIT_ASSERT_EQ(test, tcmi_extra_store(&f->creds, typed, &f->reason), 0);
	KUNIT_EXPECT_STREQ(test, f->creds.extra[0].user, "iqn.x:y");
	KUNIT_EXPECT_STREQ(test, f->creds.extra[0].secret, "a b,%=");
	KUNIT_EXPECT_STREQ(test, show_extra(f), shown);
	KUNIT_EXPECT_EQ(test, tcmi_extra_store(&f->creds, shown, &f->reason), 0);
	KUNIT_EXPECT_STREQ(test, show_extra(f), shown);
	KUNIT_EXPECT_EQ(test, tcmi_extra_store(&f->creds, " NONE\n", &f->reason), 0);
	KUNIT_EXPECT_NULL(test, tcmi_credentials_get(&f->creds, 0));
}

static void bad_extra_credentials_change_nothing(struct kunit *test)
{
	static const char *const bad[] = {
		"\n", "user", "user:", ":secret", "a:b,", "a:b:c", "a:b c", "a:%", "a:%4", "a:%zz",
		"a:%00", "a:b,none",
	};
	struct files *f = test->priv;
	size_t i;

	tcmi_extra_store(&f->creds, "old:secret", &f->reason);
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_EXPECT_EQ_MSG(test, tcmi_extra_store(&f->creds, bad[i], &f->reason), -EINVAL,
				    "%s", bad[i]);
	KUNIT_EXPECT_STREQ(test, show_extra(f), "old:secret\n");
}

static int store_accounts(struct files *f, int count, char fill, size_t secret_len)
{
	char *end = f->text;

	while (count--) {
		end += sprintf(end, "u:");
		memset(end, fill, secret_len);
		end += secret_len;
		*end++ = count ? ',' : '\0';
	}
	return tcmi_extra_store(&f->creds, f->text, &f->reason);
}

static void extra_credentials_are_bounded_by_what_can_be_shown(struct kunit *test)
{
	struct files *f = test->priv;

	KUNIT_EXPECT_EQ(test, store_accounts(f, TCMI_EXTRA_MAX, 's', 1), 0);
	KUNIT_EXPECT_EQ(test, store_accounts(f, TCMI_EXTRA_MAX + 1, 's', 1), -EINVAL);
	KUNIT_EXPECT_EQ(test, store_accounts(f, 1, 's', 255), 0);
	KUNIT_EXPECT_EQ(test, store_accounts(f, 1, 's', 256), -EINVAL);
	KUNIT_EXPECT_EQ(test, store_accounts(f, 16, 's', 253), -EINVAL);
	KUNIT_EXPECT_EQ(test, store_accounts(f, 15, '\xff', 91), -EINVAL);
	KUNIT_EXPECT_EQ(test, store_accounts(f, 15, '\xff', 90), 0);
	KUNIT_EXPECT_EQ(test, strlen(show_extra(f)), TCMI_EXTRA_TEXT_SIZE - 1);
	KUNIT_EXPECT_EQ(test, f->page[TCMI_EXTRA_TEXT_SIZE - 2], '\n');
}

static struct kunit_case settings_cases[] = {
	KUNIT_CASE(new_tpg_has_the_in_tree_files_and_defaults),
	KUNIT_CASE(settings_read_back_in_their_plain_form),
	KUNIT_CASE(bad_setting_has_a_reason_and_changes_nothing),
	KUNIT_CASE(auth_method_follows_the_authentication_attribute),
	KUNIT_CASE(secret_is_taken_verbatim_and_null_unsets_it),
	KUNIT_CASE(extra_credentials_read_back_with_escapes),
	KUNIT_CASE(bad_extra_credentials_change_nothing),
	KUNIT_CASE(extra_credentials_are_bounded_by_what_can_be_shown),
	{}
};

static struct kunit_suite settings_suite = {
	.name = "tcmi_settings",
	.init = settings_test_init,
	.exit = settings_test_exit,
	.test_cases = settings_cases,
};

kunit_test_suite(settings_suite);
