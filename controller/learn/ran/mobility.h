/* SPDX-License-Identifier: Apache-2.0 */

/* Follows a UE from one RAN node to another, by a path switch or by a handover
 * through the core (8.4 of TS 38.413 and TS 36.413).
 *
 * The target's tunnels count from the first message that names them, and the
 * source's until the last, since packets take both for a while.  Once the UE
 * is known to be at the target, the source's sessions get a key that names the
 * target.  If the mirror loses their end, they end with the target's. */

#ifndef LEARN_RAN_MOBILITY_H
#define LEARN_RAN_MOBILITY_H 1

#include "learn/ran/context.h"

/* For one session of a path switch.  Except for ran_switch_request(),
 * 'request' may be NULL. */
bool ran_switch_request(const struct ran_context *target,
                        const struct ran_half *request);
void ran_switch_accept(const struct ran_context *target,
                       const struct ran_half *request,
                       const struct ran_half *response);
void ran_switch_refuse(const struct ran_context *target,
                       const struct ran_half *request,
                       const struct ran_half *response);

/* For a whole path switch. */
void ran_switch_end_unlisted(const struct ran_context *target,
                             const struct ran_items *);
void ran_switch_end_rest(const struct ran_context *target, uint64_t source_id);
void ran_switch_accept_rest(const struct ran_context *target);

void ran_handover_admit(const struct ran_context *target,
                        const struct ran_half *request,
                        const struct ran_half *response);
void ran_handover_forward(const struct ran_context *source,
                          const struct ran_item *);
void ran_handover_complete(const struct ran_context *target);
void ran_handover_cancel(const struct ran_context *source);

void ran_succeed_old_session(const struct ran_context *, uint8_t session_id,
                             struct ran_resource *);
void ran_end_sources(const struct ran_context *target);

#endif /* learn/ran/mobility.h */
