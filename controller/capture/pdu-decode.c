/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/pdu-decode.h"

#include <ctype.h>

#include "learn/protocol.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/gtpu-parse.h"

#define LINK_TYPE_EXPORTED_PDU 252
#define MAX_NAME 32

enum {
    TAG_END = 0,
    TAG_DISSECTOR = 12,
    TAG_HEURISTIC_DISSECTOR = 13,
    TAG_TABLE = 14,
    TAG_IPV4_SRC = 20,
    TAG_IPV4_DST = 21,
    TAG_IPV6_SRC = 22,
    TAG_IPV6_DST = 23,
    TAG_PORT_TYPE = 24,
    TAG_SRC_PORT = 25,
    TAG_DST_PORT = 26,
    TAG_TABLE_VALUE = 32,

    PORT_TYPE_UDP = 3,
};

/* What an exported PDU's tags say, beside its addresses and ports. */
struct tags {
    char name[MAX_NAME + 1]; /* Of a dissector or a table of them. */
    uint32_t value;          /* The key in the table. */
    uint32_t port_type;
};

/* Wireshark's names for a dissector, or for an entry of a table. */
static const struct dissector {
    const char *name;
    uint32_t value;
    enum pdu_kind kind;
    uint16_t port; /* For a PDU_UDP that has none. */
} dissectors[] = {
    {"eth", 0, PDU_ETHERNET, 0},
    {"eth_maybefcs", 0, PDU_ETHERNET, 0},
    {"eth_withfcs", 0, PDU_ETHERNET, 0},
    {"eth_withoutfcs", 0, PDU_ETHERNET, 0},
    {"ethertype", 0x0800, PDU_IP, 0},
    {"ethertype", 0x86dd, PDU_IP, 0},
    {"ip", 0, PDU_IP, 0},
    {"ipv6", 0, PDU_IP, 0},
    {"ngap", 0, PDU_NGAP, 0},
    {"s1ap", 0, PDU_S1AP, 0},
    {"sctp.ppi", NGAP_PPID, PDU_NGAP, 0},
    {"sctp.ppi", S1AP_PPID, PDU_S1AP, 0},
    {"sctp.port", NGAP_PORT, PDU_NGAP, 0},
    {"sctp.port", S1AP_PORT, PDU_S1AP, 0},
    {"gtp", 0, PDU_UDP, GTPC_PORT}, /* Or GTP-U, as the message tells. */
    {"gtpv2", 0, PDU_UDP, GTPC_PORT},
    {"pfcp", 0, PDU_UDP, PFCP_PORT},
    {"radius", 0, PDU_UDP, 1812},
    {"udp.port", GTPU_PORT, PDU_GTPU, 0},
};

/* The link types for private use, as srsRAN 4G and srsRAN Project use them.
 * The latter writes exported PDUs after release 25.10. */
static const struct log {
    unsigned int link_type;
    const char *name;
    bool is_useful;
    enum pdu_kind kind;
} logs[] = {
    {147, "MAC", false, 0},        {148, "NAS", false, 0},
    {149, "MAC or RLC", false, 0}, {150, "S1AP", true, PDU_S1AP},
    {151, "NAS", false, 0},        {152, "NGAP", true, PDU_NGAP},
    {153, "E1AP", false, 0},       {154, "F1AP", false, 0},
    {155, "E2AP", false, 0},       {156, "GTP-U", true, PDU_GTPU},
    {157, "MAC", false, 0},
};

static const struct log *
find_log(unsigned int link_type)
{
    for (size_t i = 0; i < ARRAY_SIZE(logs); i++) {
        if (logs[i].link_type == link_type) {
            return &logs[i];
        }
    }
    return NULL;
}

/* Returns true if a file of 'link_type' holds PDUs rather than packets. */
bool
pdu_is_link_type(unsigned int link_type)
{
    return link_type == LINK_TYPE_EXPORTED_PDU || find_log(link_type);
}

static bool
is_gtpv1(struct cursor c)
{
    return c.size >= GTPU_FIXED_SIZE
           && (c.data[GTPU_FLAGS] & GTPU_F_PROTOCOL) == GTPU_F_GTP_V1;
}

/* Returns true if 'c' starts as a PDU of NGAP or S1AP does, and has no more
 * bytes than that PDU (TS 38.413 9.4.3, X.691 11.9). */
static bool
is_ran_pdu(struct cursor c)
{
    uint8_t choice = cursor_u8(&c);
    cursor_skip(&c, 1); /* Procedure code. */
    uint8_t criticality = cursor_u8(&c);
    size_t length = cursor_u8(&c);

    if (length >= 0xc0) {
        length = c.size; /* It comes in fragments. */
    } else if (length >= 0x80) {
        length = (length & 0x3f) << 8 | cursor_u8(&c);
    }
    return !(choice & 0x9f) && !(criticality & 0x3f) && length
           && length >= c.size;
}

static bool
decode_log(const struct log *log, struct pdu *pdu, struct ds *problem)
{
    pdu->kind = log->kind;
    if (log->is_useful
        && (log->kind == PDU_GTPU ? is_gtpv1 : is_ran_pdu)(pdu->data)) {
        return true;
    }
    ds_put_format(problem,
                  log->is_useful
                      ? "private link type %u, but not the %s that srsRAN "
                        "logs with it"
                      : "private link type %u, which srsRAN uses for %s",
                  log->link_type, log->name);
    return false;
}

/* Copies the string 'value' to 'name', so that it is safe to print. */
static void
decode_name(struct cursor value, char name[MAX_NAME + 1])
{
    size_t n = 0;

    for (; n < MIN(value.size, MAX_NAME) && value.data[n]; n++) {
        name[n] = isgraph(value.data[n]) ? (char) value.data[n] : '?';
    }
    name[n] = '\0';
}

/* Takes the tags from the start of 'pdu->data'.  Returns false if they are
 * malformed. */
static bool
decode_tags(struct pdu *pdu, struct tags *tags)
{
    for (;;) {
        uint16_t tag = cursor_u16(&pdu->data);
        struct cursor value = cursor_take(&pdu->data, cursor_u16(&pdu->data));

        switch (tag) {
        case TAG_END:
            return !pdu->data.overrun;
        case TAG_DISSECTOR:
        case TAG_HEURISTIC_DISSECTOR:
        case TAG_TABLE:
            decode_name(value, tags->name);
            break;
        case TAG_TABLE_VALUE:
            tags->value = cursor_u32(&value);
            break;
        case TAG_IPV4_SRC:
        case TAG_IPV6_SRC:
            pdu->src = cursor_address(&value, tag == TAG_IPV4_SRC ? 4 : 6);
            break;
        case TAG_IPV4_DST:
        case TAG_IPV6_DST:
            pdu->dst = cursor_address(&value, tag == TAG_IPV4_DST ? 4 : 6);
            break;
        case TAG_PORT_TYPE:
            tags->port_type = cursor_u32(&value);
            break;
        case TAG_SRC_PORT:
            pdu->src_port = cursor_u32(&value);
            break;
        case TAG_DST_PORT:
            pdu->dst_port = cursor_u32(&value);
            break;
        default:
            break;
        }
        if (value.overrun) {
            return false;
        }
    }
}

static const struct dissector *
find_dissector(const struct tags *tags)
{
    for (size_t i = 0; i < ARRAY_SIZE(dissectors); i++) {
        if (dissectors[i].value == tags->value
            && !strcmp(dissectors[i].name, tags->name)) {
            return &dissectors[i];
        }
    }
    return NULL;
}

/* Returns true if 'pdu', which is for the dissector "gtp", is GTP-U. */
static bool
is_gtpu(const struct pdu *pdu)
{
    uint8_t type = is_gtpv1(pdu->data) ? pdu->data.data[GTPU_MSG_TYPE] : 0;

    return type == GTPU_G_PDU || type == GTPU_END_MARKER
           || type == GTPU_ERROR_INDICATION
           || (!pdu->has_addresses
               && (type == GTPU_ECHO_REQUEST || type == GTPU_ECHO_RESPONSE));
}

static bool
is_unspecified(const struct prefix *address)
{
    return is_all_zeros(address->bytes, sizeof address->bytes);
}

static bool
decode_exported(struct pdu *pdu, struct ds *problem)
{
    struct tags tags = {.value = 0};

    if (!decode_tags(pdu, &tags) || !tags.name[0]) {
        ds_put_cstr(problem, "exported PDUs with malformed tags");
        return false;
    }
    pdu->has_addresses = pdu->src.version == pdu->dst.version
                         && !is_unspecified(&pdu->src)
                         && !is_unspecified(&pdu->dst);

    const struct dissector *d = find_dissector(&tags);
    bool is_udp = !strcmp(tags.name, "udp");
    bool has_ports = pdu->src_port && pdu->dst_port;

    if (!d && (is_udp || tags.port_type != PORT_TYPE_UDP || !has_ports)) {
        ds_put_format(problem, "%s%s", tags.name,
                      is_udp ? ", as in srsRAN's MAC and RLC logs" : "");
        return false;
    }
    pdu->kind = !d                                        ? PDU_UDP
                : !strcmp(d->name, "gtp") && is_gtpu(pdu) ? PDU_GTPU
                                                          : d->kind;
    if (pdu->kind == PDU_UDP && !pdu->has_addresses) {
        /* These protocols tell sessions and restarts apart by their nodes. */
        ds_put_format(problem, "%s without addresses", tags.name);
        return false;
    }
    if (!has_ports) {
        pdu->src_port = pdu->dst_port = pdu->kind == PDU_UDP ? d->port : 0;
    }
    return true;
}

/* Decodes the 'record' of a file whose 'link_type' is one of PDUs into '*pdu'.
 * If the PDU is of no use, appends to 'problem' what it is, and returns
 * false. */
bool
pdu_decode(unsigned int link_type, struct cursor record, struct pdu *pdu,
           struct ds *problem)
{
    const struct log *log = find_log(link_type);

    *pdu = (struct pdu) {.data = record};
    return log ? decode_log(log, pdu, problem) : decode_exported(pdu, problem);
}
