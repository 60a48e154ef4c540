/* SPDX-License-Identifier: Apache-2.0 */

/* Says whether marking has kept its promises to a frame.  It is written from
 * the manual and the RFCs, and shares nothing with the switch's parsers. */

#ifndef FUZZ_PACKET_JUDGE_H
#define FUZZ_PACKET_JUDGE_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool judge_marking(const uint8_t *before, const uint8_t *after, size_t size);

#endif /* packet-judge.h */
