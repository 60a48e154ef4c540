/* SPDX-License-Identifier: Apache-2.0 */

/* Passive tracking of SCTP associations (RFC 9260).
 *
 * The handshake need not be seen.  Each direction is identified by its
 * verification tag, on any path and on either side of a NAT.  A new
 * association between the same addresses has new tags.
 *
 * Two directions are certainly one association when one answers on the path
 * that the other used last.  Until then, an INIT ACK or the upper layer may
 * join them, and an answer with another tag undoes that.
 *
 * Simulators and scripts do not choose tags and TSNs at random, and may not
 * even increment TSNs.  So a small tag counts only together with the ports,
 * and a chunk is identified by its payload as well as its TSN. */

#ifndef LEARN_RAN_SCTP_ASSOCIATION_H
#define LEARN_RAN_SCTP_ASSOCIATION_H 1

#include "bitmap.h"
#include "learn/context.h"
#include "openvswitch/hmap.h"

#define ASSOCIATIONS_MAX 65536
#define ASSOCIATION_IDLE_SECONDS 600
#define ENDPOINT_MAX_ADDRESSES 8
#define TSN_WINDOW 1024 /* How far back retransmissions are detected. */

struct sctp_path {
    struct prefix src;
    struct prefix dst;
    uint16_t src_port;
    uint16_t dst_port;
};

/* How an address is known to belong to an endpoint. */
enum sctp_address_use {
    SCTP_ADDRESS_UNKNOWN,
    SCTP_ADDRESS_LISTED, /* In an INIT or INIT ACK, which may list anything. */
    SCTP_ADDRESS_USED,   /* In a packet of the association. */
};

struct sctp_address {
    struct prefix address;
    uint8_t use; /* enum sctp_address_use. */
};

/* One end of an association, and the chunks that it has sent. */
struct sctp_endpoint {
    struct sctp_association *association;
    uint32_t serial; /* Unique among all endpoints. */
    uint32_t tag;    /* In the packets that it sends.  0 while it is silent. */

    /* The port and the first address are of the first path that was seen. */
    uint16_t port;
    struct sctp_address addresses[ENDPOINT_MAX_ADDRESSES];
    size_t n_addresses;
    bool is_late; /* Its last chunk came after one that it sent later. */

    /* Private. */
    struct hmap_node node; /* Null while it is silent. */
    struct hmap_node unanswered_node;
    struct sctp_path path; /* Of its last packet. */
    bool has_tsn;
    uint32_t highest_tsn;
    uint16_t digests[TSN_WINDOW]; /* By TSN.  0 for an unseen TSN. */
};

/* Identifies a DATA chunk among those of one endpoint. */
struct sctp_chunk_id {
    uint32_t tsn;
    uint16_t digest; /* A hash of the payload.  Never 0. */
};

#define SCTP_USER_UE_BITS 2048

/* What NGAP or S1AP has shown of an association.  Initially all zeros. */
struct sctp_user {
    uint32_t ran_node;  /* The 'id' of struct ran_node. */
    uint32_t core_node; /* Likewise. */
    bool saw_setup;     /* 'ran_node' is from a setup on this association. */
    bool must_restart;  /* A setup's response has come before its request. */
    bool shares_ues;    /* A UE has moved to or from another association. */
    bool has_rival;     /* Another core node gives out the same UE IDs. */
    bool is_restored;   /* It knows the addresses in all of its sessions. */

    /* A 1-bit for the hash of each UE that has been on this association. */
    unsigned long ues[BITMAP_N_LONGS(SCTP_USER_UE_BITS)];
};

struct sctp_association {
    struct sctp_endpoint endpoints[2];
    struct sctp_user user;

    /* Private. */
    bool is_answered;
    struct ovs_list in_list;
    long long int deadline;
};

struct sctp_associations {
    struct learn_context *ctx;
    struct hmap by_tag;     /* Endpoints. */
    struct hmap unanswered; /* Endpoints, by their last path. */
    struct ovs_list by_use; /* Least recent first. */
    size_t n;
    uint32_t next_serial;
};

void sctp_associations_init(struct sctp_associations *,
                            struct learn_context *);
void sctp_associations_destroy(struct sctp_associations *);
void sctp_associations_expire(struct sctp_associations *);

struct sctp_chunk_id sctp_chunk_id_make(uint32_t tsn, struct cursor payload);

/* For the sender of a packet. */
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

void sctp_endpoint_expect_answer(struct sctp_associations *,
                                 struct sctp_endpoint *, uint32_t tag);
struct sctp_endpoint *sctp_endpoint_merge(struct sctp_associations *,
                                          struct sctp_endpoint *,
                                          struct sctp_endpoint *answerer);

struct sctp_endpoint *sctp_endpoint_get(const struct sctp_associations *,
                                        uint32_t tag, uint32_t serial);
struct sctp_endpoint *sctp_endpoint_lookup(const struct sctp_associations *,
                                           const struct prefix *address,
                                           uint16_t port, uint32_t tag,
                                           uint32_t peer_tag);

void sctp_endpoint_add_address(struct sctp_endpoint *, const struct prefix *,
                               enum sctp_address_use);
enum sctp_address_use sctp_endpoint_address_use(const struct sctp_endpoint *,
                                                const struct prefix *);

static inline struct sctp_endpoint *
sctp_endpoint_peer(const struct sctp_endpoint *s)
{
    return &s->association->endpoints[s == s->association->endpoints];
}

/* Returns true if no packet is known to be from 's'. */
static inline bool
sctp_endpoint_is_silent(const struct sctp_endpoint *s)
{
    return hmap_node_is_null(&s->node);
}

/* Returns true if 'tag' seems to have been chosen at random, as it must. */
static inline bool
sctp_tag_is_random(uint32_t tag)
{
    return tag > UINT16_MAX;
}

#endif /* learn/ran/sctp/association.h */
