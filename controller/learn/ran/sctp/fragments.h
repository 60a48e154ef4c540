/* SPDX-License-Identifier: Apache-2.0 */

/* Reassembles fragmented SCTP user messages, in whatever order their chunks
 * arrive. */

#ifndef LEARN_RAN_SCTP_FRAGMENTS_H
#define LEARN_RAN_SCTP_FRAGMENTS_H 1

#include "learn/context.h"
#include "openvswitch/hmap.h"

#define FRAGMENTS_PER_MESSAGE 256
#define FRAGMENTS_MAX_BYTES (16 << 20) /* In all, with overhead. */
#define FRAGMENTS_SECONDS 60

struct sctp_fragments {
    struct learn_context *ctx;
    struct hmap by_key;
    struct ovs_list by_age; /* Oldest first. */
    size_t n_bytes;
};

/* The fragments of a message differ only in 'index', which counts up. */
struct sctp_fragment_key {
    uint32_t sender;
    uint32_t stream;
    uint32_t message;
    uint32_t index;
};

void sctp_fragments_init(struct sctp_fragments *, struct learn_context *);
void sctp_fragments_destroy(struct sctp_fragments *);

void *sctp_fragments_add(struct sctp_fragments *,
                         const struct sctp_fragment_key *, bool is_first,
                         bool is_last, struct cursor, size_t *size);
void sctp_fragments_expire(struct sctp_fragments *);

#endif /* learn/ran/sctp/fragments.h */
