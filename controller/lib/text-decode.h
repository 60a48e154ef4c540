/* SPDX-License-Identifier: Apache-2.0 */

/* Turns text, however an editor saved it, into UTF-8 with Unix line ends.
 *
 * The encoding is never guessed from statistics, as uchardet and its like do.
 * They often misread a short file with few non-ASCII letters, even valid
 * UTF-8, and a misread DNN would stop matching its sessions. */

#ifndef LIB_TEXT_DECODE_H
#define LIB_TEXT_DECODE_H 1

#include <stddef.h>

struct ds;

void text_decode(const void *data, size_t size, struct ds *text);

#endif /* lib/text-decode.h */
