/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/message.h"

#include "learn/short-sha1.h"
#include "profile/mobility-option.h"
#include "util.h"

enum {
    LENGTH_UNIT = 8,
    LIFETIME_UNIT = 4,
    CHECKSUM_OFFSET = 4,

    BINDING_UPDATE = 5,
    BINDING_ACK = 6,
    REVOCATION = 16,
    NOTIFICATION = 19,
    NOTIFICATION_ACK = 20,

    UPDATE_F_PROXY = 0x0200,
    ACK_F_PROXY = 0x20,

    REVOCATION_INDICATION = 1,
    REVOCATION_ACK = 2,
    REVOCATION_F_PROXY = 0x8000,
    REVOCATION_F_IPV4_ONLY = 0x4000,
    REVOCATION_F_GLOBAL = 0x2000,

    NOTIFICATION_FLAGS_OFFSET = 10,
    NOTIFICATION_F_RETRANSMITTED = 0x40,

    HANDOFF_NEW_INTERFACE = 1,

    REDIRECT_F_IPV6 = 0x8000,
    REDIRECT_F_IPV4 = 0x4000,
};

/* Reads the fields between the checksum and the options. */
static void
decode_fields(struct cursor *c, uint8_t type, struct pmip_message *m)
{
    uint16_t flags;

    switch (type) {
    case BINDING_UPDATE:
        m->sequence = cursor_u16(c);
        m->kind = cursor_u16(c) & UPDATE_F_PROXY ? PMIP_BINDING : PMIP_OTHER;
        m->lifetime = cursor_u16(c) * LIFETIME_UNIT;
        break;

    case BINDING_ACK:
        m->is_response = true;
        m->status = cursor_u8(c);
        m->kind = cursor_u8(c) & ACK_F_PROXY ? PMIP_BINDING : PMIP_OTHER;
        m->sequence = cursor_u16(c);
        m->lifetime = cursor_u16(c) * LIFETIME_UNIT;
        break;

    case NOTIFICATION:
    case NOTIFICATION_ACK:
        m->kind = PMIP_NOTIFICATION;
        m->is_response = type == NOTIFICATION_ACK;
        m->sequence = cursor_u16(c);
        m->status = cursor_u8(c); /* In a request, part of the reason. */
        cursor_skip(c, 3);
        break;

    case REVOCATION:
        type = cursor_u8(c);
        m->is_response = type == REVOCATION_ACK;
        m->status = cursor_u8(c); /* In a request, the trigger. */
        m->sequence = cursor_u16(c);
        flags = cursor_u16(c);
        m->is_ipv4_only = flags & REVOCATION_F_IPV4_ONLY;
        m->is_global = flags & REVOCATION_F_GLOBAL;
        if (flags & REVOCATION_F_PROXY
            && (m->is_response || type == REVOCATION_INDICATION)) {
            m->kind = PMIP_REVOCATION;
        }
        break;

    default:
        break;
    }
}

static bool
is_unspecified(const struct prefix *address)
{
    return is_all_zeros(address->bytes, sizeof address->bytes);
}

static void
add_address(struct pmip_message *m, struct prefix address)
{
    address = prefix_network(&address);
    if (is_unspecified(&address)) {
        return;
    }
    if (m->addresses.n < PMIP_MAX_ADDRESSES) {
        m->addresses.items[m->addresses.n++] = address;
    } else {
        m->has_too_many = true;
    }
}

static void
decode_identifier(struct cursor *c, struct pmip_message *m)
{
    cursor_skip(c, 1); /* Subtype. */

    struct cursor name = cursor_take(c, c->size);
    m->node = short_sha1(name);
    while (name.size && name.data[0] != '@') {
        cursor_skip(&name, 1);
    }
    m->realm = short_sha1(name);
}

static bool
decode_home_address(struct cursor *c, uint8_t type, struct pmip_message *m)
{
    bool is_refused =
        cursor_u8(c) >= PMIP_REFUSED && type == MOBILITY_IPV4_REPLY;
    uint8_t length = cursor_u8(c);
    struct prefix address =
        cursor_address(c, type == MOBILITY_HOME_PREFIX ? 6 : 4);

    /* The length of an IPv4 address is that of its subnet. */
    if (type == MOBILITY_HOME_PREFIX) {
        if (length > address.length) {
            return false;
        }
        address.length = length;
    }
    m->names_addresses = true;
    if (!is_refused) {
        add_address(m, address);
    }
    return true;
}

/* Stores the next address, of 'version', in its place in 'addresses'. */
static void
decode_end(struct cursor *c, int version, struct prefix addresses[2])
{
    struct prefix address = cursor_address(c, version);

    if (!is_unspecified(&address)) {
        addresses[version == 6] = address;
    }
}

static void
decode_redirect(struct cursor *c, struct pmip_message *m)
{
    uint16_t flags = cursor_u16(c);

    if (flags & REDIRECT_F_IPV6) {
        decode_end(c, 6, m->redirect);
    }
    if (flags & REDIRECT_F_IPV4) {
        decode_end(c, 4, m->redirect);
    }
}

/* Decodes the value 'c' of a mobility option of 'type' into 'm'.  Returns
 * false if the value has a wrong length. */
static bool
decode_option(struct cursor c, uint8_t type, struct pmip_message *m)
{
    struct prefix echoed[2]; /* An LMA's copy of the MAG's addresses. */

    switch (type) {
    case MOBILITY_NODE_IDENTIFIER:
        decode_identifier(&c, m);
        break;
    case MOBILITY_SERVICE_SELECTION:
        m->service = cursor_take(&c, c.size);
        break;
    case MOBILITY_HOME_PREFIX:
    case MOBILITY_IPV4_REQUEST:
    case MOBILITY_IPV4_REPLY:
        if (!decode_home_address(&c, type, m)) {
            return false;
        }
        break;
    case MOBILITY_HANDOFF_INDICATOR:
        cursor_skip(&c, 1);
        m->is_attachment = cursor_u8(&c) == HANDOFF_NEW_INTERFACE;
        break;
    case MOBILITY_GRE_KEY:
        cursor_skip(&c, 2);
        m->gre = (struct pmip_gre) {.given = true, .has_key = c.size};
        m->gre.key = c.size ? cursor_u32(&c) : 0;
        break;
    case MOBILITY_ALTERNATE_CARE_OF:
    case MOBILITY_ALTERNATE_IPV4_CARE_OF:
        decode_end(&c, type == MOBILITY_ALTERNATE_CARE_OF ? 6 : 4,
                   m->is_response ? echoed : m->user_plane);
        break;
    case MOBILITY_REDIRECT:
        decode_redirect(&c, m);
        break;
    case MOBILITY_LMA_USER_PLANE:
        cursor_skip(&c, 2);
        if (c.size && m->is_response) {
            decode_end(&c, c.size == sizeof(struct in_addr) ? 4 : 6,
                       m->user_plane);
        } else {
            cursor_skip(&c, c.size);
        }
        break;
    default:
        return true;
    }
    return !c.overrun && !c.size;
}

/* Adds the QoS option 'c' to 'm'.  Returns NULL, or an error that the caller
 * must free. */
static char *
decode_qos(struct cursor c, struct pmip_dialect dialect,
           struct pmip_message *m)
{
    struct pmip_option option;
    char *error = pmip_option_decode(&c, dialect, &option);

    if (option.operation >= N_PMIP_OPERATIONS) {
        free(error);
        return NULL;
    }
    if (!error) {
        option.n_opaques = 0;
        pmip_requests_insert(&m->qos, m->qos.n, &option);
        m->has_draft_option |= dialect.is_draft;
    }
    return error;
}

static char *
decode_options(struct cursor c, uint8_t draft_type, struct pmip_message *m)
{
    char *error = NULL;

    while (c.size && !error) {
        struct cursor start = c;
        uint8_t type = cursor_u8(&c);

        if (type == MOBILITY_PAD1) {
            continue;
        }

        struct cursor value = cursor_take(&c, cursor_u8(&c));
        if (!c.overrun && (type == draft_type || type == PMIP_RFC_7222.type)) {
            error = decode_qos(
                cursor_take(&start, start.size - c.size),
                (struct pmip_dialect) {type == draft_type, type}, m);
        } else if (c.overrun || !decode_option(value, type, m)) {
            error = xasprintf("option %d has a wrong length", type);
        }
    }
    return error;
}

/* Decodes the Mobility Header in 'c' into '*m'.  Options of 'draft_type',
 * unless that is 0, are the draft's QoS options.  Returns NULL, or an error
 * that the caller must free.  Either way, the caller must destroy '*m', which
 * points into 'c'.
 *
 * The checksum is not verified, since over UDP there is none. */
char *
pmip_decode(struct cursor c, uint8_t draft_type, struct pmip_message *m)
{
    struct cursor head = c;
    uint8_t next_header = cursor_u8(&head);
    size_t size = (cursor_u8(&head) + (size_t) 1) * LENGTH_UNIT;
    uint8_t type = cursor_u8(&head);

    *m = (struct pmip_message) {.bytes = cursor_take(&c, size)};
    c = m->bytes;
    cursor_skip(&c, CHECKSUM_OFFSET + 2);
    decode_fields(&c, type, m);
    if (c.overrun) {
        return xstrdup("its length is wrong");
    }
    if (m->kind == PMIP_OTHER) {
        return NULL;
    }
    return next_header != IPPROTO_NONE ? xstrdup("another header follows it")
                                       : decode_options(c, draft_type, m);
}

void
pmip_message_destroy(struct pmip_message *m)
{
    free(m->qos.items);
}

/* Copies the bytes of 'm' to 'copy', and zeroes the fields that a
 * retransmission changes. */
void
pmip_copy_request(const struct pmip_message *m, uint8_t copy[PMIP_MAX_SIZE])
{
    memcpy(copy, m->bytes.data, m->bytes.size);
    memset(&copy[CHECKSUM_OFFSET], 0, 2);
    if (m->kind == PMIP_NOTIFICATION) {
        copy[NOTIFICATION_FLAGS_OFFSET] &= ~NOTIFICATION_F_RETRANSMITTED;
    }
}
