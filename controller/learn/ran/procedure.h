/* SPDX-License-Identifier: Apache-2.0 */

/* Sets up, changes and releases a UE's sessions at one RAN node (8.2 and 8.3
 * of TS 38.413 and TS 36.413).
 *
 * A request takes effect at once as far as packets may precede its response:
 * a new tunnel or QoS flow counts in the uplink, and what it releases is gone.
 * A refusal undoes that.  A response whose request was missed, which is given
 * as NULL, takes effect as far as it goes by itself. */

#ifndef LEARN_RAN_PROCEDURE_H
#define LEARN_RAN_PROCEDURE_H 1

#include "learn/ran/context.h"

bool ran_setup_request(const struct ran_context *, const struct ran_half *);
void ran_setup_accept(const struct ran_context *,
                      const struct ran_half *request,
                      const struct ran_half *response);
void ran_setup_refuse(const struct ran_context *, uint8_t session_id);

void ran_modify_request(const struct ran_context *, uint8_t session_id,
                        struct ran_transfer *);
void ran_modify_accept(const struct ran_context *,
                       const struct ran_half *request,
                       const struct ran_half *response);
void ran_modify_refuse(const struct ran_context *,
                       const struct ran_half *request);

void ran_indication_request(const struct ran_context *,
                            const struct ran_half *);
void ran_indication_answer(const struct ran_context *,
                           const struct ran_half *request,
                           const struct ran_half *response);

void ran_release_flows(const struct ran_context *, const struct ran_item *);
void ran_release_session(const struct ran_context *, uint8_t session_id,
                         unsigned int directions);
void ran_release_context(const struct ran_context *, bool is_command);

#endif /* learn/ran/procedure.h */
