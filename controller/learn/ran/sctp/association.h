/* SPDX-License-Identifier: Apache-2.0 */

/* Passive tracking of SCTP associations (RFC 9260).
 *
 * The handshake need not be seen.  Each direction is identified by its ports
 * and its verification tag, on any path.  Two directions become one
 * association when one answers on the path that the other used last.  A new
 * association between the same addresses has new tags.
 *
 * Simulators and scripts do not choose tags and TSNs at random, and may not
 * even increment TSNs.  So a chunk is identified by its payload as well as its
 * TSN. */

#ifndef LEARN_RAN_SCTP_ASSOCIATION_H
#define LEARN_RAN_SCTP_ASSOCIATION_H 1

#include "learn/context.h"

#define ASSOCIATIONS_MAX 65536
#define ASSOCIATION_IDLE_SECONDS 600
#define TSN_WINDOW 1024 /* How far back retransmissions are detected. */

/* One end of an association, and the chunks that it has sent. */
struct sctp_endpoint {
    struct sctp_association *association;
    struct prefix address; /* On the first path that was seen. */
    uint16_t port;
    uint32_t serial; /* Unique among all endpoints. */

    /* Private. */
    struct hmap_node node; /* Null until 'tag' is known. */
    uint32_t tag;
    struct prefix last_address;
    bool has_tsn;
    uint32_t highest_tsn;
    uint16_t digests[TSN_WINDOW]; /* By TSN.  0 for an unseen TSN. */
};

/* Identifies a DATA chunk among those of one endpoint. */
struct sctp_chunk_id {
    uint32_t tsn;
    uint16_t digest; /* A hash of the payload.  Never 0. */
};

struct sctp_association {
    struct sctp_endpoint endpoints[2];
    uint32_t node_id; /* For the upper layer.  Initially 0. */

    /* Private. */
    struct hmap_node unanswered_node;
    struct ovs_list in_list;
    long long int deadline;
};

struct sctp_associations {
    struct learn_context *ctx;
    struct hmap by_tag;     /* Endpoints. */
    struct hmap unanswered; /* By the path that the answer would take. */
    struct ovs_list by_use; /* Least recent first. */
    size_t n;
    uint32_t next_serial;
};

void sctp_associations_init(struct sctp_associations *,
                            struct learn_context *);
void sctp_associations_destroy(struct sctp_associations *);
void sctp_associations_expire(struct sctp_associations *);

struct sctp_chunk_id sctp_chunk_id_make(uint32_t tsn, struct cursor payload);

struct sctp_endpoint *sctp_endpoint_find(struct sctp_associations *,
                                         const struct datagram *, uint32_t tag,
                                         const struct sctp_chunk_id *);
struct sctp_endpoint *sctp_endpoint_join(struct sctp_associations *,
                                         const struct datagram *,
                                         uint32_t tag);
struct sctp_endpoint *sctp_endpoint_create(struct sctp_associations *,
                                           const struct datagram *,
                                           uint32_t tag);
bool sctp_endpoint_take_chunk(struct sctp_endpoint *,
                              const struct sctp_chunk_id *);

static inline struct sctp_endpoint *
sctp_endpoint_peer(const struct sctp_endpoint *s)
{
    return &s->association->endpoints[s == s->association->endpoints];
}

#endif /* learn/ran/sctp/association.h */
