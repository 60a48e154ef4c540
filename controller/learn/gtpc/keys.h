/* SPDX-License-Identifier: Apache-2.0 */

/* The keys that GTP-C sessions are found by.  Stored sessions have these
 * keys, so their form must not change:
 *
 *     gtpv2c:aADDRESS/TEID     The access end of the control tunnel.
 *     gtpv2c:cADDRESS/TEID     Its core end.
 *     gtpv2c:nADDRESS/COUNTER  Either end's node and restart counter.
 *     gtpv2c:uDIGEST/INTERFACE The subscriber.
 *     gtpv2c:mNODE/CSID        A set of an MME, an ePDG or a TWAN.
 *     gtpv2c:sNODE/CSID        A set of an SGW.
 *     gtpv2c:pNODE/CSID        A set of a PGW.
 *
 * Addresses and numbers are in hexadecimal.  GTPv1-C's keys begin with
 * "gtpv1c:". */

#ifndef LEARN_GTPC_KEYS_H
#define LEARN_GTPC_KEYS_H 1

#include "learn/gtpc/message.h"
#include "learn/key.h"
#include "lib/encode.h"

/* In place of a restart counter that is not known. */
#define GTPC_NO_COUNTER 0x100

/* Returns "ORIGIN:", 'kind' and "ADDRESS/NUMBER".  An attach takes many such
 * keys, so this does without printf(). */
static inline struct learn_key
gtpc_address_key(enum origin origin, char kind, const struct prefix *address,
                 uint32_t number)
{
    struct learn_key key;
    char *p = stpcpy(key.text, origin_name(origin));

    *p++ = ':';
    *p++ = kind;
    p = encode_hex(p, address->bytes, address->version == 4 ? 4 : 16);
    key_put_hex(p, "/", number);
    return key;
}

static inline struct learn_key
gtpc_end_key(enum origin origin, enum gtpc_side side,
             const struct prefix *address, uint32_t teid)
{
    return gtpc_address_key(origin, side == GTPC_ACCESS ? 'a' : 'c', address,
                            teid);
}

static inline struct learn_key
gtpc_node_key(enum origin origin, const struct prefix *address,
              unsigned int counter)
{
    return gtpc_address_key(origin, 'n', address, counter);
}

static inline struct learn_key
gtpc_subscriber_key(enum origin origin, uint64_t digest,
                    enum gtpc_interface interface)
{
    return key_format("%s:u%016" PRIx64 "/%x", origin_name(origin), digest,
                      interface);
}

/* Returns true if 'key' is from gtpc_subscriber_key(). */
static inline bool
gtpc_parse_subscriber_key(const char *key, uint64_t *digest)
{
    return ovs_scan(key, "gtpv%*1[12]c:u%" SCNx64 "/", digest);
}

/* Returns the key of the CSID at 'index' in 'sets'. */
static inline struct learn_key
gtpc_set_key(enum gtpc_csid_owner owner, const struct gtpc_fq_csid *sets,
             size_t index)
{
    static const char kinds[GTPC_N_OWNERS] = {
        [GTPC_OF_ACCESS] = 'm', [GTPC_OF_SGW] = 's', [GTPC_OF_PGW] = 'p'};

    return key_format("gtpv2c:%c%s/%x", kinds[owner],
                      key_hex(sets->node, sets->node_size).text,
                      sets->csids[index]);
}

#endif /* learn/gtpc/keys.h */
