/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-field.h"

#include "colors.h"
#include "nx-match.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "openvswitch/ofp-parse.h"
#include "ovs-ext/common/gtpu-parse.h"

/* How a cached flow shows that it matches the lack of a field. */
#define ABSENT "absent"

/* Where a field is in struct gtpu_key. */
struct layout {
    uint8_t value;   /* Offset of the value. */
    uint8_t present; /* Offset of the byte that holds 'bit'. */
    uint8_t bit;     /* The presence bit, or 0 if every packet has it. */
};

#define LAYOUT(ID, MEMBER, PRESENT, BIT)                              \
    [MFF_##ID - MFF_GTPU_FIRST] = {offsetof(struct gtpu_key, MEMBER), \
                                   offsetof(struct gtpu_key, PRESENT), BIT}

static const struct layout layouts[] = {
    LAYOUT(GTPU_VALID, valid, present, 0),
    LAYOUT(GTPU_ERROR, error, present, 0),
    LAYOUT(GTPU_MSG_TYPE, msg_type, present, GTPU_HAS_MSG_TYPE),
    LAYOUT(GTPU_TEID, teid, present, GTPU_HAS_TEID),
    LAYOUT(GTPU_PDU_TYPE, pdu_type, present, GTPU_HAS_PDU_TYPE),
    LAYOUT(GTPU_HAS_QFI, has_qfi, present, 0),
    LAYOUT(GTPU_QFI, qfi, present, GTPU_HAS_QFI),
    LAYOUT(GTPU_RQI, rqi, present, GTPU_HAS_RQI),
    LAYOUT(INNER_IP_VERSION, ip_version, inner_present, 0),
    LAYOUT(INNER_IP_DSCP, ip_dscp, inner_present, INNER_HAS_DSCP),
    LAYOUT(INNER_IP_PROTO, ip_proto, inner_present, INNER_HAS_PROTO),
    LAYOUT(INNER_IP_SRC, ipv4_src, inner_present, INNER_HAS_IPV4_SRC),
    LAYOUT(INNER_IP_DST, ipv4_dst, inner_present, INNER_HAS_IPV4_DST),
    LAYOUT(INNER_IPV6_SRC, ipv6_src, inner_present, INNER_HAS_IPV6_SRC),
    LAYOUT(INNER_IPV6_DST, ipv6_dst, inner_present, INNER_HAS_IPV6_DST),
    LAYOUT(INNER_TP_SRC, tp_src, inner_present, INNER_HAS_TP_SRC),
    LAYOUT(INNER_TP_DST, tp_dst, inner_present, INNER_HAS_TP_DST),
    LAYOUT(SESSION_DIRECTION, session_direction, present, 0),
    LAYOUT(SESSION_HAS_5QI, session_has_5qi, present, 0),
    LAYOUT(SESSION_5QI, session_5qi, present, 0),
    LAYOUT(SESSION_ARP, session_arp, present, 0),
    LAYOUT(SESSION_OUTER, session_outer, present, 0),
    LAYOUT(SESSION_INNER, session_inner, present, 0),
    LAYOUT(SESSION_DNN, session_dnn, present, 0),
    LAYOUT(SESSION_GUARANTEE, session_guarantee, present, 0),
    LAYOUT(SESSION_BY_DSCP, session_by_dscp, present, 0),
    LAYOUT(ENCAP_TYPE, encap_type, present, 0),
    LAYOUT(ENCAP_KEY, encap_key, encap_present, ENCAP_HAS_KEY),
    LAYOUT(REFLECTED_OUTER, reflected_outer, present, 0),
    LAYOUT(REFLECTED_INNER, reflected_inner, present, 0),
};
BUILD_ASSERT_DECL(ARRAY_SIZE(layouts) == MFF_GTPU_LAST - MFF_GTPU_FIRST + 1);

static const struct layout *
layout_of(const struct mf_field *mf)
{
    return &layouts[mf->id - MFF_GTPU_FIRST];
}

static uint8_t *
key_byte(const struct gtpu_key *key, size_t ofs)
{
    return (uint8_t *) CONST_CAST(struct gtpu_key *, key) + ofs;
}

static uint8_t *
value_of(const struct mf_field *mf, const struct gtpu_key *key)
{
    return key_byte(key, layout_of(mf)->value);
}

static bool
is_present(const struct mf_field *mf, const struct gtpu_key *key)
{
    const struct layout *layout = layout_of(mf);

    return (*key_byte(key, layout->present) & layout->bit) == layout->bit;
}

static void
erase(const struct mf_field *mf, struct gtpu_key *key)
{
    memset(value_of(mf, key), 0, mf->n_bytes);
    *key_byte(key, layout_of(mf)->present) &= ~layout_of(mf)->bit;
}

bool
gtpu_field_is_wild(const struct mf_field *mf, const struct gtpu_key *mask)
{
    return is_all_zeros(value_of(mf, mask), mf->n_bytes);
}

bool
gtpu_field_is_valid(const struct mf_field *mf, const union mf_value *value)
{
    return mf->n_bits >= 8 || !(value->u8 >> mf->n_bits);
}

void
gtpu_field_get(const struct mf_field *mf, const struct gtpu_key *key,
               union mf_value *value)
{
    memcpy(value, value_of(mf, key), mf->n_bytes);
}

/* Stores 'value' in 'key' and marks it present.  If 'key' is a mask, that
 * makes presence significant. */
void
gtpu_field_put(const struct mf_field *mf, const union mf_value *value,
               struct gtpu_key *key)
{
    memcpy(value_of(mf, key), value, mf->n_bytes);
    *key_byte(key, layout_of(mf)->present) |= layout_of(mf)->bit;
}

/* Makes 'match' require that 'mf' is present and equals 'value' under 'mask'.
 * If 'value' is out of range and 'errorp' is nonnull, stores a message there
 * that the caller must free. */
void
gtpu_field_match(const struct mf_field *mf, const union mf_value *value,
                 const union mf_value *mask, struct match *match,
                 char **errorp)
{
    union mf_value masked = {.u8 = 0};

    for (size_t i = 0; i < mf->n_bytes; i++) {
        masked.b[i] = value->b[i] & mask->b[i];
    }
    gtpu_field_put(mf, &masked, &match->flow.gtpu);
    gtpu_field_put(mf, mask, &match->wc.masks.gtpu);

    if (errorp && !gtpu_field_is_valid(mf, &masked)) {
        *errorp = xasprintf("%d: %s is at most %d", masked.u8, mf->name,
                            (1 << mf->n_bits) - 1);
    }
}

void
gtpu_field_unmatch(const struct mf_field *mf, struct match *match)
{
    erase(mf, &match->flow.gtpu);
    erase(mf, &match->wc.masks.gtpu);
}

/* Completes 'key', which a user has described in part, with what the given
 * fields imply.  For example, a packet with a QFI is valid GTP-U, and is a
 * G-PDU unless another message type is given. */
void
gtpu_key_complete(struct gtpu_key *key)
{
    enum {
        IPV4 = INNER_HAS_IPV4_SRC | INNER_HAS_IPV4_DST,
        IPV6 = INNER_HAS_IPV6_SRC | INNER_HAS_IPV6_DST,
        PORTS = INNER_HAS_TP_SRC | INNER_HAS_TP_DST,
    };

    if (key->inner_present && !key->ip_version) {
        key->ip_version = key->inner_present & IPV6 ? 6 : 4;
    }
    if (key->ip_version) {
        key->inner_present |= INNER_HAS_DSCP;
        key->inner_present |= key->ip_version == 6 ? IPV6 : IPV4;
    }
    if (key->inner_present & PORTS) {
        key->inner_present |= PORTS | INNER_HAS_PROTO;
    }
    if (key->has_qfi || key->present & (GTPU_HAS_QFI | GTPU_HAS_RQI)) {
        key->has_qfi = 1;
        key->present |= GTPU_HAS_QFI | GTPU_HAS_PDU_TYPE;
        key->present |= key->pdu_type == GTPU_PDU_DOWNLINK ? GTPU_HAS_RQI : 0;
    }
    key->session_has_5qi |= key->session_5qi != 0;
    if (!gtpu_key_is_zero(key) && !key->error && !key->encap_type
        && !key->encap_present && !key->reflected_outer) {
        if (!(key->present & GTPU_HAS_MSG_TYPE)) {
            key->msg_type = GTPU_G_PDU;
        }
        key->valid = 1;
        key->present |= GTPU_HAS_MSG_TYPE | GTPU_HAS_TEID;
    }
}

/* Returns true if a flow with 'key' and 'mask' matches 'packet'. */
bool
gtpu_match_hits(const struct gtpu_key *key, const struct gtpu_key *mask,
                const struct gtpu_key *packet)
{
    for (size_t i = 0; i < sizeof *key; i++) {
        if ((*key_byte(key, i) ^ *key_byte(packet, i)) & *key_byte(mask, i)) {
            return false;
        }
    }
    return true;
}

/* Returns true if a flow with 'key' and 'mask' tells packets that are not
 * GTP-U apart: by their other tunnels, or by their reflective rules. */
bool
gtpu_match_sees_encap(const struct gtpu_key *key, const struct gtpu_key *mask)
{
    struct gtpu_key rest = *mask;

    rest.present = rest.valid = rest.error = rest.msg_type = 0;
    rest.has_qfi = rest.qfi = rest.pdu_type = rest.rqi = 0;
    rest.teid = 0;
    return !(key->valid & mask->valid) && !(key->error & mask->error)
           && !gtpu_key_is_zero(&rest);
}

/* Extends 'wc', an exact match on the other headers of 'flow', to GTP-U. */
void
gtpu_key_mask_exactly(const struct flow *flow, struct flow_wildcards *wc)
{
    if (!gtpu_key_is_zero(&flow->gtpu)
        || (flow->nw_proto == IPPROTO_UDP
            && (gtpu_is_port(ntohs(flow->tp_src))
                || gtpu_is_port(ntohs(flow->tp_dst))))) {
        WC_MASK_FIELD(wc, gtpu);
    }
}

/* Appends an OXM to 'b' for each GTP-U field that 'match' requires. */
void
gtpu_key_put_oxm(const struct match *match, enum ofp_version version,
                 struct ofpbuf *b)
{
    const struct gtpu_key *key = &match->flow.gtpu;
    const struct gtpu_key *mask = &match->wc.masks.gtpu;

    for (int id = MFF_GTPU_FIRST; id <= MFF_GTPU_LAST; id++) {
        const struct mf_field *mf = mf_from_id(id);

        if (is_present(mf, key) && !gtpu_field_is_wild(mf, mask)) {
            const uint8_t *bits = value_of(mf, mask);

            nxm_put_entry_raw(b, id, version, value_of(mf, key),
                              is_all_ones(bits, mf->n_bytes) ? NULL : bits,
                              mf->n_bytes);
        }
    }
}

/* Appends "name=value," to 's' for each field that 'mask' covers.  Without a
 * 'mask', or with an exact one, 'key' describes a packet, and the fields that
 * the packet lacks are left out. */
void
gtpu_key_format(const struct gtpu_key *key, const struct gtpu_key *mask,
                struct ds *s)
{
    bool is_packet = !mask || is_all_ones(mask, sizeof *mask);

    for (int id = MFF_GTPU_FIRST; id <= MFF_GTPU_LAST; id++) {
        const struct mf_field *mf = mf_from_id(id);
        bool optional = layout_of(mf)->bit;
        bool absent = !is_present(mf, key);
        union mf_value value;
        union mf_value bits = exact_match_mask;

        gtpu_field_get(mf, key, &value);
        if (is_packet) {
            if (absent || (!optional && is_all_zeros(&value, mf->n_bytes))) {
                continue;
            }
        } else if (gtpu_field_is_wild(mf, mask)) {
            continue;
        } else {
            gtpu_field_get(mf, mask, &bits);
            absent = absent && is_present(mf, mask);
            for (size_t i = 0; i < mf->n_bytes; i++) {
                value.b[i] &= bits.b[i];
            }
        }

        ds_put_format(s, "%s%s=%s", colors.param, mf->name, colors.end);
        if (absent) {
            ds_put_cstr(s, ABSENT);
        } else {
            mf_format(mf, &value, &bits, NULL, s);
        }
        ds_put_char(s, ',');
    }
}

/* The inverse of gtpu_key_format().  Destroys 's'. */
bool
gtpu_key_parse(char *s, struct gtpu_key *key, struct gtpu_key *mask)
{
    char *name;
    char *text;

    memset(key, 0, sizeof *key);
    memset(mask, 0, sizeof *mask);
    while (ofputil_parse_key_value(&s, &name, &text)) {
        const struct mf_field *mf = mf_from_name(name);
        union mf_value value;
        union mf_value bits = exact_match_mask;

        if (!gtpu_is_field(mf)) {
            return false;
        }
        if (strcmp(text, ABSENT) != 0) {
            char *error = mf_parse(mf, text, NULL, &value, &bits);

            if (error || !gtpu_field_is_valid(mf, &value)) {
                free(error);
                return false;
            }
            gtpu_field_put(mf, &value, key);
        }
        gtpu_field_put(mf, &bits, mask);
    }

    /* Guess only what the text left open. */
    struct gtpu_key whole = *key;
    gtpu_key_complete(&whole);
    for (size_t i = 0; i < sizeof *key; i++) {
        *key_byte(key, i) |= *key_byte(&whole, i) & ~*key_byte(mask, i);
    }
    return true;
}
