/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes, decodes and compares binary traffic selectors (RFC 6088).
 *
 * A selector describes packets on their way to the mobile node, so the source
 * is the remote end.  Each field is absent, or is an inclusive range. */

#ifndef LEARN_PMIPV6_QOS_OPTION_SELECTOR_H
#define LEARN_PMIPV6_QOS_OPTION_SELECTOR_H 1

#include "compiler.h"
#include "lib/cursor.h"

struct ofpbuf;

/* In their order on the wire. */
enum pmip_field {
    PMIP_SRC,
    PMIP_DST,
    PMIP_SPI,
    PMIP_FLOW_LABEL, /* Only in IPv6. */
    PMIP_SRC_PORT,
    PMIP_DST_PORT,
    PMIP_DSCP,
    PMIP_PROTOCOL,
    N_PMIP_FIELDS,
};

union pmip_bound {
    uint8_t address[16]; /* IPv4 takes the first 4 bytes. */
    uint32_t number;
};

struct pmip_range {
    bool given;
    union pmip_bound min;
    union pmip_bound max;
};

/* Unused members are zero. */
struct pmip_selector {
    uint8_t ip_version; /* 4 or 6, or 0 for no selector. */
    struct pmip_range ranges[N_PMIP_FIELDS];
};

static inline bool
pmip_field_is_address(enum pmip_field field)
{
    return field == PMIP_SRC || field == PMIP_DST;
}

const char *pmip_field_name(enum pmip_field);
bool pmip_range_is_single(const struct pmip_range *, enum pmip_field);

char *pmip_selector_decode(struct cursor, int ip_version,
                           struct pmip_selector *) OVS_WARN_UNUSED_RESULT;
void pmip_selector_encode(const struct pmip_selector *, struct ofpbuf *);

bool pmip_selector_equals(const struct pmip_selector *,
                          const struct pmip_selector *);
bool pmip_selector_covers(const struct pmip_selector *,
                          const struct pmip_selector *other);
bool pmip_selector_overlaps(const struct pmip_selector *,
                            const struct pmip_selector *);

#endif /* learn/pmipv6/qos-option/selector.h */
