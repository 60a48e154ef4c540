/* SPDX-License-Identifier: Apache-2.0 */

/* Writes a flow, as text and as JSON. */

#include <config.h>

#include "sessions/model/flow-text.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "qosmap/dscp.h"
#include "sessions/model/flow-members.h"
#include "util.h"

static bool
has_address(const struct packet_filter *f, int end)
{
    return f->prefix_lengths[end] || f->ranges & (RANGE_SRC << end);
}

static bool
is_given(const struct session_flow *f, const struct flow_member *m)
{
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
        return has_address(&f->filter, m->which)
               || (f->filter.ip_version && m->which == FILTER_SRC
                   && !has_address(&f->filter, FILTER_DST));
    case KIND_PORTS:
    case KIND_NUMBERS:
    case KIND_HEX_NUMBERS:
        return filter_get_numbers(&f->filter, m->which, &range);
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
    const struct packet_filter *filter = &f->filter;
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
        format_numbers((struct range){value, value}, m->kind == KIND_KEY, s);
    }
}

void
session_flow_format(const struct session_flow *f, struct ds *s)
{
    for (const struct flow_member *m = flow_members;
         m < &flow_members[n_flow_members]; m++) {
        if (is_given(f, m)) {
            ds_put_cstr(s, m == flow_members ? "" : ",");
            ds_put_cstr(s, m->name);
            if (m->kind != KIND_FLAG) {
                ds_put_char(s, '=');
                format_value(f, m, s);
            }
        }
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
        && filter_get_numbers(&f->filter, m->which, &range)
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

/* The object has every key, with "_" for "-", and null for what is unknown. */
struct json *
session_flow_to_json(const struct session_flow *f)
{
    struct json *json = json_object_create();

    for (size_t i = 0; i < n_flow_members; i++) {
        char *name = xstrdup(flow_members[i].name);

        for (char *dash; (dash = strchr(name, '-'));) {
            *dash = '_';
        }
        json_object_put_nocopy(json, name, value_to_json(f, &flow_members[i]));
    }
    return json;
}
