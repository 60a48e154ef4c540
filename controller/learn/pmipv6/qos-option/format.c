/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/format.h"

#include "lib/encode.h"
#include "lib/json-put.h"
#include "openvswitch/dynamic-string.h"

static const char *const operations[N_PMIP_OPERATIONS] = {
    "response", "allocate", "de-allocate", "modify", "query", "negotiate"};

const char *
pmip_rate_name(enum pmip_rate_kind kind)
{
    static const char *const names[N_PMIP_RATE_KINDS] = {
        "node-ambr", "session-ambr", "mbr", "gbr"};

    return names[kind];
}

static void
format_bound(const union pmip_bound *bound, enum pmip_field field,
             int ip_version, struct ds *s)
{
    if (pmip_field_is_address(field)) {
        struct prefix p = prefix_from_address(ip_version, bound->address);

        prefix_format(&p, s);
    } else {
        ds_put_format(s, "%" PRIu32, bound->number);
    }
}

static void
format_data(const struct pmip_option *o, const struct pmip_opaque *x,
            struct ds *s)
{
    encode_hex(ds_put_uninit(s, 2 * (size_t) x->size), &o->data[x->offset],
               x->size);
}

static void
format_rates(const struct pmip_option *o, struct ds *s)
{
    for (int kind = 0; kind < N_PMIP_RATE_KINDS; kind++) {
        for (int i = 0; i < N_DIRECTIONS; i++) {
            const struct pmip_rate *rate = &o->rates[kind][i];

            if (rate->given) {
                ds_put_format(s, "    %s direction=%s bps=%" PRIu32 "%s%s\n",
                              pmip_rate_name(kind), direction_name(i),
                              rate->bps,
                              rate->per_service ? " per-service" : "",
                              rate->excludes_gbr ? " excludes-gbr" : "");
            }
        }
    }
}

static void
format_selector(const struct pmip_selector *selector, struct ds *s)
{
    ds_put_format(s, "    selector ip-version=%d", selector->ip_version);
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *r = &selector->ranges[i];

        if (r->given) {
            ds_put_format(s, " %s=", pmip_field_name(i));
            format_bound(&r->min, i, selector->ip_version, s);
            if (!pmip_range_is_single(r, i)) {
                ds_put_char(s, '-');
                format_bound(&r->max, i, selector->ip_version, s);
            }
        }
    }
    ds_put_char(s, '\n');
}

static void
format_opaque(const struct pmip_option *o, const struct pmip_opaque *x,
              struct ds *s)
{
    if (x->is_vendors) {
        ds_put_format(s,
                      "    vendor id=%" PRIu32 " subtype=%d data=", x->vendor,
                      x->type);
    } else {
        ds_put_format(s, "    unknown type=%d data=", x->type);
    }
    format_data(o, x, s);
    ds_put_char(s, '\n');
}

/* Appends a line for the fixed fields, and one for each attribute. */
void
pmip_option_format(const struct pmip_option *o, struct pmip_dialect d,
                   struct ds *s)
{
    if (!d.is_draft) {
        ds_put_format(s, "request-id=%d operation=%s ", o->request_id,
                      operations[o->operation]);
    }
    ds_put_format(s, "dscp=%d\n", o->dscp);
    format_rates(o, s);
    if (o->arp.level) {
        ds_put_format(s, "    arp level=%d%s%s\n", o->arp.level,
                      o->arp.may_preempt ? " may-preempt" : "",
                      o->arp.preemptable ? " preemptable" : "");
    }
    for (size_t i = 0; i < o->n_selectors; i++) {
        format_selector(&o->selectors[i], s);
    }
    for (size_t i = 0; i < o->n_opaques; i++) {
        format_opaque(o, &o->opaques[i], s);
    }
}

static struct json *
rate_to_json(const struct pmip_rate *rate, enum pmip_rate_kind kind,
             enum direction direction)
{
    struct json *json = json_object_create();

    json_object_put_string(json, "kind", pmip_rate_name(kind));
    json_object_put_string(json, "direction", direction_name(direction));
    json_put_count(json, "bps", rate->bps);
    if (kind == PMIP_SESSION_AMBR) {
        json_put_bool(json, "per_service", rate->per_service);
        json_put_bool(json, "excludes_gbr", rate->excludes_gbr);
    }
    return json;
}

static struct json *
rates_to_json(const struct pmip_option *o)
{
    struct json *list = json_array_create_empty();

    for (int kind = 0; kind < N_PMIP_RATE_KINDS; kind++) {
        for (int i = 0; i < N_DIRECTIONS; i++) {
            if (o->rates[kind][i].given) {
                json_array_add(list,
                               rate_to_json(&o->rates[kind][i], kind, i));
            }
        }
    }
    return list;
}

static struct json *
arp_to_json(const struct pmip_arp *arp)
{
    struct json *json = json_object_create();

    json_put_count(json, "level", arp->level);
    json_put_bool(json, "may_preempt", arp->may_preempt);
    json_put_bool(json, "preemptable", arp->preemptable);
    return json;
}

static struct json *
bound_to_json(const union pmip_bound *bound, enum pmip_field field,
              int ip_version)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (!pmip_field_is_address(field)) {
        return json_integer_create(bound->number);
    }
    format_bound(bound, field, ip_version, &s);
    return json_string_create_nocopy(ds_steal_cstr(&s));
}

static struct json *
selector_to_json(const struct pmip_selector *s)
{
    struct json *json = json_object_create();

    json_put_count(json, "ip_version", s->ip_version);
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *r = &s->ranges[i];

        if (r->given) {
            char *name = xstrdup(pmip_field_name(i));
            char *dash = strchr(name, '-');

            if (dash) {
                *dash = '_';
            }
            json_object_put_nocopy(
                json, name,
                json_array_create_2(bound_to_json(&r->min, i, s->ip_version),
                                    bound_to_json(&r->max, i, s->ip_version)));
        }
    }
    return json;
}

static struct json *
opaques_to_json(const struct pmip_option *o, bool of_vendors)
{
    struct json *list = json_array_create_empty();

    for (size_t i = 0; i < o->n_opaques; i++) {
        const struct pmip_opaque *x = &o->opaques[i];

        if (x->is_vendors == of_vendors) {
            struct json *json = json_object_create();
            struct ds data = DS_EMPTY_INITIALIZER;

            if (of_vendors) {
                json_put_count(json, "id", x->vendor);
            }
            json_put_count(json, of_vendors ? "subtype" : "type", x->type);
            format_data(o, x, &data);
            json_object_put_string(json, "data", ds_cstr(&data));
            ds_destroy(&data);
            json_array_add(list, json);
        }
    }
    return list;
}

struct json *
pmip_option_to_json(const struct pmip_option *o, struct pmip_dialect d)
{
    struct json *json = json_object_create();

    if (!d.is_draft) {
        json_put_count(json, "request_id", o->request_id);
        json_object_put_string(json, "operation", operations[o->operation]);
    }
    json_put_count(json, "dscp", o->dscp);
    json_object_put(json, "rates", rates_to_json(o));
    json_object_put(json, "arp",
                    o->arp.level ? arp_to_json(&o->arp) : json_null_create());
    json_object_put(json, "selector",
                    o->n_selectors ? selector_to_json(o->selectors)
                                   : json_null_create());
    if (o->n_selectors > 1) {
        struct json *others = json_array_create_empty();

        for (size_t i = 1; i < o->n_selectors; i++) {
            json_array_add(others, selector_to_json(&o->selectors[i]));
        }
        json_object_put(json, "other_selectors", others);
    }
    json_object_put(json, "vendor", opaques_to_json(o, true));
    json_object_put(json, "unknown", opaques_to_json(o, false));
    return json;
}
