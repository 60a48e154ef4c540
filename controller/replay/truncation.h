/* SPDX-License-Identifier: Apache-2.0 */

/* Whether a frame that was not captured whole can be marked all the same. */

#ifndef REPLAY_TRUNCATION_H
#define REPLAY_TRUNCATION_H 1

#include "policy/needs.h"
#include "replay/frame.h"

bool truncation_is_harmless(const struct frame *, const struct profile *,
                            const struct needs *);

#endif /* replay/truncation.h */
