/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_CRYPTO_HASH_H
#define _SHIM_CRYPTO_HASH_H

/* This uses OpenSSL, which knows the kernel's names for hashes. Link with -lcrypto. */
#include <errno.h>
#include <openssl/evp.h>

#include <linux/err.h>
#include <linux/types.h>

struct crypto_shash;

struct shash_desc {
	struct crypto_shash *tfm;
	EVP_MD_CTX *ctx;
};

#define SHASH_DESC_ON_STACK(name, hash)	struct shash_desc name[1] = { { .tfm = (hash) } }

static inline struct crypto_shash *crypto_alloc_shash(const char *name, u32 type, u32 mask)
{
	return (void *)EVP_MD_fetch(NULL, name, NULL) ?: ERR_PTR(-ENOENT);
}

static inline void crypto_free_shash(struct crypto_shash *tfm)
{
	EVP_MD_free((EVP_MD *)tfm);
}

static inline unsigned int crypto_shash_digestsize(struct crypto_shash *tfm)
{
	return EVP_MD_get_size((EVP_MD *)tfm);
}

static inline int crypto_shash_init(struct shash_desc *desc)
{
	desc->ctx = EVP_MD_CTX_new();
	return desc->ctx && EVP_DigestInit(desc->ctx, (EVP_MD *)desc->tfm) ? 0 : -ENOMEM;
}

static inline int crypto_shash_update(struct shash_desc *desc, const u8 *data, unsigned int len)
{
	return EVP_DigestUpdate(desc->ctx, data, len) ? 0 : -EIO;
}

static inline int crypto_shash_finup(struct shash_desc *desc, const u8 *data, unsigned int len,
				     u8 *out)
{
	return crypto_shash_update(desc, data, len) ?:
	       EVP_DigestFinal(desc->ctx, out, NULL) ? 0 : -EIO;
}

static inline void shash_desc_zero(struct shash_desc *desc)
{
	EVP_MD_CTX_free(desc->ctx);
}

#endif
