/* SPDX-License-Identifier: Apache-2.0 */

/* What ovs-ext/userspace/offload/offload-split.h makes of the flows that a
 * profile compiles to.
 */

#include <config.h>

#include "policy/classes.h"
#include "policy/map.h"
#include "targets/offload.h"
#include "util.h"

#define ON_PROCESSOR ", so the processor does all the marking of those packets"

static const char rewrites[] =
    "rewrites the inner header, which a NIC cannot" ON_PROCESSOR;
static const char limits[] =
    "takes a meter, which the switch does not give to a NIC" ON_PROCESSOR;
static const char queues[] =
    "chooses a queue, which the switch does not leave to a NIC" ON_PROCESSOR;
static const char learns[] =
    "fills the session table, which a NIC cannot "
    "see, so no G-PDU is offloaded once it has a tunnel";
static const char for_sessions[] =
    "applies only to sessions, and no G-PDU is offloaded while there is one";
static const char by_l4[] =
    "looks at the user's protocol or ports, so any G-PDU may stay on the "
    "processor unless it holds unfragmented TCP or UDP";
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
find_obstacle(const struct line *line)
{
    const struct treatment *t = line->treatment;

    if (t && t->rate_kbps) {
        return limits;
    }
    if (t && t->queue > 0) {
        return queues;
    }
    return rewrites_inner(line->markings, UPLINK)
                   || rewrites_inner(line->markings, DOWNLINK)
                   || (line->kind == LINE_USER_DSCP
                       && line_traffic(line) & TRAFFIC_OF_G_PDU
                       && dscp_map_changes(&line->boundary->user))
               ? rewrites
               : NULL;
}

static const char *
find_l4(const struct line *line)
{
    return line->match && line->match->traffic & TRAFFIC_OF_G_PDU
                   && rule_has_l4(line->match)
               ? by_l4
               : NULL;
}

/* The entries of a table. */

/* What a table gives each class that a G-PDU without a session can have. */
struct outcomes {
    const struct qos_table *table;
    struct choice items[N_DIRECTIONS * ARRAY_SIZE((struct classes){0}.items)]
                       [N_HEADERS];
    size_t n;
};

static void
outcomes_init(struct outcomes *o, const struct profile *profile,
              const struct qos_table *table)
{
    bool *used = policy_get_used_tables(profile, false);
    struct classes classes;

    policy_get_classes(profile, &classes);
    classes.items[classes.n++] = (struct qos){0, 0};
    o->table = table;
    o->n = used[table - profile->tables] ? N_DIRECTIONS * classes.n : 0;
    for (size_t i = 0; i < o->n; i++) {
        for (int header = 0; header < N_HEADERS; header++) {
            o->items[i][header] =
                policy_lookup(table, classes.items[i / N_DIRECTIONS],
                              i % N_DIRECTIONS, header);
        }
    }
    free(used);
}

static bool
gives(const struct line *line, enum direction direction, enum header header,
      const struct choice *choice)
{
    if (line->kind == LINE_PRESET) {
        return choice->source == SOURCE_PRESET;
    }

    const struct marking *m = &line->markings->at[direction][header];
    return m->given && !loc_compare(m->loc, choice->loc);
}

/* The two headers of a packet may have their markings from two lines. */
static struct judgement
judge_table_line(const struct outcomes *o, const struct line *line)
{
    struct judgement j = NEVER(for_sessions);
    bool some_fit = false;
    bool all_fit = true;

    for (size_t i = 0; i < o->n; i++) {
        const struct choice *inner = &o->items[i][INNER];
        bool is_own = gives(line, i % N_DIRECTIONS, INNER, inner);

        if (!is_own
            && !gives(line, i % N_DIRECTIONS, OUTER, &o->items[i][OUTER])) {
            continue;
        }
        if (inner->mark.op == DSCP_KEEP) {
            some_fit = true;
        } else if (all_fit || is_own) {
            all_fit = false;
            j.why = rewrites;
            j.culprit = is_own ? 0 : inner->loc.line;
        }
    }
    j.extent = some_fit ? EXTENT_PART : EXTENT_NONE;
    return some_fit && all_fit ? WHOLLY : j;
}

/* The other lines. */

/* Returns true if a line that has an obstacle has packets without it. */
static bool
spares_some(const struct line *line)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (line->kind == LINE_RULE && line->match->directions >> direction & 1
            && !rewrites_inner(line->markings, direction)) {
            return true;
        }
    }
    return line->kind == LINE_USER_DSCP && line_traffic(line) & TRAFFIC_OF_IP;
}

/* Returns true if all the plain IP of 'match' is in TRAFFIC_OF_ENCAP. */
static bool
is_encap_alone(const struct rule *match)
{
    struct range protocols[] = {{IPPROTO_IPIP, IPPROTO_IPIP},
                                {IPPROTO_IPV6, IPPROTO_IPV6},
                                {IPPROTO_GRE, IPPROTO_GRE},
                                {IPPROTO_ESP, IPPROTO_ESP}};

    return ranges_cover(&(struct ranges){protocols, ARRAY_SIZE(protocols)},
                        &match->protocols);
}

static struct judgement
judge_other_line(const struct profile *profile, const struct line *line)
{
    unsigned int traffic = line_traffic(line);
    const char *obstacle = find_obstacle(line);

    if (line->kind == LINE_LEARN) {
        return NEVER(learns);
    }
    if (line->kind == LINE_ENFORCE || line->kind == LINE_GUARANTEE
        || line_needs_session(profile, line)) {
        return NEVER(for_sessions);
    }
    if (profile->sees_encap && traffic & TRAFFIC_OF_IP
        && is_encap_alone(line->match)) {
        traffic = (traffic & ~TRAFFIC_OF_IP) | TRAFFIC_OF_ENCAP;
    }
    if (traffic && !(traffic & ~TRAFFIC_OF_ENCAP)) {
        return NEVER(other_tunnels);
    }
    if (obstacle) {
        return spares_some(line) ? PARTLY(obstacle) : NEVER(obstacle);
    }
    if (traffic & ~(TRAFFIC_OF_G_PDU | TRAFFIC_OF_IP)) {
        const char *why =
            traffic & TRAFFIC_OF_ENCAP ? other_tunnels : other_messages;

        return traffic & (TRAFFIC_OF_G_PDU | TRAFFIC_OF_IP) ? PARTLY(why)
                                                            : NEVER(why);
    }
    if (find_l4(line)) {
        return PARTLY(by_l4);
    }
    return traffic == TRAFFIC_OF_G_PDU ? WHOLLY : PARTLY(plain_ip);
}

static bool
is_tcp_alone(const struct ranges *protocols)
{
    struct range tcp = {IPPROTO_TCP, IPPROTO_TCP};

    return ranges_cover(&(struct ranges){&tcp, 1}, protocols);
}

/* Reflection. */

/* Returns true if 'line' may act on packets of 'dnn' that have no session, or
 * if that is NULL, on those of none. */
static bool
acts_on(const struct profile *profile, const struct line *line,
        const struct dnn *dnn)
{
    if (dnn && !dnn->pools.n) {
        return false;
    }
    return line->table ? line->table == profile_dnn_table(profile, dnn)
                       : ranges_contain(&line->match->dnns,
                                        profile_dnn_number(profile, dnn));
}

/* Demotes 'j' for those packets of 'line' whose reflective rules are looked
 * up.  Plain IP of no DNN has that done too, as it might be a moved SA's. */
static void
spoil_by_reflection(const struct profile *profile, const struct line *line,
                    struct judgement *j)
{
    bool some_fit = acts_on(profile, line, NULL);
    bool takes_strays = some_fit && line_traffic(line) & TRAFFIC_OF_IP;
    const struct dnn *culprit = NULL;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        if (!dnn->reflective) {
            some_fit |= acts_on(profile, line, dnn);
        } else if (!culprit && (takes_strays || acts_on(profile, line, dnn))) {
            culprit = dnn;
        }
    }

    enum extent extent = some_fit ? EXTENT_PART : EXTENT_NONE;
    if (culprit && j->extent < extent) {
        *j =
            (struct judgement){extent, reflects, culprit->reflective_loc.line};
    }
}

void
judge_rte_flow(const struct profile *profile, const struct lines *lines,
               struct judgement js[])
{
    struct outcomes outcomes = {.table = NULL};

    for (size_t i = 0; i < lines->n; i++) {
        const struct line *line = &lines->items[i];
        unsigned int traffic = line_traffic(line);

        if (line->kind == LINE_REFLECTIVE || line->kind == LINE_REFLECTION) {
            js[i] = NEVER(reflects);
        } else if (profile->learn.given && traffic & TRAFFIC_OF_G_PDU
                   && line->kind != LINE_LEARN) {
            js[i] = (struct judgement){traffic & TRAFFIC_OF_IP ? EXTENT_PART
                                                               : EXTENT_NONE,
                                       learns, profile->learn.loc.line};
        } else if (line->table) {
            if (line->table != outcomes.table) {
                outcomes_init(&outcomes, profile, line->table);
            }
            js[i] = judge_table_line(&outcomes, line);
        } else {
            js[i] = judge_other_line(profile, line);
        }
    }
    spoil_everywhere(lines, js, find_l4);

    /* Only now, since what find_l4() finds leaves plain IP alone. */
    for (size_t i = 0; i < lines->n; i++) {
        if (js[i].why == plain_ip
            && is_tcp_alone(&lines->items[i].match->protocols)) {
            js[i] = WHOLLY;
        }
    }
    spoil_where_met(lines, js, find_obstacle);

    for (size_t i = 0; profile->reflects && i < lines->n; i++) {
        if (js[i].extent != EXTENT_NONE
            && !line_classifies(&lines->items[i])) {
            spoil_by_reflection(profile, &lines->items[i], &js[i]);
        }
    }
}
