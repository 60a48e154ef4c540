/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes GTPv2-C (TS 29.274).
 *
 * A bearer's F-TEIDs are told apart by their interface types, since their
 * instances differ from message to message, and some nodes have them wrong. */

#include <config.h>

#include "learn/gtpc/gtpc.h"
#include "learn/pdn-type.h"
#include "util.h"

#define ECHO_RESPONSE 2

/* The header's first octet (5.1). */
enum {
    HEADER_VERSION = 0xe0,
    HEADER_VERSION_2 = 0x40,
    HEADER_PIGGYBACK = 0x10,
    HEADER_HAS_TEID = 0x08,
};

enum {
    IE_IMSI = 1,
    IE_CAUSE = 2,
    IE_RECOVERY = 3,
    IE_APN = 71,
    IE_AMBR = 72,
    IE_EBI = 73,
    IE_MEI = 75,
    IE_PAA = 79,
    IE_BEARER_QOS = 80,
    IE_BEARER_TFT = 84,
    IE_F_TEID = 87,
    IE_BEARER_CONTEXT = 93,
    IE_PDN_TYPE = 99,
    IE_FQ_CSID = 132,
};

enum {
    INSTANCE_MASK = 0x0f,
    INSTANCE_PGW_F_TEID = 1,
    INSTANCE_TO_REMOVE = 1, /* Of a Bearer Context or an EBI. */

    CAUSE_SOURCE = 0x01, /* It comes from a node beyond the sender. */
    EBI_MASK = 0x0f,

    F_TEID_V4 = 0x80,
    F_TEID_V6 = 0x40,
    F_TEID_TYPE = 0x3f,

    NODE_ID_IPV6 = 1,
    NODE_ID_MAX_TYPE = 2,
};

struct ie {
    uint8_t type;
    uint8_t instance;
    struct cursor value;
};

/* An F-TEID's interface type (8.22). */
struct interface_type {
    uint8_t number;
    enum gtpc_interface interface;
    int role; /* An "enum gtpc_side", or an "enum gtpc_tunnel". */
};

static const struct interface_type control_types[] = {
    {10, GTPC_S11, GTPC_ACCESS}, {11, GTPC_S11, GTPC_CORE},
    {6, GTPC_S5, GTPC_ACCESS},   {7, GTPC_S5, GTPC_CORE},
    {30, GTPC_S2B, GTPC_ACCESS}, {32, GTPC_S2B, GTPC_CORE},
    {35, GTPC_S2A, GTPC_ACCESS}, {36, GTPC_S2A, GTPC_CORE},
    {17, GTPC_S11, GTPC_ACCESS}, /* An SGSN, in the place of an MME. */
    {0, GTPC_N_INTERFACES, 0},
};

static const struct interface_type user_types[] = {
    {0, GTPC_S11, GTPC_AT_ENODEB},
    {1, GTPC_S11, GTPC_AT_SGW},
    {4, GTPC_S5, GTPC_AT_ACCESS_GATEWAY},
    {5, GTPC_S5, GTPC_AT_PGW},
    {31, GTPC_S2B, GTPC_AT_ACCESS_GATEWAY},
    {33, GTPC_S2B, GTPC_AT_PGW},
    {34, GTPC_S2A, GTPC_AT_ACCESS_GATEWAY},
    {37, GTPC_S2A, GTPC_AT_PGW},
    {0, GTPC_N_INTERFACES, 0},
};

/* In Create Indirect Data Forwarding Tunnel.  If the SGW changes, the request
 * to the source's SGW has the target's SGW in place of the eNodeB. */
static const struct interface_type forwarding_request_types[] = {
    {19, GTPC_S11, GTPC_DOWNLINK_TO_TARGET},
    {20, GTPC_S11, GTPC_UPLINK_TO_TARGET},
    {21, GTPC_S11, GTPC_DOWNLINK_TO_TARGET}, /* An RNC. */
    {22, GTPC_S11, GTPC_DOWNLINK_TO_TARGET}, /* An SGSN. */
    {23, GTPC_S11, GTPC_DOWNLINK_TO_TARGET},
    {28, GTPC_S11, GTPC_UPLINK_TO_TARGET},
    {0, GTPC_N_INTERFACES, 0},
};

static const struct interface_type forwarding_response_types[] = {
    {23, GTPC_S11, GTPC_DOWNLINK_VIA_SGW},
    {28, GTPC_S11, GTPC_UPLINK_VIA_SGW},
    {0, GTPC_N_INTERFACES, 0},
};

static bool
is_request(int type)
{
    switch (type) {
    case GTPC_CREATE_SESSION:
    case GTPC_MODIFY_BEARER:
    case GTPC_DELETE_SESSION:
    case GTPC_CREATE_BEARER:
    case GTPC_UPDATE_BEARER:
    case GTPC_DELETE_BEARER:
    case GTPC_DELETE_SET:
    case GTPC_CREATE_FORWARDING:
    case GTPC_DELETE_FORWARDING:
    case GTPC_RELEASE_ACCESS_BEARERS:
    case GTPC_UPDATE_SET:
    case GTPC_MODIFY_ACCESS_BEARERS:
        return true;
    default:
        return false;
    }
}

/* Returns the side that sends requests of 'type'. */
static enum gtpc_side
find_requester(enum gtpc_type type)
{
    return type == GTPC_CREATE_BEARER || type == GTPC_UPDATE_BEARER
                   || type == GTPC_DELETE_BEARER
               ? GTPC_CORE
               : GTPC_ACCESS;
}

static enum gtpc_side
sender_side(const struct gtpc_message *m)
{
    return m->is_response ? !m->requester : m->requester;
}

/* Takes the next IE from 'c'.  Returns false at the end of 'c', and also
 * leaves 'c' overrun if an IE is cut short. */
static bool
next_ie(struct cursor *c, struct ie *ie)
{
    if (!c->size) {
        return false;
    }
    ie->type = cursor_u8(c);
    size_t length = cursor_u16(c);
    ie->instance = cursor_u8(c) & INSTANCE_MASK;
    ie->value = cursor_take(c, length);
    return !c->overrun;
}

/* Decodes an F-TEID (8.22).  Returns its entry in 'types', or NULL. */
static const struct interface_type *
decode_f_teid(struct cursor *c, const struct interface_type *types,
              struct gtpc_endpoint *e)
{
    uint8_t flags = cursor_u8(c);

    *e = (struct gtpc_endpoint) {.teid = cursor_u32(c)};
    if (flags & F_TEID_V4 && gtpc_decode_address(c, 4, e->addresses)) {
        e->n_addresses++;
    }
    if (flags & F_TEID_V6
        && gtpc_decode_address(c, 6, &e->addresses[e->n_addresses])) {
        e->n_addresses++;
    }
    for (; e->n_addresses && types->interface < GTPC_N_INTERFACES; types++) {
        if (types->number == (flags & F_TEID_TYPE)) {
            return types;
        }
    }
    return NULL;
}

/* Decodes an F-TEID into 'm->sender' if it is the sender's end of the control
 * tunnel.  In a Create Session Response a PGW's F-TEID has instance 1, and an
 * SGW passes that F-TEID on beside its own. */
static void
decode_control_f_teid(struct ie *ie, struct gtpc_message *m)
{
    struct gtpc_endpoint e;
    const struct interface_type *type =
        decode_f_teid(&ie->value, control_types, &e);

    if (type && type->role == (int) sender_side(m)
        && (!ie->instance
            || (ie->instance == INSTANCE_PGW_F_TEID && !m->sender.n_addresses
                && m->type == GTPC_CREATE_SESSION))) {
        m->sender = e;
        m->sender_interface = type->interface;
    }
}

static void
decode_user_f_teid(struct cursor *c, struct gtpc_message *m,
                   struct gtpc_bearer *b)
{
    struct gtpc_endpoint e;
    const struct interface_type *types =
        m->type != GTPC_CREATE_FORWARDING ? user_types
        : m->is_response                  ? forwarding_response_types
                                          : forwarding_request_types;
    const struct interface_type *type = decode_f_teid(c, types, &e);

    if (type && !b->tunnels[type->role].n_addresses) {
        b->tunnels[type->role] = e;
        m->bearer_interface = MIN(m->bearer_interface, type->interface);
    }
}

/* Decodes a Bearer QoS (8.15). */
static void
decode_qos(struct cursor *c, struct gtpc_bearer *b)
{
    b->has_qos = true;
    gtpc_decode_arp(cursor_u8(c), b);
    b->qos.qi = cursor_u8(c);
    b->mbr_kbps[UPLINK] = session_rate(cursor_uint(c, 5));
    b->mbr_kbps[DOWNLINK] = session_rate(cursor_uint(c, 5));
    b->gbr_kbps[UPLINK] = session_rate(cursor_uint(c, 5));
    b->gbr_kbps[DOWNLINK] = session_rate(cursor_uint(c, 5));
}

/* Decodes a Bearer Context (8.28). */
static const char *
decode_bearer(const struct ie *context, struct gtpc_message *m)
{
    struct cursor c = context->value;
    struct gtpc_bearer b = {.ebi = 0};
    struct ie ie;

    while (next_ie(&c, &ie)) {
        if (ie.type == IE_F_TEID) {
            decode_user_f_teid(&ie.value, m, &b);
        } else if (ie.instance) {
            continue;
        } else if (ie.type == IE_EBI && !b.ebi) {
            b.ebi = cursor_u8(&ie.value) & EBI_MASK;
        } else if (ie.type == IE_CAUSE && !b.cause) {
            b.cause = cursor_u8(&ie.value);
        } else if (ie.type == IE_BEARER_QOS && !b.has_qos) {
            decode_qos(&ie.value, &b);
        } else if (ie.type == IE_BEARER_TFT) {
            b.tft = gtpc_tft_decode(ie.value);
        }
        if (ie.value.overrun) {
            return "an IE of a bearer is too short";
        }
    }
    if (c.overrun) {
        return "an IE runs past its Bearer Context";
    }

    /* Older Open5GS numbers the bearers of forwarding by their instances. */
    int instance = m->type == GTPC_CREATE_FORWARDING ? 0 : context->instance;
    if (instance == INSTANCE_TO_REMOVE) {
        m->removed_ebis |= b.ebi ? 1U << b.ebi : 0;
    } else if (m->n_bearers == ARRAY_SIZE(m->bearers)) {
        return "it has more bearers than there are EBIs";
    } else if (!instance) {
        m->bearers[m->n_bearers++] = b;
    }
    return NULL;
}

/* Decodes a PDN Address Allocation (8.14). */
static const char *
decode_paa(struct cursor *c, struct gtpc_message *m)
{
    enum pdn_type type = pdn_type_decode(c, &m->not_ip);

    if (type == PDN_IPV6 || type == PDN_IPV4V6) {
        uint8_t length = cursor_u8(c);

        if (gtpc_decode_address(c, 6, m->ue_addresses)) {
            if (length > m->ue_addresses->length) {
                return "the UE's prefix is longer than an address";
            }
            m->ue_addresses->length = length ? length : GTPC_UE_PREFIX_LENGTH;
            m->n_ue_addresses++;
        }
    }
    if ((type == PDN_IPV4 || type == PDN_IPV4V6)
        && gtpc_decode_address(c, 4, &m->ue_addresses[m->n_ue_addresses])) {
        m->n_ue_addresses++;
    }
    return NULL;
}

/* Returns the owner of the FQ-CSID that has 'instance' in 'm', or
 * GTPC_N_OWNERS. */
static enum gtpc_csid_owner
find_owner(const struct gtpc_message *m, uint8_t instance)
{
    static const enum gtpc_csid_owner in_deletion[] = {
        GTPC_OF_ACCESS, GTPC_OF_SGW, GTPC_OF_PGW, GTPC_OF_ACCESS,
        GTPC_OF_ACCESS};

    if (instance >= ARRAY_SIZE(in_deletion)) {
        return GTPC_N_OWNERS;
    }
    if (m->type == GTPC_DELETE_SET || instance == 1) {
        return in_deletion[instance];
    }
    return sender_side(m) == GTPC_CORE ? GTPC_OF_PGW : GTPC_OF_ACCESS;
}

/* Decodes an FQ-CSID (8.62). */
static void
decode_sets(struct ie *ie, struct gtpc_message *m)
{
    enum gtpc_csid_owner owner = find_owner(m, ie->instance);
    uint8_t first = cursor_u8(&ie->value);
    uint8_t node_type = first >> 4;

    if (owner < GTPC_N_OWNERS && node_type <= NODE_ID_MAX_TYPE) {
        struct gtpc_fq_csid *sets = &m->sets[owner];

        sets->node_size = node_type == NODE_ID_IPV6 ? sizeof sets->node : 4;
        cursor_copy(&ie->value, sets->node, sets->node_size);
        sets->n_csids = first & 0x0f;
        for (size_t i = 0; i < sets->n_csids; i++) {
            sets->csids[i] = cursor_u16(&ie->value);
        }
    }
}

static void
decode_ebi(struct ie *ie, struct gtpc_message *m)
{
    uint8_t ebi = cursor_u8(&ie->value) & EBI_MASK;

    if (!ie->instance && !m->linked_ebi) {
        m->linked_ebi = ebi;
    } else if (ie->instance == INSTANCE_TO_REMOVE && ebi
               && m->type == GTPC_DELETE_BEARER) {
        m->removed_ebis |= 1U << ebi;
    }
}

/* Decodes a top-level IE into 'm'.  Returns NULL, or what is wrong with it.
 * If an IE repeats that should not, the first counts (7.7.10). */
static const char *
decode_ie(struct ie *ie, struct gtpc_message *m)
{
    struct cursor *c = &ie->value;

    if (ie->type == IE_RECOVERY && !ie->instance && !m->has_restart_counter) {
        m->has_restart_counter = true;
        m->restart_counter = cursor_u8(c);
    } else if (!m->type) {
        return NULL;
    } else if (ie->type == IE_BEARER_CONTEXT) {
        return decode_bearer(ie, m);
    } else if (ie->type == IE_F_TEID) {
        decode_control_f_teid(ie, m);
    } else if (ie->type == IE_EBI) {
        decode_ebi(ie, m);
    } else if (ie->type == IE_FQ_CSID) {
        decode_sets(ie, m);
    } else if (ie->instance) {
        /* The remaining IEs mean something else at a nonzero instance. */
    } else if (ie->type == IE_CAUSE && !m->cause) {
        m->cause = cursor_u8(c);
        m->cause_is_for_tunnel = !(cursor_u8(c) & CAUSE_SOURCE) && !m->teid;
    } else if (ie->type == IE_IMSI
               || (ie->type == IE_MEI && !m->subscriber.size)) {
        m->subscriber = *c;
    } else if (ie->type == IE_APN && !m->apn.size) {
        m->apn = *c;
    } else if (ie->type == IE_AMBR && !m->has_ambr) {
        m->has_ambr = true;
        m->ambr_kbps[UPLINK] = cursor_u32(c);
        m->ambr_kbps[DOWNLINK] = cursor_u32(c);
    } else if (ie->type == IE_PDN_TYPE) {
        pdn_type_decode(c, &m->not_ip);
    } else if (ie->type == IE_PAA && !m->n_ue_addresses) {
        return decode_paa(c, m);
    }
    return NULL;
}

/* Returns what the request 'm' lacks for its procedure, or NULL. */
static const char *
check_request(const struct gtpc_message *m)
{
    if (m->type == GTPC_CREATE_SESSION && !m->sender.n_addresses) {
        return "it lacks its sender's F-TEID";
    }
    if (m->type == GTPC_CREATE_SESSION
        && !(m->n_bearers && m->bearers[0].ebi)) {
        return "it lacks a bearer";
    }
    return NULL;
}

static const char *
gtpv2c_decode(struct cursor *c, struct gtpc_message *m)
{
    gtpc_message_init(m, *c);

    uint8_t flags = cursor_u8(c);
    uint8_t type = cursor_u8(c);
    struct cursor body = cursor_take(c, cursor_u16(c));
    m->teid = flags & HEADER_HAS_TEID ? cursor_u32(&body) : 0;
    m->sequence = cursor_uint(&body, 3) << 8;
    cursor_skip(&body, 1); /* Priority. */
    if (body.overrun || (flags & HEADER_VERSION) != HEADER_VERSION_2) {
        return "its length or version is wrong";
    }

    m->bytes.size -= c->size;
    m->has_piggyback = flags & HEADER_PIGGYBACK;
    m->is_echo_response = type == ECHO_RESPONSE;
    m->is_response = is_request(type - 1);
    if (m->is_response || is_request(type)) {
        m->type = type - m->is_response;
        m->sequence |= m->type;
        m->requester = find_requester(m->type);
    }

    for (struct ie ie; next_ie(&body, &ie);) {
        const char *error = decode_ie(&ie, m);

        if (error || ie.value.overrun) {
            return error ? error : "an IE is too short";
        }
    }
    if (body.overrun) {
        return "an IE runs past the message";
    }
    return m->is_response ? NULL : check_request(m);
}

static void *
gtpv2c_create(struct learn_context *ctx)
{
    static const struct gtpc_version version = {.decode = gtpv2c_decode};

    return gtpc_create(ctx, &version);
}

/* Whatever is not GTPv1 counts as GTPv2-C, if only as malformed. */
static bool
gtpv2c_recognizes(struct cursor c)
{
    return !gtpc_is_version_1(c);
}

const struct protocol gtpv2c_protocol = {
    .recognizes = gtpv2c_recognizes,
    .create = gtpv2c_create,
    .destroy = gtpc_destroy,
    .input = gtpc_input,
    .expire = gtpc_expire,
    .find_same_ue = gtpc_find_same_ue,
};
