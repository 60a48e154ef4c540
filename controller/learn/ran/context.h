/* SPDX-License-Identifier: Apache-2.0 */

/* A UE's context at one RAN node: its sessions in the catalog, as the
 * procedures read, change and end them.
 *
 * The source and the target of a handover are two contexts.  Their sessions
 * share the uplink tunnels until one of the two ends. */

#ifndef LEARN_RAN_CONTEXT_H
#define LEARN_RAN_CONTEXT_H 1

#include "learn/ran/waiting.h"

struct ran_context {
    struct learn_context *ctx;
    struct ran_waiting *waiting;
    const struct ran_peers *peers;
    struct ran_ids ids;

    /* The UE-AMBR that the procedure at hand gives, or NULL. */
    const uint32_t *ambr_kbps;

    /* The procedure at hand has been counted already, or is not over yet. */
    bool is_uncounted;
};

/* How a procedure came by the resources that it stores. */
struct ran_change {
    /* The transfers whose tunnels it names.  Either may be NULL. */
    const struct ran_transfer *request;
    const struct ran_transfer *response;

    /* The session that it continues under another name, or NULL. */
    const struct session *source;
    bool keeps_source; /* Sessions with the same uplink stay. */
};

void ran_context_count(const struct ran_context *, enum learn_event);

const struct session *ran_context_get(const struct ran_context *,
                                      uint8_t session_id);
struct ran_session *ran_context_list(const struct ran_context *, size_t *n);
const struct session *ran_context_load(const struct ran_context *,
                                       uint8_t session_id,
                                       struct ran_resource *);
void ran_context_store(const struct ran_context *, uint8_t session_id,
                       struct ran_resource *, struct ran_change);
void ran_context_share_ambr(const struct ran_context *);

#endif /* learn/ran/context.h */
