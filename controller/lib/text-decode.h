/* SPDX-License-Identifier: Apache-2.0 */

/* Turns text, however an editor saved it, into UTF-8 with Unix line ends. */

#ifndef LIB_TEXT_DECODE_H
#define LIB_TEXT_DECODE_H 1

#include <stddef.h>

struct ds;

void text_decode(const void *data, size_t size, struct ds *text);

#endif /* lib/text-decode.h */
