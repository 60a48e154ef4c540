/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpv2c/state.h"

#include "learn/gtpv2c/pdn.h"
#include "lib/encode.h"
#include "util.h"

#define STATE_VERSION 1

enum {
    HAS_IPV4 = 1,
    HAS_IPV6 = 2,
};

enum {
    MAY_PREEMPT = 0x80,
    NOT_PREEMPTABLE = 0x40,
    READS_DSCP = 0x20,
};

#define NOT_IP 0x80

static void
put_endpoint(struct ofpbuf *out, const struct gtpc_endpoint *e)
{
    uint8_t flags = 0;

    for (size_t i = 0; i < e->n_addresses; i++) {
        flags |= e->addresses[i].version == 4 ? HAS_IPV4 : HAS_IPV6;
    }
    encode_uint(out, flags, 1);
    if (flags) {
        encode_uint(out, e->teid, 4);
    }
    for (size_t i = 0; i < e->n_addresses; i++) {
        ofpbuf_put(out, e->addresses[i].bytes, e->addresses[i].length / 8);
    }
}

static void
get_endpoint(struct cursor *c, struct gtpc_endpoint *e)
{
    uint8_t flags = cursor_u8(c);

    *e = (struct gtpc_endpoint){.teid = flags ? cursor_u32(c) : 0};
    if (flags & HAS_IPV4) {
        e->addresses[e->n_addresses++] = cursor_address(c, 4);
    }
    if (flags & HAS_IPV6) {
        e->addresses[e->n_addresses++] = cursor_address(c, 6);
    }
}

static void
put_set(struct ofpbuf *out, const struct gtpc_fq_csid *sets)
{
    encode_uint(out, sets->n_csids ? sets->node_size : 0, 1);
    if (sets->n_csids) {
        ofpbuf_put(out, sets->node, sets->node_size);
        encode_uint(out, sets->csids[0], 2);
    }
}

static bool
get_set(struct cursor *c, struct gtpc_fq_csid *sets)
{
    sets->node_size = cursor_u8(c);
    if (sets->node_size > sizeof sets->node) {
        return false;
    }
    if (sets->node_size) {
        cursor_copy(c, sets->node, sets->node_size);
        sets->csids[sets->n_csids++] = cursor_u16(c);
    }
    return true;
}

static void
put_bearer(struct ofpbuf *out, const struct gtpc_bearer *b)
{
    bool has_rates = !is_all_zeros(b->mbr_kbps, sizeof b->mbr_kbps)
                     || !is_all_zeros(b->gbr_kbps, sizeof b->gbr_kbps);

    encode_uint(out, b->ebi, 1);
    encode_uint(out, b->qos.qi, 1);
    encode_uint(out,
                b->qos.arp | (b->may_preempt ? MAY_PREEMPT : 0)
                    | (b->not_preemptable ? NOT_PREEMPTABLE : 0)
                    | (b->tft.reads_dscp ? READS_DSCP : 0),
                1);
    encode_uint(out, has_rates, 1);
    for (int i = 0; has_rates && i < N_DIRECTIONS; i++) {
        encode_uint(out, b->mbr_kbps[i], 4);
        encode_uint(out, b->gbr_kbps[i], 4);
    }
    for (int at = 0; at < GTPC_N_TUNNELS; at++) {
        put_endpoint(out, &b->tunnels[at]);
    }
}

static bool
get_bearer(struct cursor *c, struct gtpc_pdn *pdn)
{
    uint8_t ebi = cursor_u8(c);

    if (!ebi || ebi >= GTPC_N_EBIS) {
        return false;
    }

    struct gtpc_bearer *b = &pdn->bearers[ebi];
    pdn->ebis |= 1U << ebi;
    b->ebi = ebi;
    b->qos.qi = cursor_u8(c);

    uint8_t arp = cursor_u8(c);
    b->qos.arp = arp & ~(MAY_PREEMPT | NOT_PREEMPTABLE | READS_DSCP);
    b->may_preempt = arp & MAY_PREEMPT;
    b->not_preemptable = arp & NOT_PREEMPTABLE;
    b->tft.reads_dscp = arp & READS_DSCP;

    bool has_rates = cursor_u8(c);
    for (int i = 0; has_rates && i < N_DIRECTIONS; i++) {
        b->mbr_kbps[i] = cursor_u32(c);
        b->gbr_kbps[i] = cursor_u32(c);
    }
    for (int at = 0; at < GTPC_N_TUNNELS; at++) {
        get_endpoint(c, &b->tunnels[at]);
    }
    return b->qos.arp <= ARP_MAX;
}

/* Returns text for the caller to free. */
char *
gtpc_state_format(const struct gtpc_pdn *pdn)
{
    uint64_t stub[256 / 8];
    struct ofpbuf out = OFPBUF_STUB_INITIALIZER(stub);

    encode_uint(&out, STATE_VERSION, 1);
    encode_uint(&out, pdn->interface, 1);
    encode_uint(&out, pdn->default_ebi | (pdn->not_ip ? NOT_IP : 0), 1);
    ofpbuf_put(&out, pdn->subscriber, sizeof pdn->subscriber);
    for (int side = 0; side < GTPC_N_SIDES; side++) {
        put_endpoint(&out, &pdn->ends[side]);
        encode_uint(&out, pdn->counters[side], 2);
    }
    for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
        put_set(&out, &pdn->sets[owner]);
    }
    for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
        if (gtpc_pdn_has(pdn, ebi)) {
            put_bearer(&out, &pdn->bearers[ebi]);
        }
    }
    return encode_state(&out);
}

static bool
get_pdn(struct cursor c, struct gtpc_pdn *pdn)
{
    bool ok = cursor_u8(&c) == STATE_VERSION;

    pdn->interface = cursor_u8(&c);
    pdn->default_ebi = cursor_u8(&c);
    pdn->not_ip = pdn->default_ebi & NOT_IP;
    pdn->default_ebi &= ~NOT_IP;
    cursor_copy(&c, pdn->subscriber, sizeof pdn->subscriber);
    for (int side = 0; ok && side < GTPC_N_SIDES; side++) {
        get_endpoint(&c, &pdn->ends[side]);
        pdn->counters[side] = cursor_u16(&c);
        ok = pdn->ends[side].n_addresses
             && pdn->counters[side] <= GTPC_NO_COUNTER;
    }
    for (int owner = 0; ok && owner < GTPC_N_OWNERS; owner++) {
        ok = get_set(&c, &pdn->sets[owner]);
    }
    while (ok && c.size) {
        ok = get_bearer(&c, pdn);
    }
    return ok && !c.overrun && pdn->interface < GTPC_N_INTERFACES
           && pdn->default_ebi < GTPC_N_EBIS
           && gtpc_pdn_has(pdn, pdn->default_ebi);
}

/* Parses 'text', which may be anything or null, into 'pdn', which must be all
 * zeros.  Returns false if it is not a state. */
bool
gtpc_state_parse(const char *text, struct gtpc_pdn *pdn)
{
    uint64_t stub[256 / 8];
    struct ofpbuf bytes = OFPBUF_STUB_INITIALIZER(stub);
    bool ok = get_pdn(decode_state(text, &bytes), pdn);

    ofpbuf_uninit(&bytes);
    return ok;
}
