/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes and decodes the Quality of Service option of Proxy Mobile IPv6, in
 * two dialects: RFC 7222 and draft-ietf-netext-pmip6-qos-02.
 *
 * One struct serves both dialects, and holds no pointer.  The functions that
 * can fail return NULL, or an error that the caller must free. */

#ifndef LEARN_PMIPV6_QOS_OPTION_OPTION_H
#define LEARN_PMIPV6_QOS_OPTION_OPTION_H 1

#include "learn/pmipv6/qos-option/selector.h"
#include "profile/marking.h"

struct pmip_dialect {
    bool is_draft;
    uint8_t type; /* The option type.  IANA assigned the draft none. */
};

#define PMIP_RFC_7222 ((struct pmip_dialect) {false, 58})
#define PMIP_MIN_TYPE 2 /* Lower types are padding. */

/* A Mobility Header's 2,048 bytes, less the fixed fields of its message. */
#define PMIP_MAX_OPTIONS_SIZE (2048 - 12)

enum pmip_operation {
    PMIP_RESPONSE,
    PMIP_ALLOCATE,
    PMIP_DEALLOCATE,
    PMIP_MODIFY,
    PMIP_QUERY,
    PMIP_NEGOTIATE,
    N_PMIP_OPERATIONS,
};

/* A selector limits the packets that an MBR or a GBR applies to, but not those
 * of an AMBR. */
enum pmip_rate_kind {
    PMIP_NODE_AMBR,
    PMIP_SESSION_AMBR,
    PMIP_MBR, /* The RFC's "aggregate maximum".  The draft has none. */
    PMIP_GBR,
    N_PMIP_RATE_KINDS,
};

struct pmip_rate {
    bool given;
    uint32_t bps;

    /* The flags S and E, which only the RFC's PMIP_SESSION_AMBR has. */
    bool per_service;
    bool excludes_gbr;
};

struct pmip_arp {
    uint8_t level; /* 1 to 15, or 0 for no ARP. */
    bool may_preempt;
    bool preemptable;
};

/* A vendor's attribute, or an attribute that the dialect does not define. */
struct pmip_opaque {
    bool is_vendors;
    uint32_t vendor;
    uint8_t type;   /* A vendor's subtype. */
    uint8_t offset; /* In the option's 'data'. */
    uint8_t size;
};

/* As many as fit in an option's 255 bytes. */
#define PMIP_MAX_SELECTORS (UINT8_MAX / 8)

/* Unused members are zero. */
struct pmip_option {
    uint8_t request_id;            /* In the draft, always 0. */
    enum pmip_operation operation; /* In the draft, always PMIP_ALLOCATE. */
    uint8_t dscp;

    struct pmip_rate rates[N_PMIP_RATE_KINDS][N_DIRECTIONS];
    struct pmip_arp arp;

    /* The option is for the packets that meet any of these or, if there are
     * none, for the whole session. */
    struct pmip_selector selectors[PMIP_MAX_SELECTORS];
    size_t n_selectors;

    /* An attribute takes 2 bytes or more of an option's 255. */
    struct pmip_opaque opaques[UINT8_MAX / 2];
    size_t n_opaques;
    uint8_t data[UINT8_MAX];
};

char *pmip_option_decode(struct cursor *, struct pmip_dialect,
                         struct pmip_option *) OVS_WARN_UNUSED_RESULT;
char *pmip_option_encode(const struct pmip_option *, struct pmip_dialect,
                         struct ofpbuf *) OVS_WARN_UNUSED_RESULT;

#endif /* learn/pmipv6/qos-option/option.h */
