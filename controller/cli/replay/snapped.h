/* SPDX-License-Identifier: Apache-2.0 */

/* Whether a frame that was not captured whole can be marked all the same. */

#ifndef CLI_REPLAY_SNAPPED_H
#define CLI_REPLAY_SNAPPED_H 1

#include "cli/replay/frame.h"
#include "policy/needs.h"

bool snapped_has_enough(const struct frame *, const struct profile *,
                        const struct needs *);

#endif /* cli/replay/snapped.h */
