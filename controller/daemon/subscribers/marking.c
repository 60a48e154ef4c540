/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/subscribers/marking.h"

#include "flow.h"
#include "lib/json-put.h"
#include "ovs-ext/common/session-entry.h"
#include "sessions/model/session.h"
#include "util.h"

/* A tunnel without a key may be of any of these types. */
static const enum encap_type keyless_types[] = {ENCAP_GRE, ENCAP_IP_IN_IP,
                                                ENCAP_PMIP_UDP};

/* Returns the number of sets that 'p' is split into for outcomes_add(): one
 * for each type that the tunnel may have, or else for each UE address. */
static size_t
count_variants(const struct entry_packets *p)
{
    return tunnel_id_has_ue(&p->tunnel->id) ? ARRAY_SIZE(keyless_types)
                                            : MAX(p->ue_addresses->n, 1);
}

static void
put_tunnel(const struct entry_packets *p, int variant, struct flow *flow)
{
    const struct tunnel_id *id = &p->tunnel->id;
    struct prefix end = tunnel_id_address(id);
    struct gtpu_key *key = &flow->gtpu;

    if (end.version == 4) {
        flow->dl_type = htons(ETH_TYPE_IP);
        memcpy(&flow->nw_dst, end.bytes, sizeof flow->nw_dst);
    } else {
        flow->dl_type = htons(ETH_TYPE_IPV6);
        memcpy(&flow->ipv6_dst, end.bytes, sizeof flow->ipv6_dst);
    }
    if (id->realm == REALM_GTPU) {
        flow->nw_proto = IPPROTO_UDP;
        key->valid = true;
        key->msg_type = GTPU_G_PDU;
        key->teid = htonl(id->teid);
        key->has_qfi = p->qfi != SESSION_ANY_QFI;
        key->qfi = key->has_qfi ? p->qfi : 0;
    } else if (id->realm == REALM_GRE) {
        flow->nw_proto = IPPROTO_GRE;
        key->encap_type = ENCAP_GRE;
        key->encap_present = ENCAP_HAS_KEY;
        key->encap_key = htonl(id->teid);
    } else {
        key->encap_type = keyless_types[variant];
    }
}

/* Returns one of the sets that 'p' is split into.  It refers to 'flow'. */
static struct packet_set
make_set(const struct entry_packets *p, int variant, struct flow *flow)
{
    const struct tunnel_spec *t = p->tunnel;
    struct packet_set set = {
        .flow = flow,
        .unknown = MATCH_BIT(MATCH_OUTER_SRC) | MATCH_OUTER_PORTS
                   | MATCH_BIT(MATCH_VLAN) | MATCH_BIT(MATCH_IN_PORT)
                   | MATCH_BITS(MATCH_REFLECTED_OUTER, MATCH_REFLECTED_INNER),
        .direction = t->direction == SESSION_UPLINK     ? UPLINK
                     : t->direction == SESSION_DOWNLINK ? DOWNLINK
                                                        : DIRECTION_UNKNOWN};

    memset(flow, 0, sizeof *flow);
    put_tunnel(p, variant, flow);
    flow->gtpu.session_direction = t->direction;
    flow->gtpu.session_dnn = htonl(t->dnn);
    if (p->entry) {
        struct session_entry entry = session_entry_make(p->entry, 0);

        session_entry_put_key(&entry, &flow->gtpu);
    }

    if (t->id.realm == REALM_GTPU && !p->is_bearer) {
        set.unknown |= MATCH_BIT(MATCH_PDU_TYPE);
        set.unknown |= flow->gtpu.has_qfi ? 0 : MATCH_BIT(MATCH_QFI);
    }
    if (tunnel_id_has_ue(&t->id)) {
        set.unknown |= MATCH_BIT(MATCH_OUTER_PROTOCOL);
        set.ue = tunnel_id_ue(&t->id);
    } else if (p->ue_addresses->n) {
        set.ue = p->ue_addresses->items[variant];
    }
    if (t->n_entries && t->entries[0].flags & ENTRY_NOT_IP) {
        set.ue = (struct prefix) {.version = 0};
    } else {
        set.unknown |= MATCH_INNER_TUPLE | MATCH_BIT(MATCH_INNER_DSCP);
        flow->gtpu.ip_version = set.ue.version ? set.ue.version : 4;
    }
    return set;
}

static struct json *
header_to_json(const struct header_outcome *h, enum header header)
{
    const struct choice *c = &h->choice;
    struct json *json = json_object_create();
    struct ds mark = DS_EMPTY_INITIALIZER;

    if (c->mark.op == DSCP_SET) {
        ds_put_cstr(&mark, c->source == SOURCE_REFLECTION ? "reflect" : "set");
    } else {
        dscp_mark_format(c->mark, header, &mark);
    }
    json_put_count_if(json, "dscp", h->dscp >= 0, h->dscp);
    json_put_text(json, "mark", ds_cstr(&mark));
    json_put_text(json, "source",
                  h->needs_direction            ? "unknown-direction"
                  : c->source == SOURCE_SESSION ? "session"
                  : c->source == SOURCE_NONE    ? NULL
                                                : source_name(c->source));
    json_put_nonzero(json, "line", c->loc.line);
    json_put_nonzero(json, "remap_line", h->remap_line);
    ds_destroy(&mark);
    return json;
}

static void
put_headers(const struct outcome *o, struct json *json)
{
    for (int i = 0; i < N_HEADERS; i++) {
        json_object_put(json, header_name(i),
                        o->is_guessed ? json_null_create()
                                      : header_to_json(&o->headers[i], i));
    }
}

/* Appends to 's' what it means that a packet matches 'row' of 'stage'. */
static void
format_assumption(enum policy_stage stage, const struct policy_row *row,
                  struct ds *s)
{
    switch ((int) stage) {
    case STAGE_FROM_GATEWAY:
        ds_put_cstr(s, "the sender is in gateways");
        break;
    case STAGE_DIRECTION:
        ds_put_format(s, "%s says %s", row->direction_source,
                      direction_name(row->direction));
        break;
    case STAGE_POOL_DNN:
        ds_put_format(s, "the UE is in the ue-pools of %s", row->dnn->name);
        break;
    case STAGE_BOUNDARY:
        ds_put_format(s, "it crosses boundary %s", row->boundary->name);
        break;
    case STAGE_DSCP_CLASS:
        ds_put_cstr(s, "5qi-from-dscp has its inner DSCP");
        break;
    case STAGE_QFI_CLASS:
        ds_put_cstr(s, "\"qfi\" lists its QFI");
        break;
    case STAGE_REFLECTION:
        ds_put_cstr(s, "it has a reflective rule");
        break;
    default:
        ds_put_cstr(s, row->rule ? "it matches the rule"
                                 : "it matches the profile");
    }
    if (row->loc.line) {
        ds_put_format(s, " (line %u)", row->loc.line);
    }
}

static struct json *
exception_to_json(const struct entry_packets *p, const struct outcome *o)
{
    struct json *json = json_object_create();
    struct ds s = DS_EMPTY_INITIALIZER;

    if (o->variant && tunnel_id_has_ue(&p->tunnel->id)) {
        ds_put_format(&s, "the tunnel is %s",
                      traffic_name(TRAFFIC_IP + keyless_types[o->variant]));
    } else if (o->variant) {
        ds_put_cstr(&s, "the UE uses ");
        prefix_format(&p->ue_addresses->items[o->variant], &s);
    }
    for (size_t i = 0; i < o->assumed.n; i++) {
        ds_put_cstr(&s, s.length ? " and " : "");
        format_assumption(o->assumed.stages[i], o->assumed.rows[i], &s);
    }
    json_put_text(json, "condition", ds_cstr(&s));
    put_headers(o, json);
    ds_destroy(&s);
    return json;
}

/* Returns what becomes of the packets of 'p' that exceed a rate, or null. */
static struct json *
excess_to_json(const struct enforcement *enforce,
               const struct entry_packets *p)
{
    const struct entry_spec *e = p->entry;

    if (!e
        || !(e->mbr.kbps || e->flags & (ENTRY_IN_AMBR | ENTRY_IN_NODE_AMBR))) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    json_put_nonzero(json, "mbr_kbps", e->mbr.kbps);
    json_put_nonzero(json, "ambr_kbps",
                     e->flags & ENTRY_IN_AMBR ? p->tunnel->ambr.kbps : 0);
    json_put_nonzero(json, "node_ambr_kbps",
                     e->flags & ENTRY_IN_NODE_AMBR ? p->tunnel->node_ambr.kbps
                                                   : 0);
    json_put_count_if(json, "dscp", enforce->excess & EXCESS_SET,
                      enforce->excess & DSCP_MAX);
    json_put_count(json, "line", enforce->loc.line);
    return json;
}

/* Returns an object with the members of a tunnel in qosmap(1), under
 * "subscriber", that say how 'policy' marks 'p'.  Stores the usual outcome in
 * '*usual'.  'budget' is as for outcomes_add(). */
struct json *
marking_to_json(const struct policy *policy, const struct entry_packets *p,
                long long int *budget, struct outcome *usual)
{
    struct json *json = json_object_create();
    struct json *exceptions = json_array_create_empty();
    struct outcomes all = {.n = 0};

    for (int i = 0; i < (int) count_variants(p) && !all.is_cut; i++) {
        struct flow flow;
        struct packet_set set = make_set(p, i, &flow);

        outcomes_add(&all, policy, &set, i, budget);
    }
    *usual = all.items[0];
    for (size_t i = 1; i < all.n; i++) {
        json_array_add(exceptions, exception_to_json(p, &all.items[i]));
    }

    int guarantee = p->entry ? p->entry->flags & ENTRY_NON_GBR : 0;
    put_headers(usual, json);
    json_put_text(json, "profile_dnn", usual->dnn ? usual->dnn->name : NULL);
    json_object_put(json, "exceptions", exceptions);
    json_put_bool(json, "more_exceptions", all.is_cut);
    json_object_put(json, "excess",
                    excess_to_json(&policy->profile->enforce, p));
    json_put_text(json, "guarantee",
                  guarantee == ENTRY_GUARANTEED ? "admitted"
                  : guarantee == ENTRY_DEMOTED  ? "demoted"
                                                : NULL);
    return json;
}
