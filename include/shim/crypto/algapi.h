/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_CRYPTO_ALGAPI_H
#define _SHIM_CRYPTO_ALGAPI_H

#include <openssl/crypto.h>

#define crypto_memneq CRYPTO_memcmp

#endif
