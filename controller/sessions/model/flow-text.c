/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/flow-text.h"

#include "lib/suggest.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "qosmap/dscp.h"
#include "util.h"

/* The syntax of a value. */
enum flow_member_kind {
    KIND_DECIMAL,
    KIND_FLAG,
    KIND_ADDRESS,
    KIND_KEY,
    KIND_UE,
    KIND_DIRECTION,
    KIND_QFI,
    KIND_MARK,
    KIND_NETWORK,
    KIND_PORTS,
    KIND_NUMBERS,
    KIND_HEX_NUMBERS,
    KIND_TOS,
};

/* A key in the text, and where its value is in a struct session_flow. */
struct flow_member {
    const char *name;
    enum flow_member_kind kind;
    uint8_t offset;
    uint8_t size;  /* 0 if the value is not a single number. */
    uint8_t which; /* Which realm, header, end or number. */
    uint32_t min;
    uint32_t max;
};

/* The indexes of the keys that identify the tunnel. */
enum {
    MEMBER_ADDRESS,
    MEMBER_TEID,
    MEMBER_GRE_KEY,
    MEMBER_UE,
};

#define AT(MEMBER)                                   \
    .offset = offsetof(struct session_flow, MEMBER), \
    .size = sizeof((struct session_flow *) 0)->MEMBER

static const struct flow_member flow_members[] = {
    [MEMBER_ADDRESS] = {"address", .kind = KIND_ADDRESS},
    [MEMBER_TEID] = {"teid", KIND_KEY, AT(tunnel.teid), .which = REALM_GTPU,
                     .max = UINT32_MAX},
    [MEMBER_GRE_KEY] = {"gre-key", KIND_KEY, AT(tunnel.teid),
                        .which = REALM_GRE, .max = UINT32_MAX},
    [MEMBER_UE] = {"ue", .kind = KIND_UE},
    {"direction", KIND_DIRECTION, AT(direction)},
    {"qfi", KIND_QFI, AT(qfi), .max = GTPU_QFI_MAX},
    {"or-no-qfi", KIND_FLAG, AT(or_no_qfi)},
    {"5qi", KIND_DECIMAL, AT(qos.qi), .min = 1, .max = QI_MAX},
    {"arp", KIND_DECIMAL, AT(qos.arp), .min = 1, .max = ARP_MAX},
    {"may-preempt", KIND_FLAG, AT(may_preempt)},
    {"not-preemptable", KIND_FLAG, AT(not_preemptable)},
    {"outer", KIND_MARK, AT(marks[OUTER]), .which = OUTER},
    {"inner", KIND_MARK, AT(marks[INNER]), .which = INNER},
    {"mbr-kbps", KIND_DECIMAL, AT(mbr_kbps), .max = UINT32_MAX},
    {"gbr-kbps", KIND_DECIMAL, AT(gbr_kbps), .max = UINT32_MAX},
    {"in-ambr", KIND_FLAG, AT(in_ambr)},
    {"mbr-group", KIND_DECIMAL, AT(mbr_group), .max = UINT32_MAX},
    {"precedence", KIND_DECIMAL, AT(precedence), .max = UINT32_MAX},
    {"protocol", KIND_NUMBERS, .which = NUMBER_PROTOCOL},
    {"src", KIND_NETWORK, .which = FILTER_SRC},
    {"src-port", KIND_PORTS, .which = NUMBER_SRC_PORT},
    {"dst", KIND_NETWORK, .which = FILTER_DST},
    {"dst-port", KIND_PORTS, .which = NUMBER_DST_PORT},
    {"tos", .kind = KIND_TOS},
    {"dscp", KIND_NUMBERS, .which = NUMBER_DSCP},
    {"spi", KIND_HEX_NUMBERS, .which = NUMBER_SPI},
    {"flow-label", KIND_HEX_NUMBERS, .which = NUMBER_FLOW_LABEL},
    {"at-sender", KIND_FLAG, AT(at_sender)},
    {"not-ip", KIND_FLAG, AT(not_ip)},
    {"opaque", KIND_FLAG, AT(opaque)},
    {"partial", KIND_FLAG, AT(partial)},
    {"pdr", KIND_DECIMAL, AT(pdr), .min = 1, .max = UINT16_MAX},
};

/* The parser has a bit of a uint32_t for each key. */
BUILD_ASSERT_DECL(ARRAY_SIZE(flow_members) <= 32);

/* Returns the value of 'm', which must have a 'size', in 'f'. */
static uint32_t
flow_member_get(const struct session_flow *f, const struct flow_member *m)
{
    const uint8_t *p = (const uint8_t *) f + m->offset;

    return m->size == 1   ? *p
           : m->size == 2 ? *ALIGNED_CAST(const uint16_t *, p)
                          : *ALIGNED_CAST(const uint32_t *, p);
}

static void
flow_member_set(struct session_flow *f, const struct flow_member *m,
                uint32_t value)
{
    uint8_t *p = (uint8_t *) f + m->offset;

    if (m->size == 1) {
        *p = value;
    } else if (m->size == 2) {
        *ALIGNED_CAST(uint16_t *, p) = value;
    } else {
        *ALIGNED_CAST(uint32_t *, p) = value;
    }
}

/* Formatting. */

static bool
has_address(const struct packet_filter *f, int end)
{
    return f->prefix_lengths[end] || f->ranges & (RANGE_SRC << end);
}

/* Returns true if 'f' has a value for 'm', which the text must then show. */
static bool
is_given(const struct session_flow *f, const struct flow_member *m)
{
    const struct packet_filter *filter = session_flow_filter(f);
    struct range range;

    switch ((int) m->kind) {
    case KIND_ADDRESS:
        return true;
    case KIND_KEY:
        return f->tunnel.realm == m->which;
    case KIND_UE:
        return tunnel_id_has_ue(&f->tunnel);
    case KIND_DIRECTION:
        return f->direction != DIRECTION_UNKNOWN;
    case KIND_QFI:
        return f->qfi != SESSION_ANY_QFI;
    case KIND_NETWORK:
        /* With no address at all, "src" has to tell the IP version. */
        return has_address(filter, m->which)
               || (filter->ip_version && m->which == FILTER_SRC
                   && !has_address(filter, FILTER_DST));
    case KIND_PORTS:
    case KIND_NUMBERS:
    case KIND_HEX_NUMBERS:
        return filter_get_numbers(filter, m->which, &range);
    case KIND_TOS:
        return filter->tos_mask;
    default:
        return flow_member_get(f, m);
    }
}

static void
format_addresses(const struct packet_filter *f, int end, struct ds *s)
{
    struct prefix prefix = filter_get_address(f, end);

    if (f->ranges & (RANGE_SRC << end)) {
        prefix = prefix_from_address(f->ip_version, f->addresses[end]);
        prefix_format(&prefix, s);
        ds_put_char(s, '-');
        prefix = prefix_from_address(f->ip_version, f->last_addresses[end]);
    }
    prefix_format(&prefix, s);
}

static void
format_numbers(struct range range, bool in_hex, struct ds *s)
{
    ds_put_format(s, in_hex ? "0x%" PRIx32 : "%" PRIu32, range.min);
    if (range.max != range.min) {
        ds_put_format(s, in_hex ? "-0x%" PRIx32 : "-%" PRIu32, range.max);
    }
}

static void
format_value(const struct session_flow *f, const struct flow_member *m,
             struct ds *s)
{
    const struct packet_filter *filter = session_flow_filter(f);
    uint32_t value = m->size ? flow_member_get(f, m) : 0;
    struct prefix prefix;
    struct range range;

    switch ((int) m->kind) {
    case KIND_ADDRESS:
    case KIND_UE:
        prefix = m->kind == KIND_UE ? tunnel_id_ue(&f->tunnel)
                                    : tunnel_id_address(&f->tunnel);
        prefix_format(&prefix, s);
        break;
    case KIND_NETWORK:
        format_addresses(filter, m->which, s);
        break;
    case KIND_DIRECTION:
        ds_put_cstr(s, direction_name(f->direction));
        break;
    case KIND_MARK:
        if (value == SESSION_MARK_COPY) {
            ds_put_format(s, "copy-%s", header_name(!m->which));
        } else if (value == SESSION_MARK_KEEP) {
            ds_put_cstr(s, "keep");
        } else {
            ds_put_format(s, "%" PRIu32, value & DSCP_MAX);
        }
        break;
    case KIND_PORTS:
    case KIND_NUMBERS:
    case KIND_HEX_NUMBERS:
        filter_get_numbers(filter, m->which, &range);
        format_numbers(range, m->kind == KIND_HEX_NUMBERS, s);
        break;
    case KIND_TOS:
        ds_put_format(s, "0x%02x/0x%02x", filter->tos, filter->tos_mask);
        break;
    default:
        format_numbers((struct range) {value, value}, m->kind == KIND_KEY, s);
    }
}

/* Appends to 's' the keys of 'f' from the index 'first' on. */
static void
put_members(const struct session_flow *f, size_t first, struct ds *s)
{
    size_t start = s->length;

    for (const struct flow_member *m = &flow_members[first];
         m < &flow_members[ARRAY_SIZE(flow_members)]; m++) {
        if (is_given(f, m)) {
            ds_put_cstr(s, s->length > start ? "," : "");
            ds_put_cstr(s, m->name);
            if (m->kind != KIND_FLAG) {
                ds_put_char(s, '=');
                format_value(f, m, s);
            }
        }
    }
}

/* Appends the text of 'f' to 's'. */
void
session_flow_format(const struct session_flow *f, struct ds *s)
{
    put_members(f, 0, s);
}

/* Appends to 's' the conditions of 'filter', as the text of a QoS flow has
 * them.  FILTER_NO_L4, which only a switch's entries have, is "no-ports". */
void
packet_filter_format(const struct packet_filter *filter, struct ds *s)
{
    struct session_flow f = {.direction = DIRECTION_UNKNOWN,
                             .qfi = SESSION_ANY_QFI,
                             .filter = filter};
    size_t start = s->length;

    put_members(&f, MEMBER_UE + 1, s);
    if (filter->has & FILTER_NO_L4) {
        ds_put_cstr(s, s->length > start ? ",no-ports" : "no-ports");
    }
}

static struct json *
value_to_json(const struct session_flow *f, const struct flow_member *m)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    struct range range;

    if (m->kind == KIND_FLAG) {
        return json_boolean_create(flow_member_get(f, m));
    }
    if (!is_given(f, m)) {
        return json_null_create();
    }
    if (m->kind == KIND_DECIMAL || m->kind == KIND_KEY
        || m->kind == KIND_QFI) {
        return json_integer_create(flow_member_get(f, m));
    }
    if ((m->kind == KIND_NUMBERS || m->kind == KIND_HEX_NUMBERS)
        && filter_get_numbers(f->filter, m->which, &range)
        && range.min == range.max) {
        return json_integer_create(range.min);
    }
    if (m->kind == KIND_MARK
        && (flow_member_get(f, m) & SESSION_MARK_OP) == SESSION_MARK_SET) {
        return json_integer_create(flow_member_get(f, m) & DSCP_MAX);
    }
    format_value(f, m, &s);
    return json_string_create_nocopy(ds_steal_cstr(&s));
}

/* Returns 'f' as a JSON object.  It has every key, with "_" for "-", and null
 * for an unknown value. */
struct json *
session_flow_to_json(const struct session_flow *f)
{
    struct json *json = json_object_create();

    for (size_t i = 0; i < ARRAY_SIZE(flow_members); i++) {
        char *name = xstrdup(flow_members[i].name);

        for (char *dash; (dash = strchr(name, '-'));) {
            *dash = '_';
        }
        json_object_put_nocopy(json, name, value_to_json(f, &flow_members[i]));
    }
    return json;
}

/* Parsing. */

/* Parses "A" into 'pair[0]', or "A", 'separator' and "B" into 'pair[0]' and
 * 'pair[1]'.  Without B, 'pair[1]' keeps its value, unless that is above
 * 'max', in which case it becomes A.  Returns true if successful. */
static bool
parse_pair(char *text, char separator, uint64_t max, uint64_t pair[2])
{
    char *middle = strchr(text, separator);

    if (middle) {
        *middle = '\0';
    }

    bool ok = parse_number(text, &pair[0])
              && (!middle || parse_number(middle + 1, &pair[1]));
    if (middle) {
        *middle = separator;
    } else if (pair[1] > max) {
        pair[1] = pair[0];
    }
    return ok && pair[0] <= max && pair[1] <= max;
}

static const char *
parse_mark(const char *text, enum header header, uint8_t *mark)
{
    uint64_t dscp = dscp_from_name(text);

    if (!strcasecmp(text, "keep")) {
        *mark = SESSION_MARK_KEEP;
    } else if (!strcasecmp(text,
                           header == OUTER ? "copy-inner" : "copy-outer")) {
        *mark = SESSION_MARK_COPY;
    } else if (dscp <= DSCP_MAX
               || (parse_number(text, &dscp) && dscp <= DSCP_MAX)) {
        *mark = SESSION_MARK_SET | dscp;
    } else {
        return header == OUTER ? "a DSCP, copy-inner or keep"
                               : "a DSCP, copy-outer or keep";
    }
    return NULL;
}

/* Parses a network, or two addresses with "-" between them. */
static bool
parse_addresses(char *text, struct packet_filter *f, int end)
{
    char *dash = strchr(text, '-');
    struct address_range range;
    struct prefix first;
    struct prefix last;

    if (!dash) {
        if (!prefix_parse(text, &first)
            || (f->ip_version && f->ip_version != first.version)) {
            return false;
        }
        filter_set_address(f, end, &first);
        return true;
    }

    *dash = '\0';
    bool ok = prefix_parse(text, &first) && prefix_parse(dash + 1, &last);
    *dash = '-';
    if (!ok || strchr(text, '/') || first.version != last.version
        || (f->ip_version && f->ip_version != first.version)
        || memcmp(first.bytes, last.bytes, sizeof first.bytes) > 0) {
        return false;
    }
    memcpy(range.first, first.bytes, sizeof range.first);
    memcpy(range.last, last.bytes, sizeof range.last);
    filter_set_addresses(f, end, first.version, &range);
    return true;
}

static bool
parse_numbers(char *text, struct packet_filter *f, enum filter_number which)
{
    uint64_t pair[2] = {0, UINT64_MAX};

    if (!parse_pair(text, '-', filter_number_max(which), pair)
        || pair[0] > pair[1]) {
        return false;
    }
    filter_set_numbers(f, which, (struct range) {pair[0], pair[1]});
    return true;
}

/* Parses 'text' as the value of 'm', which is not a plain number, into 'f' or
 * 'filter'.  Returns NULL, or a description of what 'text' should have been.
 */
static const char *
parse_special(char *text, const struct flow_member *m, struct session_flow *f,
              struct packet_filter *filter)
{
    uint64_t pair[2] = {0, UINT8_MAX};
    struct prefix address = tunnel_id_address(&f->tunnel);
    struct prefix prefix;

    switch ((int) m->kind) {
    case KIND_FLAG:
        flow_member_set(f, m, true);
        return *text ? "it no value" : NULL;
    case KIND_ADDRESS:
        if (strchr(text, '/') || !prefix_parse(text, &prefix)) {
            return "the IP address where the tunnel ends";
        }
        memcpy(f->tunnel.address, tunnel_id_make(&prefix, 0).address,
               sizeof f->tunnel.address);
        return NULL;
    case KIND_UE:
        return prefix_parse(text, &prefix)
                       && tunnel_id_of_ue(&address, &prefix, &f->tunnel)
                   ? NULL
                   : "the UE's IPv4 address or IPv6 /64";
    case KIND_DIRECTION:
        f->direction = strcasecmp(text, "uplink") != 0 ? DOWNLINK : UPLINK;
        return strcasecmp(text, direction_name(f->direction)) != 0
                   ? "uplink or downlink"
                   : NULL;
    case KIND_MARK:
        return parse_mark(text, m->which, &f->marks[m->which]);
    case KIND_NETWORK:
        return parse_addresses(text, filter, m->which)
                   ? NULL
                   : "an address or network, of one IP version at both ends, "
                     "or a range as in 192.0.2.5-192.0.2.9";
    case KIND_PORTS:
        return parse_numbers(text, filter, m->which)
                   ? NULL
                   : "a port, or a range as in 5060-5069";
    default:
        if (!parse_pair(text, '/', UINT8_MAX, pair)) {
            return "a ToS byte and a mask, as in 0xb8/0xfc";
        }
        filter->tos = pair[0] & pair[1];
        filter->tos_mask = pair[1];
        return NULL;
    }
}

static char *
parse_value(char *text, const struct flow_member *m, struct session_flow *f,
            struct packet_filter *filter)
{
    uint64_t value;

    if (m->kind == KIND_NUMBERS || m->kind == KIND_HEX_NUMBERS) {
        return parse_numbers(text, filter, m->which)
                   ? NULL
                   : xasprintf("\"%s\" is not valid for %s; give a number "
                               "from 0 to %" PRIu32 ", or a range as in 8-15",
                               text, m->name, filter_number_max(m->which));
    }
    if (!m->max) {
        const char *mend = parse_special(text, m, f, filter);

        return mend ? xasprintf("\"%s\" is not valid for %s; give %s", text,
                                m->name, mend)
                    : NULL;
    }
    if (!parse_number(text, &value) || value < m->min || value > m->max) {
        return xasprintf("\"%s\" is not valid for %s; give a number from "
                         "%" PRIu32 " to %" PRIu32,
                         text, m->name, m->min, m->max);
    }
    flow_member_set(f, m, value);
    if (m->kind == KIND_KEY) {
        f->tunnel.realm = m->which;
    }
    return NULL;
}

static char *
parse_item(char *item, struct session_flow *f, struct packet_filter *filter,
           uint32_t *seen)
{
    const char *name = strsep(&item, "=");
    struct suggestion s = {.word = name};
    char none[] = "";

    name = strcasecmp(name, "qci") != 0 ? name : "5qi";
    for (size_t i = 0; i < ARRAY_SIZE(flow_members); i++) {
        if (!strcasecmp(name, flow_members[i].name)) {
            if (*seen & (1U << i)) {
                return xasprintf("%s is given twice; remove one", name);
            }
            *seen |= 1U << i;
            return parse_value(item ? item : none, &flow_members[i], f,
                               filter);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(flow_members); i++) {
        suggestion_offer(&s, flow_members[i].name);
    }

    char *mend = suggestion_finish(&s);
    char *error = xasprintf("a flow has no key \"%s\"; %s", name, mend);
    free(mend);
    return error;
}

/* Returns a message if 'f' lacks a key that it needs or has keys that
 * conflict, and otherwise NULL.  'seen' has a 1-bit for each key that was
 * given. */
static const char *
find_omission(const struct session_flow *f, uint32_t seen)
{
    uint32_t keys =
        seen & (1U << MEMBER_TEID | 1U << MEMBER_GRE_KEY | 1U << MEMBER_UE);

    if (!(seen & 1U << MEMBER_ADDRESS) || !keys) {
        return "a flow needs its tunnel's address and teid, gre-key or ue, as "
               "in address=192.0.2.10,teid=0x1234,5qi=9";
    }
    if (!IS_POW2(keys)) {
        return "a flow has only one of teid, gre-key and ue; remove the rest";
    }
    if (f->tunnel.realm != REALM_GTPU && f->direction == DIRECTION_UNKNOWN) {
        return "gre-key and ue need a direction; add direction=uplink or "
               "direction=downlink";
    }
    if (f->or_no_qfi && f->qfi == SESSION_ANY_QFI) {
        return "or-no-qfi needs a qfi; add one, or leave out both";
    }
    return NULL;
}

/* Adds to 's' the QoS flow in 'text'.  Returns NULL, or an error that the
 * caller must free. */
char *
session_parse_flow(struct session *s, const char *text)
{
    struct packet_filter filter = {.has = 0};
    struct session_flow f = {.direction = DIRECTION_UNKNOWN,
                             .qfi = SESSION_ANY_QFI,
                             .filter = &filter};
    char *copy = xstrdup(text);
    char *error = NULL;
    char *rest = NULL;
    uint32_t seen = 0;

    for (char *item = strtok_r(copy, ", ", &rest); item && !error;
         item = strtok_r(NULL, ", ", &rest)) {
        error = parse_item(item, &f, &filter, &seen);
    }
    free(copy);
    error = error ? error : nullable_xstrdup(find_omission(&f, seen));
    if (!error) {
        session_copy_flow(s, &f);
    }
    return error;
}
