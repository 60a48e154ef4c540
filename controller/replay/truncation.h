/* SPDX-License-Identifier: Apache-2.0 */

/* Decides whether a packet that the capture's snap length has cut short can be
 * marked all the same. */

#ifndef REPLAY_TRUNCATION_H
#define REPLAY_TRUNCATION_H 1

#include <stddef.h>

#include "policy/policy.h"

struct dp_packet;
struct flow;

bool truncation_is_harmless(const struct dp_packet *, size_t captured,
                            const struct flow *, const struct policy *);

#endif /* replay/truncation.h */
