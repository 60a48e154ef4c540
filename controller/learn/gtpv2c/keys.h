/* SPDX-License-Identifier: Apache-2.0 */

/* The keys that GTPv2-C sessions are found by.  Stored sessions have them, so
 * none may change:
 *
 *     gtpv2c:aADDRESS/TEID     The access end of the control tunnel.
 *     gtpv2c:cADDRESS/TEID     Its core end.
 *     gtpv2c:nADDRESS/COUNTER  Either end's node and restart counter.
 *     gtpv2c:uDIGEST/INTERFACE The subscriber.
 *     gtpv2c:mNODE/CSID        A set of an MME, an ePDG or a TWAN.
 *     gtpv2c:sNODE/CSID        A set of an SGW.
 *     gtpv2c:pNODE/CSID        A set of a PGW.
 *
 * Addresses and numbers are in hexadecimal. */

#ifndef LEARN_GTPV2C_KEYS_H
#define LEARN_GTPV2C_KEYS_H 1

#include "learn/gtpv2c/message.h"

/* In place of a restart counter that is not known. */
#define GTPC_NO_COUNTER 0x100

#define GTPC_DIGEST_SIZE 8

struct gtpc_key {
    char text[sizeof "gtpv2c:a/ffffffff" + 2 * sizeof(struct in6_addr)];
};

struct gtpc_key gtpc_end_key(enum gtpc_side, const struct prefix *,
                             uint32_t teid);
struct gtpc_key gtpc_node_key(const struct prefix *, int counter);
struct gtpc_key gtpc_subscriber_key(const uint8_t digest[GTPC_DIGEST_SIZE],
                                    enum gtpc_interface);
struct gtpc_key gtpc_set_key(enum gtpc_csid_owner, const struct gtpc_fq_csid *,
                             size_t index);

#endif /* learn/gtpv2c/keys.h */
