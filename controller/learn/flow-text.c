/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/flow-text.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "profile/suggest.h"
#include "qosmap/dscp.h"
#include "util.h"

enum kind {
    KIND_DECIMAL,
    KIND_HEX,
    KIND_FLAG,
    KIND_ADDRESS,
    KIND_DIRECTION,
    KIND_QFI,
    KIND_MARK,
    KIND_NETWORK,
    KIND_PORTS,
    KIND_TOS,
};

struct member {
    const char *name;
    enum kind kind;
    uint8_t offset;
    uint8_t size;
    uint8_t has;   /* Its bit in the filter, if 0 is a value. */
    uint8_t which; /* Which header or end. */
    uint32_t min;
    uint32_t max;
};

#define AT(MEMBER)                                   \
    .offset = offsetof(struct session_flow, MEMBER), \
    .size = sizeof((struct session_flow *) 0)->MEMBER

enum {
    MEMBER_ADDRESS,
    MEMBER_TEID,
};

static const struct member members[] = {
    [MEMBER_ADDRESS] = {"address", .kind = KIND_ADDRESS},
    [MEMBER_TEID] = {"teid", KIND_HEX, AT(tunnel.teid), .max = UINT32_MAX},
    {"direction", KIND_DIRECTION, AT(direction)},
    {"qfi", KIND_QFI, AT(qfi), .max = GTPU_QFI_MAX},
    {"or-no-qfi", KIND_FLAG, AT(or_no_qfi)},
    {"5qi", KIND_DECIMAL, AT(qos.qi), .min = 1, .max = QI_MAX},
    {"arp", KIND_DECIMAL, AT(qos.arp), .min = 1, .max = ARP_MAX},
    {"outer", KIND_MARK, AT(marks[OUTER]), .which = OUTER},
    {"inner", KIND_MARK, AT(marks[INNER]), .which = INNER},
    {"mbr-kbps", KIND_DECIMAL, AT(mbr_kbps), .max = UINT32_MAX},
    {"gbr-kbps", KIND_DECIMAL, AT(gbr_kbps), .max = UINT32_MAX},
    {"mbr-group", KIND_DECIMAL, AT(mbr_group), .max = UINT32_MAX},
    {"precedence", KIND_DECIMAL, AT(precedence), .max = UINT32_MAX},
    {"protocol", KIND_DECIMAL, AT(filter.protocol), .has = FILTER_PROTOCOL,
     .max = UINT8_MAX},
    {"src", KIND_NETWORK, .which = FILTER_SRC},
    {"src-port", KIND_PORTS, .has = FILTER_SRC_PORT, .which = FILTER_SRC},
    {"dst", KIND_NETWORK, .which = FILTER_DST},
    {"dst-port", KIND_PORTS, .has = FILTER_DST_PORT, .which = FILTER_DST},
    {"tos", KIND_TOS, AT(filter.tos_mask)},
    {"spi", KIND_HEX, AT(filter.spi), .has = FILTER_SPI, .max = UINT32_MAX},
    {"flow-label", KIND_HEX, AT(filter.flow_label), .has = FILTER_FLOW_LABEL,
     .max = 0xfffff},
    {"at-sender", KIND_FLAG, AT(at_sender)},
};

static uint32_t
get_value(const struct session_flow *f, const struct member *m)
{
    const uint8_t *p = (const uint8_t *) f + m->offset;

    return m->size == 1 ? *p : *ALIGNED_CAST(const uint32_t *, p);
}

static void
put_value(struct session_flow *f, const struct member *m, uint32_t value)
{
    uint8_t *p = (uint8_t *) f + m->offset;

    if (m->size == 1) {
        *p = value;
    } else {
        *ALIGNED_CAST(uint32_t *, p) = value;
    }
}

static bool
is_given(const struct session_flow *f, const struct member *m)
{
    switch ((int) m->kind) {
    case KIND_ADDRESS:
        return true;
    case KIND_DIRECTION:
        return f->direction != DIRECTION_UNKNOWN;
    case KIND_QFI:
        return f->qfi != SESSION_ANY_QFI;
    case KIND_NETWORK:
        /* With no address at all, "src" has to tell the IP version. */
        return f->filter.prefix_lengths[m->which]
               || (f->filter.ip_version && m->which == FILTER_SRC
                   && !f->filter.prefix_lengths[FILTER_DST]);
    default:
        return m->has ? f->filter.has & m->has
                      : m == &members[MEMBER_TEID] || get_value(f, m);
    }
}

static void
format_value(const struct session_flow *f, const struct member *m,
             struct ds *s)
{
    const struct packet_filter *filter = &f->filter;
    uint32_t value = m->size ? get_value(f, m) : 0;
    struct prefix prefix;

    switch ((int) m->kind) {
    case KIND_ADDRESS:
    case KIND_NETWORK:
        prefix = m->kind == KIND_ADDRESS
                     ? tunnel_id_address(&f->tunnel)
                     : filter_get_address(filter, m->which);
        prefix_format(&prefix, s);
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
        ds_put_format(s, "%d", filter->min_ports[m->which]);
        if (filter->max_ports[m->which] != filter->min_ports[m->which]) {
            ds_put_format(s, "-%d", filter->max_ports[m->which]);
        }
        break;
    case KIND_TOS:
        ds_put_format(s, "0x%02x/0x%02x", filter->tos, filter->tos_mask);
        break;
    default:
        ds_put_format(s, m->kind == KIND_HEX ? "0x%" PRIx32 : "%" PRIu32,
                      value);
    }
}

void
session_flow_format(const struct session_flow *f, struct ds *s)
{
    for (const struct member *m = members; m < &members[ARRAY_SIZE(members)];
         m++) {
        if (is_given(f, m)) {
            ds_put_cstr(s, m == members ? "" : ",");
            ds_put_cstr(s, m->name);
            if (m->kind != KIND_FLAG) {
                ds_put_char(s, '=');
                format_value(f, m, s);
            }
        }
    }
}

static struct json *
value_to_json(const struct session_flow *f, const struct member *m)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (m->kind == KIND_FLAG) {
        return json_boolean_create(get_value(f, m));
    }
    if (!is_given(f, m)) {
        return json_null_create();
    }
    if (m->kind == KIND_DECIMAL || m->kind == KIND_HEX
        || m->kind == KIND_QFI) {
        return json_integer_create(get_value(f, m));
    }
    if (m->kind == KIND_MARK
        && (get_value(f, m) & SESSION_MARK_OP) == SESSION_MARK_SET) {
        return json_integer_create(get_value(f, m) & DSCP_MAX);
    }
    format_value(f, m, &s);
    return json_string_create_nocopy(ds_steal_cstr(&s));
}

/* The object has every key, with "_" for "-", and null for what is unknown. */
struct json *
session_flow_to_json(const struct session_flow *f)
{
    struct json *json = json_object_create();

    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        char *name = xstrdup(members[i].name);

        for (char *dash; (dash = strchr(name, '-'));) {
            *dash = '_';
        }
        json_object_put_nocopy(json, name, value_to_json(f, &members[i]));
    }
    return json;
}

/* Parses "A", or "A" and "B" with 'separator' between them.  Keeps 'pair[1]'
 * in the first case, unless it is greater than 'max': then it becomes A. */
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

/* Parses a value that is not a plain number.  Returns NULL, or what 'text'
 * should have been. */
static const char *
parse_special(char *text, const struct member *m, struct session_flow *f)
{
    struct packet_filter *filter = &f->filter;
    uint64_t pair[2] = {0, m->kind == KIND_TOS ? UINT8_MAX : UINT64_MAX};
    struct prefix prefix;

    switch ((int) m->kind) {
    case KIND_FLAG:
        put_value(f, m, true);
        return *text ? "it no value" : NULL;
    case KIND_ADDRESS:
        if (strchr(text, '/') || !prefix_parse(text, &prefix)) {
            return "the IP address where the tunnel ends";
        }
        f->tunnel = tunnel_id_make(&prefix, f->tunnel.teid);
        return NULL;
    case KIND_DIRECTION:
        f->direction = strcasecmp(text, "uplink") != 0 ? DOWNLINK : UPLINK;
        return strcasecmp(text, direction_name(f->direction)) != 0
                   ? "uplink or downlink"
                   : NULL;
    case KIND_MARK:
        return parse_mark(text, m->which, &f->marks[m->which]);
    case KIND_NETWORK:
        if (!prefix_parse(text, &prefix)
            || (filter->ip_version && filter->ip_version != prefix.version)) {
            return "an address or network, of one IP version at both ends";
        }
        filter_set_address(filter, m->which, &prefix);
        return NULL;
    case KIND_PORTS:
        if (!parse_pair(text, '-', UINT16_MAX, pair) || pair[0] > pair[1]) {
            return "a port, or a range as in 5060-5069";
        }
        filter_set_ports(filter, m->which, pair[0], pair[1]);
        return NULL;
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
parse_value(char *text, const struct member *m, struct session_flow *f)
{
    uint64_t value;

    if (!m->max) {
        const char *mend = parse_special(text, m, f);

        return mend ? xasprintf("\"%s\" is not valid for %s; give %s", text,
                                m->name, mend)
                    : NULL;
    }
    if (!parse_number(text, &value) || value < m->min || value > m->max) {
        return xasprintf("\"%s\" is not valid for %s; give a number from "
                         "%" PRIu32 " to %" PRIu32,
                         text, m->name, m->min, m->max);
    }
    put_value(f, m, value);
    f->filter.has |= m->has;
    return NULL;
}

static char *
parse_item(char *item, struct session_flow *f, uint32_t *seen)
{
    const char *name = strsep(&item, "=");
    struct suggestion s = {.word = name};
    char none[] = "";

    name = strcasecmp(name, "qci") != 0 ? name : "5qi";
    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        if (!strcasecmp(name, members[i].name)) {
            if (*seen & (1U << i)) {
                return xasprintf("%s is given twice; remove one", name);
            }
            *seen |= 1U << i;
            return parse_value(item ? item : none, &members[i], f);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        suggestion_offer(&s, members[i].name);
    }

    char *mend = suggestion_finish(&s);
    char *error = xasprintf("a flow has no key \"%s\"; %s", name, mend);
    free(mend);
    return error;
}

/* Returns NULL, or an error that the caller must free. */
char *
session_flow_parse(const char *text, struct session_flow *f)
{
    const uint32_t required = 1U << MEMBER_ADDRESS | 1U << MEMBER_TEID;
    char *copy = xstrdup(text);
    char *error = NULL;
    char *rest = NULL;
    uint32_t seen = 0;

    *f = (struct session_flow){.direction = DIRECTION_UNKNOWN,
                               .qfi = SESSION_ANY_QFI};
    for (char *item = strtok_r(copy, ", ", &rest); item && !error;
         item = strtok_r(NULL, ", ", &rest)) {
        error = parse_item(item, f, &seen);
    }
    free(copy);

    if (!error && (seen & required) != required) {
        return xstrdup("a flow needs its tunnel's address and teid, as in "
                       "address=192.0.2.10,teid=0x1234,5qi=9");
    }
    if (!error && f->or_no_qfi && f->qfi == SESSION_ANY_QFI) {
        return xstrdup("or-no-qfi needs a qfi; add one, or leave out both");
    }
    return error;
}
