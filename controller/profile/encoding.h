/* SPDX-License-Identifier: Apache-2.0 */

/* Turns text, however an editor saved it, into UTF-8 with Unix line ends. */

#ifndef PROFILE_ENCODING_H
#define PROFILE_ENCODING_H 1

#include <stddef.h>

struct ds;

void encoding_normalize(const void *data, size_t size, struct ds *text);

#endif /* profile/encoding.h */
