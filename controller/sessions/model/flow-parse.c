/* SPDX-License-Identifier: Apache-2.0 */

/* Reads a flow from its text. */

#include <config.h>

#include "sessions/model/flow-text.h"

#include "lib/suggest.h"
#include "qosmap/dscp.h"
#include "sessions/model/flow-members.h"
#include "util.h"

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
    filter_set_numbers(f, which, (struct range){pair[0], pair[1]});
    return true;
}

/* Parses a value that is not a plain number.  Returns NULL, or what 'text'
 * should have been. */
static const char *
parse_special(char *text, const struct flow_member *m, struct session_flow *f)
{
    struct packet_filter *filter = &f->filter;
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
parse_value(char *text, const struct flow_member *m, struct session_flow *f)
{
    uint64_t value;

    if (m->kind == KIND_NUMBERS || m->kind == KIND_HEX_NUMBERS) {
        return parse_numbers(text, &f->filter, m->which)
                   ? NULL
                   : xasprintf("\"%s\" is not valid for %s; give a number "
                               "from 0 to %" PRIu32 ", or a range as in 8-15",
                               text, m->name, filter_number_max(m->which));
    }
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
    flow_member_set(f, m, value);
    if (m->kind == KIND_KEY) {
        f->tunnel.realm = m->which;
    }
    return NULL;
}

static char *
parse_item(char *item, struct session_flow *f, uint32_t *seen)
{
    const char *name = strsep(&item, "=");
    struct suggestion s = {.word = name};
    char none[] = "";

    name = strcasecmp(name, "qci") != 0 ? name : "5qi";
    for (size_t i = 0; i < n_flow_members; i++) {
        if (!strcasecmp(name, flow_members[i].name)) {
            if (*seen & (1U << i)) {
                return xasprintf("%s is given twice; remove one", name);
            }
            *seen |= 1U << i;
            return parse_value(item ? item : none, &flow_members[i], f);
        }
    }
    for (size_t i = 0; i < n_flow_members; i++) {
        suggestion_offer(&s, flow_members[i].name);
    }

    char *mend = suggestion_finish(&s);
    char *error = xasprintf("a flow has no key \"%s\"; %s", name, mend);
    free(mend);
    return error;
}

/* 'seen' has a 1-bit for each member that was given. */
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

/* Returns NULL, or an error that the caller must free. */
char *
session_flow_parse(const char *text, struct session_flow *f)
{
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
    return error ? error : nullable_xstrdup(find_omission(f, seen));
}
