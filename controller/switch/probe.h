/* SPDX-License-Identifier: Apache-2.0 */

/* Finds out what a switch supports, by requests that change nothing. */

#ifndef SWITCH_PROBE_H
#define SWITCH_PROBE_H 1

#include "switch/bridge.h"

bool probe_step(struct bridge *);
bool probe_abilities(struct bridge *);
bool probe_absorb(struct bridge *, enum ofptype, struct ofpbuf *);

#endif /* switch/probe.h */
