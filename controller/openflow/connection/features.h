/* SPDX-License-Identifier: Apache-2.0 */

/* Finds out what a switch supports, by requests that change nothing. */

#ifndef OPENFLOW_CONNECTION_FEATURES_H
#define OPENFLOW_CONNECTION_FEATURES_H 1

#include "targets/bridge.h"

bool probe_step(struct bridge *);
bool probe_abilities(struct bridge *);
bool probe_absorb(struct bridge *, enum ofptype, struct ofpbuf *);

#endif /* openflow/connection/features.h */
