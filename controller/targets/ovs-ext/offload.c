/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/offload.h"

#include "bitmap.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "targets/offload-conflicts.h"
#include "util.h"

/* The fields of a match that a NIC can test in a G-PDU or in plain IP. */
#define NIC_FIELDS                                                            \
    (MATCH_BIT(MATCH_IN_PORT) | MATCH_BIT(MATCH_VLAN) | MATCH_BIT(MATCH_PEER) \
     | MATCH_BIT(MATCH_TEID) | MATCH_BIT(MATCH_QFI) | MATCH_BIT(MATCH_DNN)    \
     | MATCH_BIT(MATCH_BETWEEN_NODES) | MATCH_INNER_TUPLE)

#define ON_PROCESSOR ", so the processor does all the marking of those packets"

static const char rewrites[] =
    "rewrites the inner header, which a NIC cannot" ON_PROCESSOR;
static const char limits[] =
    "takes a meter, which the switch does not give to a NIC" ON_PROCESSOR;
static const char queues[] =
    "chooses a queue, which the switch does not leave to a NIC" ON_PROCESSOR;
static const char learns[] =
    "fills the session table, so a NIC gets only busy QoS flows in GTP-U that "
    "have a 5QI and no packet filter";
static const char for_sessions[] =
    "applies only to sessions, of which a NIC gets only busy QoS flows in "
    "GTP-U that have no packet filter";
static const char enforces[] =
    "keeps each tunnel that has a rate on the processor";
static const char for_nothing[] = "applies to no packet";
static const char other_ports[] =
    "names ports whose packets stay on the processor, since a NIC finds GTP-U "
    "only on port 2152";
static const char by_l4[] =
    "looks at the user's protocol or ports, so any G-PDU may stay on the "
    "processor unless it holds unfragmented TCP or UDP";
static const char by_other_field[] = "matches a field that a NIC cannot";
static const char other_messages[] =
    "names messages other than G-PDUs, whose validity a NIC cannot check";
static const char plain_ip[] =
    "names plain IP, which may stay on the processor unless it is TCP, or UDP "
    "with no port from 2048 to 4095 and none of a tunnel's";
static const char other_tunnels[] =
    "names IPsec or a tunnel other than GTP-U, which the switch does not ask "
    "a NIC to look into";
static const char reflects[] = "takes reflective rules, which a NIC can "
                               "neither see nor refresh" ON_PROCESSOR;

static bool
rewrites_inner(const struct markings *markings, enum direction direction)
{
    return markings && markings->at[direction][INNER].mark.op != DSCP_KEEP;
}

static const char *
find_obstacle(const struct setting *setting)
{
    const struct treatment *t = setting->treatment;

    if (t && t->rate_kbps) {
        return limits;
    }
    if (t && t->queue > 0) {
        return queues;
    }
    return rewrites_inner(setting->markings, UPLINK)
                   || rewrites_inner(setting->markings, DOWNLINK)
                   || setting_remaps_inner(setting)
               ? rewrites
               : NULL;
}

static const char *
find_l4(const struct setting *setting)
{
    return setting->match && setting->match->traffic & TRAFFIC_OF_G_PDU
                   && setting->match->fields & MATCH_INNER_L4
               ? by_l4
               : NULL;
}

static const char *
find_other_ports(const struct setting *setting)
{
    return setting->kind == SETTING_GTPU_PORTS ? other_ports : NULL;
}

static const char *
find_other_field(const struct setting *setting)
{
    return setting->match && setting->match->traffic & ~TRAFFIC_OF_ENCAP
                   && setting->match->fields & ~NIC_FIELDS
               ? by_other_field
               : NULL;
}

/* The entries of a table. */

struct outcome {
    enum direction direction;
    struct choice choices[N_HEADERS];
};

/* What a table gives each class that a G-PDU can have, either with a session
 * or without. */
struct outcomes {
    struct outcome *items;
    size_t n;
    size_t allocated;
};

static void
outcomes_add(struct outcomes *o, const struct qos_table *table, struct qos qos)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (o->n == o->allocated) {
            o->items = x2nrealloc(o->items, &o->allocated, sizeof *o->items);
        }

        struct outcome *outcome = &o->items[o->n++];
        outcome->direction = direction;
        for (int header = 0; header < N_HEADERS; header++) {
            outcome->choices[header] =
                map_lookup(table, qos, direction, header);
        }
    }
}

static void
outcomes_fill(struct outcomes *o, const struct profile *profile,
              const struct qos_table *table, bool with_sessions)
{
    bool *used = map_get_used_tables(profile, with_sessions);
    bool is_used = used[table - profile->tables];
    struct class_set named = {{0}};
    struct classes classes;

    free(used);
    o->n = 0;
    if (!is_used) {
        return;
    }
    outcomes_add(o, table, (struct qos) {0, 0});
    policy_get_classes(profile, &classes);
    for (size_t i = 0; i < classes.n; i++) {
        outcomes_add(o, table, classes.items[i]);
    }
    if (with_sessions) {
        policy_add_named_classes(table, &named);
    }
    for (int qi = 1; qi <= QI_MAX; qi++) {
        size_t arp;

        ULLONG_FOR_EACH_1 (arp, named.arps[qi]) {
            outcomes_add(o, table, (struct qos) {qi, arp});
        }
    }
}

static bool
gives(const struct setting *setting, enum direction direction,
      enum header header, const struct choice *choice)
{
    if (setting->kind == SETTING_PRESET) {
        return choice->source == SOURCE_PRESET;
    }

    const struct marking *m = &setting->markings->at[direction][header];
    return m->given && !loc_compare(m->loc, choice->loc);
}

/* The two headers of a packet may have their markings from two settings. */
static struct offload_verdict
judge_table_setting(const struct outcomes *o, const struct setting *setting)
{
    struct offload_verdict verdict = NOT_OFFLOADED(for_nothing);
    bool some_fit = false;
    bool all_fit = true;

    for (size_t i = 0; i < o->n; i++) {
        const struct outcome *outcome = &o->items[i];
        const struct choice *inner = &outcome->choices[INNER];
        bool is_own = gives(setting, outcome->direction, INNER, inner);

        if (!is_own
            && !gives(setting, outcome->direction, OUTER,
                      &outcome->choices[OUTER])) {
            continue;
        }
        if (inner->mark.op == DSCP_KEEP) {
            some_fit = true;
        } else if (all_fit || is_own) {
            all_fit = false;
            verdict.why = rewrites;
            verdict.line = is_own ? 0 : inner->loc.line;
        }
    }
    verdict.extent = some_fit ? OFFLOAD_SOME : OFFLOAD_NONE;
    return some_fit && all_fit ? OFFLOADED : verdict;
}

/* The other settings. */

/* Returns true if 'setting' is about DNNs that only a session can tell. */
static bool
needs_session(const struct profile *profile, const struct setting *setting)
{
    const struct ranges *dnns =
        setting->match ? rule_ranges(setting->match, MATCH_DNN) : NULL;

    for (size_t i = 0; dnns && i < dnns->n; i++) {
        for (uint32_t n = dnns->items[i].min; n <= dnns->items[i].max; n++) {
            if (profile->dnns[n - 1].pools.n) {
                return false;
            }
        }
    }
    return setting->dnn ? !setting->dnn->pools.n : dnns && dnns->n;
}

/* Returns true if 'setting', which has an obstacle, also has packets that
 * the obstacle does not apply to. */
static bool
spares_some(const struct setting *setting)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (setting->kind == SETTING_RULE
            && setting->match->directions >> direction & 1
            && !rewrites_inner(setting->markings, direction)) {
            return true;
        }
    }
    return setting->kind == SETTING_USER_DSCP
           && setting_get_traffic(setting) & TRAFFIC_OF_IP;
}

/* Returns true if all the plain IP of 'match' is in TRAFFIC_OF_ENCAP. */
static bool
is_encap_alone(const struct rule *match)
{
    struct range protocols[] = {{IPPROTO_IPIP, IPPROTO_IPIP},
                                {IPPROTO_IPV6, IPPROTO_IPV6},
                                {IPPROTO_GRE, IPPROTO_GRE},
                                {IPPROTO_ESP, IPPROTO_ESP}};

    return ranges_cover(&(struct ranges) {protocols, ARRAY_SIZE(protocols)},
                        rule_ranges(match, MATCH_PROTOCOL));
}

static struct offload_verdict
judge_other_setting(const struct profile *profile,
                    const struct setting *setting)
{
    unsigned int traffic = setting_get_traffic(setting);
    const char *obstacle = find_obstacle(setting);

    if (find_other_ports(setting)) {
        return NOT_OFFLOADED(other_ports);
    }
    if (setting->kind == SETTING_LEARN) {
        return PARTLY_OFFLOADED(learns);
    }
    if (setting->kind == SETTING_RADIOS) {
        return PARTLY_OFFLOADED(for_sessions);
    }
    if (setting->kind == SETTING_ENFORCE) {
        return NOT_OFFLOADED(enforces);
    }
    if (setting->kind == SETTING_GUARANTEE) {
        return PARTLY_OFFLOADED(profile->guarantee.queue ? queues
                                                         : for_sessions);
    }
    if (profile->sees_encap && traffic & TRAFFIC_OF_IP
        && is_encap_alone(setting->match)) {
        traffic = (traffic & ~TRAFFIC_OF_IP) | TRAFFIC_OF_ENCAP;
    }
    if (traffic && !(traffic & ~TRAFFIC_OF_ENCAP)) {
        return NOT_OFFLOADED(other_tunnels);
    }
    if (find_other_field(setting)) {
        return NOT_OFFLOADED(by_other_field);
    }
    if (obstacle) {
        return spares_some(setting) ? PARTLY_OFFLOADED(obstacle)
                                    : NOT_OFFLOADED(obstacle);
    }
    if (traffic & ~(TRAFFIC_OF_G_PDU | TRAFFIC_OF_IP)) {
        const char *why =
            traffic & TRAFFIC_OF_ENCAP ? other_tunnels : other_messages;

        return traffic & (TRAFFIC_OF_G_PDU | TRAFFIC_OF_IP)
                   ? PARTLY_OFFLOADED(why)
                   : NOT_OFFLOADED(why);
    }
    if (needs_session(profile, setting)) {
        return PARTLY_OFFLOADED(for_sessions);
    }
    if (find_l4(setting)) {
        return PARTLY_OFFLOADED(by_l4);
    }
    return traffic == TRAFFIC_OF_G_PDU ? OFFLOADED
                                       : PARTLY_OFFLOADED(plain_ip);
}

static bool
is_tcp_alone(const struct ranges *protocols)
{
    struct range tcp = {IPPROTO_TCP, IPPROTO_TCP};

    return ranges_cover(&(struct ranges) {&tcp, 1}, protocols);
}

/* Reflection. */

/* Returns true if 'setting' may act on packets of 'dnn', or if that is NULL,
 * on those of none. */
static bool
acts_on(const struct profile *profile, const struct setting *setting,
        const struct dnn *dnn, bool with_sessions)
{
    if (dnn && !dnn->pools.n && !with_sessions) {
        return false;
    }
    return setting->table
               ? setting->table == profile_dnn_table(profile, dnn)
               : ranges_contain(rule_ranges(setting->match, MATCH_DNN),
                                profile_dnn_number(profile, dnn));
}

/* Lowers 'verdict' for the packets of 'setting' whose reflective rules are
 * looked up.  That includes plain IP without a DNN, which might belong to an
 * SA whose peer has left the pools. */
static void
block_by_reflection(const struct profile *profile,
                    const struct setting *setting,
                    struct offload_verdict *verdict)
{
    bool with_sessions = profile->learn.given || verdict->why == for_sessions
                         || needs_session(profile, setting);
    bool some_fit = acts_on(profile, setting, NULL, with_sessions);
    bool takes_strays =
        some_fit && setting_get_traffic(setting) & TRAFFIC_OF_IP;
    const struct dnn *culprit = NULL;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        if (!dnn->reflective) {
            some_fit |= acts_on(profile, setting, dnn, with_sessions);
        } else if (!culprit
                   && (takes_strays
                       || acts_on(profile, setting, dnn, with_sessions))) {
            culprit = dnn;
        }
    }

    enum offload_extent extent = some_fit ? OFFLOAD_SOME : OFFLOAD_NONE;
    if (culprit && verdict->extent < extent) {
        *verdict = (struct offload_verdict) {extent, reflects,
                                             culprit->reflective_loc.line};
    }
}

void
judge_rte_flow_offload(const struct profile *profile,
                       const struct settings *settings,
                       struct offload_verdict verdicts[])
{
    const struct qos_table *table = NULL;
    struct outcomes usual = {0};
    struct outcomes of_sessions = {0};

    for (size_t i = 0; i < settings->n; i++) {
        const struct setting *setting = &settings->items[i];

        if (setting->kind == SETTING_REFLECTIVE
            || setting->kind == SETTING_REFLECTION) {
            verdicts[i] = NOT_OFFLOADED(reflects);
        } else if (setting->table) {
            if (setting->table != table) {
                table = setting->table;
                outcomes_fill(&usual, profile, table, profile->learn.given);
                outcomes_fill(&of_sessions, profile, table, true);
            }
            verdicts[i] = judge_table_setting(&usual, setting);
            if (verdicts[i].why == for_nothing) {
                verdicts[i] = judge_table_setting(&of_sessions, setting);
                if (verdicts[i].extent == OFFLOAD_ALL) {
                    verdicts[i] = PARTLY_OFFLOADED(for_sessions);
                }
            }
        } else {
            verdicts[i] = judge_other_setting(profile, setting);
        }
    }
    free(usual.items);
    free(of_sessions.items);
    offload_block_all(settings, verdicts, find_l4);

    /* This comes after the above, whose obstacle is only to G-PDUs. */
    for (size_t i = 0; i < settings->n; i++) {
        if (verdicts[i].why == plain_ip
            && is_tcp_alone(
                rule_ranges(settings->items[i].match, MATCH_PROTOCOL))) {
            verdicts[i] = OFFLOADED;
        }
    }
    offload_block_all(settings, verdicts, find_other_field);
    offload_block_overlapping(settings, verdicts, find_obstacle);
    offload_block_overlapping(settings, verdicts, find_other_ports);

    for (size_t i = 0; profile->reflects && i < settings->n; i++) {
        const struct setting *setting = &settings->items[i];

        if (verdicts[i].extent != OFFLOAD_NONE && !setting_classifies(setting)
            && (setting->table || setting->match)) {
            block_by_reflection(profile, setting, &verdicts[i]);
        }
    }
    for (size_t i = 0; profile->learn.given && i < settings->n; i++) {
        if (verdicts[i].extent == OFFLOAD_ALL
            && setting_get_traffic(&settings->items[i]) & TRAFFIC_OF_G_PDU) {
            verdicts[i] = (struct offload_verdict) {OFFLOAD_SOME, learns,
                                                    profile->learn.loc.line};
        }
    }
}
