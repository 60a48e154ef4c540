/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes GTPv1-C (TS 29.060) as the GTPv2-C message of the same effect:
 *
 *     Create PDP Context, primary     Create Session
 *     Create PDP Context, secondary   Create Bearer, but from the access side
 *     Update PDP Context, by an SGSN  Modify Bearer
 *     Update PDP Context, by a GGSN   Update Bearer
 *     Delete PDP Context              Delete Bearer, from either side
 *     The same with Teardown          Delete Session, from either side
 *
 * With a direct tunnel, the SGSN gives an RNC's address for user traffic. */

#include <config.h>

#include "learn/gtpc/gtpc.h"
#include "learn/gtpc/v1/qos.h"
#include "util.h"

/* The header's first octet (6). */
enum {
    HEADER_HAS_EXTENSION = 0x04,
    HEADER_HAS_SEQUENCE = 0x02,
};

/* The type of a response is that of its request, plus 1. */
enum {
    ECHO_RESPONSE = 2,
    CREATE_CONTEXT = 16,
    UPDATE_CONTEXT = 18,
    DELETE_CONTEXT = 20,
};

enum {
    IE_CAUSE = 1,
    IE_IMSI = 2,
    IE_RECOVERY = 14,
    IE_TEID_DATA = 16,
    IE_TEID_CONTROL = 17,
    IE_TEARDOWN = 19,
    IE_NSAPI = 20,
    IE_FIRST_WITH_LENGTH = 128,
    IE_END_USER_ADDRESS = 128,
    IE_APN = 131,
    IE_GSN_ADDRESS = 133,
    IE_QOS_PROFILE = 135,
    IE_TFT = 137,
    IE_IMEI = 154,
    IE_EVOLVED_ARP = 191,
    IE_APN_AMBR = 198,
};

enum {
    CAUSE_FIRST_ACCEPTING = 128,
    CAUSE_NON_EXISTENT = 192, /* The first that rejects. */
    CAUSE_CONTEXT_NOT_FOUND = 210,

    NSAPI_MASK = 0x0f,
    TEARDOWN = 0x01,

    ORGANIZATION_MASK = 0x0f,
    ORGANIZATION_ETSI = 0, /* Its PDP types are PPP and non-IP. */
};

/* The IEs whose meaning depends on their number or on other IEs. */
struct ies {
    uint32_t data_teid;
    bool has_data_teid;
    bool has_teardown;
    uint8_t nsapis[2]; /* The context's own, and the linked NSAPI. */
    uint8_t evolved_arp;

    /* For signalling and for user traffic, then the two alternatives. */
    struct prefix gsns[4];
    size_t n_gsns;
};

/* Takes the next IE from 'c'.  Returns false at the end of 'c', and also
 * leaves 'c' overrun if an IE is cut short or has no known size. */
static bool
next_ie(struct cursor *c, uint8_t *type, struct cursor *value)
{
    /* By type: the sizes of the IEs that have no length field (7.7). */
    static const uint8_t sizes[IE_FIRST_WITH_LENGTH] = {
        [1] = 1,  [2] = 8,  [3] = 6,  [4] = 4,  [5] = 4,  [8] = 1,   [9] = 28,
        [11] = 1, [12] = 3, [13] = 1, [14] = 1, [15] = 1, [16] = 4,  [17] = 4,
        [18] = 5, [19] = 1, [20] = 1, [21] = 1, [22] = 9, [23] = 1,  [24] = 1,
        [25] = 2, [26] = 2, [27] = 2, [28] = 2, [29] = 1, [127] = 4,
    };

    if (!c->size) {
        return false;
    }
    *type = cursor_u8(c);
    if (*type >= IE_FIRST_WITH_LENGTH) {
        *value = cursor_take(c, cursor_u16(c));
    } else {
        *value = cursor_take(c, sizes[*type] ? sizes[*type] : c->size + 1);
    }
    return !c->overrun;
}

static uint8_t
convert_cause(uint8_t cause)
{
    if (cause == CAUSE_NON_EXISTENT || cause == CAUSE_CONTEXT_NOT_FOUND) {
        return GTPC_CONTEXT_NOT_FOUND;
    }
    if (cause > CAUSE_NON_EXISTENT) {
        return GTPC_REJECTED;
    }
    return cause >= CAUSE_FIRST_ACCEPTING ? GTPC_ACCEPTED : 0;
}

/* Decodes an End User Address (7.7.27).  Its size tells which addresses it
 * has. */
static void
decode_end_user_address(struct cursor *c, struct gtpc_message *m)
{
    m->not_ip = (cursor_u8(c) & ORGANIZATION_MASK) == ORGANIZATION_ETSI;
    cursor_skip(c, 1); /* The PDP type. */
    if (m->not_ip) {
        return;
    }
    if (c->size % sizeof(struct in6_addr)
        && gtpc_decode_address(c, 4, m->ue_addresses)) {
        m->n_ue_addresses++;
    }
    if (c->size
        && gtpc_decode_address(c, 6, &m->ue_addresses[m->n_ue_addresses])) {
        m->ue_addresses[m->n_ue_addresses++].length = GTPC_UE_PREFIX_LENGTH;
    }
}

/* Decodes an IE into 'm', its bearer and 'ies'.  Leaves 'c' overrun if the IE
 * is too short. */
static void
decode_ie(uint8_t type, struct cursor *c, struct gtpc_message *m,
          struct ies *ies)
{
    struct gtpc_bearer *b = m->bearers;

    if (type == IE_RECOVERY) {
        m->has_restart_counter = true;
        m->restart_counter = cursor_u8(c);
    } else if (type == IE_CAUSE) {
        m->cause = convert_cause(cursor_u8(c));
    } else if (type == IE_IMSI || (type == IE_IMEI && !m->subscriber.size)) {
        m->subscriber = *c;
    } else if (type == IE_TEID_DATA) {
        ies->has_data_teid = true;
        ies->data_teid = cursor_u32(c);
    } else if (type == IE_TEID_CONTROL) {
        m->sender.teid = cursor_u32(c);
    } else if (type == IE_TEARDOWN) {
        ies->has_teardown = cursor_u8(c) & TEARDOWN;
    } else if (type == IE_NSAPI && !ies->nsapis[1]) {
        /* sgsnemu uses the reserved NSAPI 0, which here would mean none.  1 is
         * reserved too. */
        uint8_t nsapi = cursor_u8(c) & NSAPI_MASK;

        ies->nsapis[ies->nsapis[0] != 0] = MAX(nsapi, 1);
    } else if (type == IE_END_USER_ADDRESS && !m->n_ue_addresses) {
        decode_end_user_address(c, m);
    } else if (type == IE_APN) {
        m->apn = *c;
    } else if (type == IE_GSN_ADDRESS && ies->n_gsns < ARRAY_SIZE(ies->gsns)) {
        ies->gsns[ies->n_gsns++] =
            cursor_address(c, c->size > sizeof(ovs_be32) ? 6 : 4);
    } else if (type == IE_QOS_PROFILE && !b->has_qos) {
        m->coarse_arp = gtpv1c_qos_decode(c, b);
    } else if (type == IE_TFT) {
        b->tft = gtpc_tft_decode(*c);
    } else if (type == IE_EVOLVED_ARP) {
        m->has_evolved_arp = true;
        ies->evolved_arp = cursor_u8(c);
    } else if (type == IE_APN_AMBR) {
        m->has_ambr = true;
        m->ambr_kbps[UPLINK] = cursor_u32(c);
        m->ambr_kbps[DOWNLINK] = cursor_u32(c);
    }
}

/* Gives 'e' the GSN address at 'index' in 'ies', and that address's
 * alternative of the other IP version. */
static void
add_addresses(struct gtpc_endpoint *e, const struct ies *ies, size_t index)
{
    for (int version = 4; version <= 6; version += 2) {
        for (size_t i = index; i < ies->n_gsns; i += 2) {
            const struct prefix *gsn = &ies->gsns[i];

            if (gsn->version == version
                && !is_all_zeros(gsn->bytes, sizeof gsn->bytes)) {
                e->addresses[e->n_addresses++] = *gsn;
                break;
            }
        }
    }
}

/* Gives 'm' and its bearer the sender's tunnel ends and ARP in 'ies'.  A
 * response counts as a GGSN's until gtpv1c_complete() knows better.  An SGSN's
 * response has only the address for user traffic. */
static void
fill_context(struct gtpc_message *m, const struct ies *ies)
{
    struct gtpc_bearer *b = m->bearers;
    bool has_both = ies->n_gsns > 1;

    if (has_both) {
        add_addresses(&m->sender, ies, 0);
        m->sender_interface =
            m->sender.n_addresses ? GTPC_GN : GTPC_N_INTERFACES;
    }
    if (ies->has_data_teid) {
        struct gtpc_endpoint *e =
            &b->tunnels[m->is_response ? GTPC_AT_PGW : GTPC_AT_ACCESS_GATEWAY];

        e->teid = ies->data_teid;
        add_addresses(e, ies, has_both);
    }
    if (m->has_evolved_arp) {
        gtpc_decode_arp(ies->evolved_arp, b);
    }
    b->ebi = ies->nsapis[0];
    m->n_bearers = 1;
    m->bearer_interface = GTPC_GN;
}

/* Gives 'm' its type and requester.  'type' is that of the request on the
 * wire.  Returns NULL, or what a request lacks for its procedure. */
static const char *
classify(struct gtpc_message *m, uint8_t type, const struct ies *ies)
{
    if (type == DELETE_CONTEXT) {
        m->requester = GTPC_N_SIDES;
        if (ies->has_teardown || m->is_response) {
            m->type = GTPC_DELETE_SESSION;
            m->linked_ebi = ies->nsapis[0];
        } else {
            m->type = GTPC_DELETE_BEARER;
            m->removed_ebis = 1U << ies->nsapis[0];
        }
    } else if (type == UPDATE_CONTEXT) {
        m->requester = ies->has_data_teid ? GTPC_ACCESS : GTPC_CORE;
        m->type = ies->has_data_teid ? GTPC_MODIFY_BEARER : GTPC_UPDATE_BEARER;
    } else {
        m->linked_ebi = ies->nsapis[1];
        m->type = m->linked_ebi ? GTPC_CREATE_BEARER : GTPC_CREATE_SESSION;
    }

    if (m->is_response) {
        return NULL;
    }
    if (m->type == GTPC_CREATE_SESSION && !m->sender.n_addresses) {
        return "it lacks the SGSN's addresses";
    }
    return ies->nsapis[0] ? NULL : "it lacks an NSAPI";
}

/* Takes a message from 'c' and decodes its header into 'm' and '*type'.
 * Returns the message's IEs, overrun if the header is wrong. */
static struct cursor
decode_header(struct cursor *c, struct gtpc_message *m, uint8_t *type)
{
    uint8_t flags = cursor_u8(c);

    *type = cursor_u8(c);
    size_t length = cursor_u16(c);
    m->teid = cursor_u32(c);

    struct cursor body = cursor_take(c, length);
    m->bytes.size -= c->size;
    m->sequence = (uint32_t) cursor_u16(&body) << 8;
    cursor_skip(&body, 1); /* N-PDU number. */

    /* An extension header's size is in units of 4, and includes the type of
     * the next. */
    bool more = cursor_u8(&body) && flags & HEADER_HAS_EXTENSION;
    while (more && !body.overrun) {
        size_t size = (size_t) cursor_u8(&body) * 4;

        cursor_skip(&body, size ? size - 2 : body.size);
        more = cursor_u8(&body);
    }
    body.overrun |= c->overrun || !(flags & HEADER_HAS_SEQUENCE);
    return body;
}

static const char *
gtpv1c_decode(struct cursor *c, struct gtpc_message *m)
{
    struct ies ies = {.n_gsns = 0};
    uint8_t type;

    gtpc_message_init(m, *c);
    m->bearers[0] = (struct gtpc_bearer) {.ebi = 0};

    struct cursor body = decode_header(c, m, &type);
    if (body.overrun) {
        return "its header is wrong";
    }

    bool is_followed = type >= CREATE_CONTEXT && type <= DELETE_CONTEXT + 1;
    m->is_echo_response = type == ECHO_RESPONSE;
    if (!is_followed && !m->is_echo_response) {
        return NULL;
    }

    struct cursor value;
    for (uint8_t ie; next_ie(&body, &ie, &value);) {
        decode_ie(ie, &value, m, &ies);
        if (value.overrun) {
            return "an IE is too short";
        }
    }
    if (body.overrun) {
        return "an IE runs past the message, or has no known size";
    }
    if (!is_followed) {
        return NULL;
    }

    m->is_response = type & 1;
    type -= m->is_response;
    m->sequence |= type;
    if (type != DELETE_CONTEXT) {
        fill_context(m, &ies);
    }
    return classify(m, type, &ies);
}

/* A response has no NSAPI, and a node leaves out its control TEID once the
 * peer has used it.  A GGSN that does not know the Evolved ARP answers with
 * the older priority alone, which counts only if it has changed. */
static void
gtpv1c_complete(struct gtpc_message *request, struct gtpc_message *response)
{
    struct gtpc_bearer *answer = response->bearers;

    request->sender.teid =
        request->sender.teid ? request->sender.teid : response->teid;
    response->sender.teid =
        response->sender.teid ? response->sender.teid : request->teid;
    answer->ebi = request->bearers[0].ebi;
    answer->cause = response->cause;
    if (request->requester == GTPC_CORE) {
        answer->tunnels[GTPC_AT_ACCESS_GATEWAY] = answer->tunnels[GTPC_AT_PGW];
        answer->tunnels[GTPC_AT_PGW].n_addresses = 0;
    }
    if (request->has_evolved_arp && !response->has_evolved_arp
        && request->coarse_arp == response->coarse_arp) {
        answer->qos.arp = 0;
    }
}

static void *
gtpv1c_create(struct learn_context *ctx)
{
    static const struct gtpc_version version = {gtpv1c_decode,
                                                gtpv1c_complete};

    return gtpc_create(ctx, &version);
}

const struct protocol gtpv1c_protocol = {
    .recognizes = gtpc_is_version_1,
    .create = gtpv1c_create,
    .destroy = gtpc_destroy,
    .input = gtpc_input,
    .expire = gtpc_expire,
    .find_same_ue = gtpc_find_same_ue,
};
