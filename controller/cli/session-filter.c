/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/session-filter.h"

#include "lib/usage.h"
#include "sessions/tunnels/group.h"
#include "util.h"

static enum origin
parse_origin(const char *text)
{
    for (enum origin origin = 0; origin < N_ORIGINS; origin++) {
        if (!strcasecmp(text, origin_name(origin))) {
            return origin;
        }
    }
    usage_error("--origin must be " ORIGIN_NAMES);
}

static void
parse_dnn(const char *text, char dnn[SESSION_MAX_DNN + 1])
{
    struct session s = {.dnn = NULL};

    if (!session_set_dnn(&s, cursor_over(text, strlen(text)))) {
        usage_error("--dnn must be 1 to %d characters of printable ASCII",
                    SESSION_MAX_DNN);
    }
    ovs_strlcpy(dnn, s.dnn, SESSION_MAX_DNN + 1);
    free(s.dnn);
}

/* Parses the options in 'args' into '*f'.  Exits if an option is not valid. */
void
session_filter_parse(const struct args *args, struct session_filter *f)
{
    const char *const *options = args->options;
    enum option_id key =
        options[OPTION_GRE_KEY] ? OPTION_GRE_KEY : OPTION_TEID;
    const char *reflective = options[OPTION_REFLECTIVE];

    if (options[OPTION_GRE_KEY] && options[OPTION_TEID]) {
        usage_error("give either --teid or --gre-key");
    }
    if (reflective && strcasecmp(reflective, "on") != 0
        && strcasecmp(reflective, "off") != 0) {
        usage_error("--reflective must be on or off");
    }
    *f = (struct session_filter) {
        .name = options[OPTION_NAME],
        .origin = options[OPTION_ORIGIN] ? parse_origin(options[OPTION_ORIGIN])
                                         : N_ORIGINS,
        .node = options[OPTION_NODE],
        .has_reflective = reflective,
        .reflective = reflective && !strcasecmp(reflective, "on"),
        .has_teid = options[key],
        .teid = option_to_number(args, key, 0, UINT32_MAX, 0),
        .realm = key == OPTION_GRE_KEY ? REALM_GRE : REALM_GTPU,
        .qfi = option_to_number(args, OPTION_QFI, 0, GTPU_QFI_MAX,
                                SESSION_ANY_QFI),
        .qos.qi = option_to_number(args, OPTION_QI, 1, QI_MAX, 0),
        .qos.arp = option_to_number(args, OPTION_ARP, 1, ARP_MAX, 0),
    };
    if (options[OPTION_DNN]) {
        parse_dnn(options[OPTION_DNN], f->dnn);
    }
    option_to_prefix(args, OPTION_ADDRESS, &f->address);
    option_to_prefix(args, OPTION_UE_ADDRESS, &f->ue_address);
}

/* Returns true if 'f' has any option that describes a QoS flow. */
bool
session_filter_has_flow(const struct session_filter *f)
{
    return f->address.version || f->has_teid || f->qfi != SESSION_ANY_QFI
           || f->qos.qi || f->qos.arp;
}

/* Returns true if 'f' has any option besides --name. */
bool
session_filter_has_facts(const struct session_filter *f)
{
    return f->origin != N_ORIGINS || *f->dnn || f->ue_address.version
           || f->node || f->has_reflective || session_filter_has_flow(f);
}

static bool
qos_matches(const struct session_filter *f, uint8_t qi, uint8_t arp)
{
    return (!f->qos.qi || f->qos.qi == qi)
           && (!f->qos.arp || f->qos.arp == arp);
}

/* Returns true if 'flow', of 's', has the 5QI and ARP that 'f' asks for once
 * the sessions of its tunnel are merged. */
static bool
merged_qos_matches(const struct session_filter *f, const struct session *s,
                   const struct session_flow *flow,
                   const struct tunnels *tunnels)
{
    struct tunnel_spec spec;

    if (!tunnels_is_claimant(tunnels, &flow->tunnel, s)) {
        return false;
    }
    tunnels_describe(tunnels, &flow->tunnel, &spec);
    for (size_t i = 0; i < spec.n_entries; i++) {
        const struct entry_spec *e = &spec.entries[i];

        if (flow->qfi == SESSION_ANY_QFI || entry_covers_qfi(e, flow->qfi)) {
            if (qos_matches(f, e->qi, e->arp)) {
                return true;
            }
            if (flow->qfi != SESSION_ANY_QFI
                && !(e->flags & ENTRY_HAS_FILTER)) {
                break;
            }
        }
    }
    return false;
}

static bool
flow_matches(const struct session_filter *f, const struct session *s,
             const struct session_flow *flow, const struct tunnels *tunnels)
{
    struct prefix address = tunnel_id_address(&flow->tunnel);
    bool lacks_qos =
        (f->qos.qi && !flow->qos.qi) || (f->qos.arp && !flow->qos.arp);

    return (!f->address.version || prefix_covers(&f->address, &address))
           && (!f->has_teid
               || (f->teid == flow->tunnel.teid
                   && f->realm == flow->tunnel.realm))
           && (f->qfi == SESSION_ANY_QFI || f->qfi == flow->qfi)
           && (tunnels && lacks_qos
                   ? merged_qos_matches(f, s, flow, tunnels)
                   : qos_matches(f, flow->qos.qi, flow->qos.arp));
}

/* Returns true if 's' has the UE address and the DNN that 'f' asks for. */
static bool
ue_matches(const struct session_filter *f, const struct session *s,
           const struct tunnels *tunnels)
{
    bool has_address =
        !f->ue_address.version || session_has_ue_address(s, &f->ue_address);
    bool has_dnn = !*f->dnn || nullable_string_is_equal(f->dnn, s->dnn);

    if (has_address && has_dnn) {
        return true;
    }
    if (!tunnels || (!has_dnn && s->dnn)) {
        return false;
    }

    struct session_group group = {.n_tunnels = 0};
    session_group_add(&group, tunnels, s);
    for (size_t i = 0; i < group.sessions.n; i++) {
        const struct session *other = group.sessions.items[i];

        has_address |= session_has_ue_address(other, &f->ue_address);
        has_dnn |= nullable_string_is_equal(f->dnn, other->dnn);
    }
    return has_address && has_dnn;
}

/* Returns true if 's' passes 'f'.  With 'tunnels', which may be NULL, 's'
 * counts as having the UE addresses, DNN, 5QIs and ARPs that it lacks and that
 * the other sessions of its tunnels give.  A deletion must not go by
 * those, lest it take more than the sessions that it names. */
bool
session_filter_matches(const struct session_filter *f, const struct session *s,
                       const struct tunnels *tunnels)
{
    bool has_flow = !session_filter_has_flow(f);

    if ((f->name && strcmp(f->name, s->name) != 0)
        || (f->origin != N_ORIGINS && f->origin != s->origin)
        || (f->node && strcmp(f->node, s->node ? s->node : "") != 0)
        || (f->has_reflective && f->reflective != s->reflective)
        || !ue_matches(f, s, tunnels)) {
        return false;
    }
    for (size_t i = 0; !has_flow && i < s->n_flows; i++) {
        has_flow = flow_matches(f, s, &s->flows[i], tunnels);
    }
    return has_flow;
}
