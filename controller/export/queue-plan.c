/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/queue-plan.h"

#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "policy/standard.h"
#include "util.h"

/* Sets of kinds, as a 1-bit for each. */
#define KIND(NAME) (1U << QUEUE_##NAME)
#define PRIORITY_KINDS (KIND(VOICE) | KIND(CONTROL) | KIND(SIGNALLING))
#define GBR_KINDS (KIND(VOICE) | KIND(REAL_TIME) | KIND(VIDEO))

enum {
    QI_VOICE = 1,
    QI_IMS_SIGNALLING = 5,
    DSCP_LE = 1,
    DSCP_CS1 = 8,
};

/* A queue has a fixed share, or a weight in what those shares leave. */
static const struct {
    const char *name;
    unsigned int share;
    unsigned int weight;
} kinds[N_QUEUE_KINDS] = {
    [QUEUE_VOICE] = {"voice", .share = 25},
    [QUEUE_CONTROL] = {"control", .share = 2},
    [QUEUE_SIGNALLING] = {"signalling", .share = 5},
    [QUEUE_REAL_TIME] = {"real-time", .weight = 4},
    [QUEUE_VIDEO] = {"video", .weight = 6},
    [QUEUE_DATA] = {"data", .weight = 5},
    [QUEUE_BEST_EFFORT] = {"best-effort", .weight = 3},
    [QUEUE_LOWER_EFFORT] = {"lower-effort", .share = 1},
};

/* The share of a voice queue that also carries other GBR traffic. */
#define SHARED_VOICE_SHARE 33

/* What a profile gives one DSCP to. */
struct dscp_use {
    unsigned int kinds;
    unsigned long qis[BITMAP_N_LONGS(QI_MAX + 1)];
    bool has_bulk;
    struct loc loc; /* The last line that gives it, or line 0. */
};

struct uses {
    struct dscp_use of[DSCP_MAX + 1];

    /* The kinds of traffic that leave with a DSCP of their sender's choice. */
    unsigned int trusted_kinds;
    struct loc copy_loc; /* A "copy-inner" for bulk data, or line 0. */
};

/* Returns the queue for the service class that has 'dscp' in RFC 4594, 5865 or
 * 8622. */
static enum queue_kind
kind_of_dscp(unsigned int dscp)
{
    static const char *const names[N_QUEUE_KINDS] = {
        [QUEUE_VOICE] = "EF VA",
        [QUEUE_CONTROL] = "CS6 CS7",
        [QUEUE_SIGNALLING] = "CS5",
        [QUEUE_REAL_TIME] = "CS4",
        [QUEUE_VIDEO] = "AF41 AF42 AF43 AF31 AF32 AF33 CS3",
        [QUEUE_DATA] = "AF21 AF22 AF23 AF11 AF12 AF13 CS2",
        [QUEUE_LOWER_EFFORT] = "CS1 LE",
    };
    const char *name = dscp_to_name(dscp);

    for (int kind = 0; name && kind < N_QUEUE_KINDS; kind++) {
        if (names[kind] && strstr(names[kind], name)) {
            return kind;
        }
    }
    return QUEUE_BEST_EFFORT;
}

/* Returns the queue for a 5QI with the characteristics in 'qi'. */
static enum queue_kind
kind_of_qi(const struct standard_qi *qi)
{
    if (!standard_qi_is_gbr(qi->qi)) {
        return qi->priority <= 10  ? QUEUE_SIGNALLING
               : qi->priority < 90 ? QUEUE_DATA
                                   : QUEUE_BEST_EFFORT;
    }
    /* Of the rest, only speech can lose one packet in a hundred. */
    return qi->delay_ms <= 50         ? QUEUE_REAL_TIME
           : qi->error_exponent == -2 ? QUEUE_VOICE
                                      : QUEUE_VIDEO;
}

/* Returns what becomes of the outer DSCP, given the marks of both headers. */
static struct dscp_mark
resolve_copy(struct dscp_mark outer, struct dscp_mark inner)
{
    return outer.op == DSCP_COPY && inner.op == DSCP_SET ? inner : outer;
}

/* Notes that the line at 'loc' gives the DSCP of 'use' to traffic of 'kind'.
 */
static void
add_use(struct dscp_use *use, enum queue_kind kind, struct loc loc)
{
    use->kinds |= 1U << kind;
    if (loc_compare(loc, use->loc) > 0) {
        use->loc = loc;
    }
}

/* Notes that the line at 'loc' gives 'mark' to 'qi', which is 0 for traffic of
 * any 5QI. */
static void
add_qi(struct uses *uses, struct dscp_mark mark, unsigned int qi,
       struct loc loc)
{
    const struct standard_qi *standard = standard_qi_find(qi);
    enum queue_kind kind = standard ? kind_of_qi(standard)
                           : qi     ? kind_of_dscp(mark.dscp)
                                    : QUEUE_BEST_EFFORT;

    /* Buffered video is bulk data even if it has a GBR. */
    bool is_bulk =
        kind >= QUEUE_DATA || (standard && standard->delay_ms > 150);

    if (mark.op == DSCP_SET) {
        struct dscp_use *use = &uses->of[mark.dscp];

        add_use(use, kind, loc);
        use->has_bulk |= is_bulk;
        bitmap_set1(use->qis, qi);
    } else {
        uses->trusted_kinds |= 1U << kind;
        if (mark.op == DSCP_COPY && is_bulk) {
            uses->copy_loc = loc;
        }
    }
}

static void
add_class(struct uses *uses, const struct qos_table *table, struct qos qos)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        struct choice outer = map_lookup(table, qos, direction, OUTER);
        struct choice inner = map_lookup(table, qos, direction, INNER);
        struct dscp_mark mark = resolve_copy(outer.mark, inner.mark);

        /* The DSCP of "default" says nothing about a 5QI that falls to it. */
        if (outer.source == SOURCE_DEFAULT && mark.op == DSCP_SET) {
            add_qi(uses, mark, 0, outer.loc);
        } else if (outer.source != SOURCE_NONE || qos.qi == QI_VOICE
                   || qos.qi == QI_IMS_SIGNALLING) {
            add_qi(uses, mark, qos.qi, outer.loc);
        }
    }
}

static void
add_table(struct uses *uses, const struct qos_table *table)
{
    struct class_set classes = {
        .arps = {[0] = 1, [QI_VOICE] = 1, [QI_IMS_SIGNALLING] = 1}};

    policy_add_named_classes(table, &classes);
    for (int qi = 0; qi <= QI_MAX; qi++) {
        for (int arp = 0; arp <= ARP_MAX; arp++) {
            if (classes.arps[qi] >> arp & 1) {
                add_class(uses, table, (struct qos) {qi, arp});
            }
        }
    }
}

/* Notes that 'rule' gives 'mark' to the packets that it matches.  Returns
 * false if the rule does not tell what kind of traffic they are. */
static bool
add_rule_mark(struct uses *uses, const struct profile *profile,
              const struct rule *rule, struct dscp_mark mark)
{
    if (!(rule->traffic & (TRAFFIC_OF_USERS | TRAFFIC_OF_ESP))) {
        if (mark.op == DSCP_SET) {
            add_use(&uses->of[mark.dscp], QUEUE_SIGNALLING, rule->loc);
        }
        return true;
    }
    if (!rule->fields) {
        add_qi(uses, mark, 0, rule->loc);
        return true;
    }
    if (rule->fields != MATCH_BIT(MATCH_QFI)) {
        return false;
    }

    bool known = false;
    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        unsigned int qi = profile->qos_of_qfi[qfi].qi;

        if (qi && ranges_contain(rule_ranges(rule, MATCH_QFI), qfi)) {
            add_qi(uses, mark, qi, rule->loc);
            known = true;
        }
    }
    return known;
}

/* Notes the marks of 'rule'.  Returns a bitmap of the DSCPs that it gives to
 * traffic of an unknown kind. */
static uint64_t
add_rule(struct uses *uses, const struct profile *profile,
         const struct rule *rule)
{
    uint64_t dscps = 0;

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = rule->markings.at[direction];
        struct dscp_mark mark = resolve_copy(m[OUTER].mark, m[INNER].mark);

        if (!(rule->directions & 1U << direction) || !m[OUTER].given
            || add_rule_mark(uses, profile, rule, mark)) {
            continue;
        }
        if (mark.op == DSCP_SET) {
            dscps |= UINT64_C(1) << mark.dscp;
        } else {
            uses->trusted_kinds |= KIND(BEST_EFFORT);
        }
    }
    return dscps;
}

/* Returns a bitmap of the DSCPs that 'boundary' remaps to or has a class for.
 */
static uint64_t
boundary_get_dscps(const struct boundary *boundary)
{
    const struct dscp_map *maps[] = {&boundary->user, &boundary->tunnel};
    uint64_t dscps = 0;

    for (size_t i = 0; i < ARRAY_SIZE(maps); i++) {
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (maps[i]->to[dscp] != DSCP_MAP_KEEP) {
                dscps |= UINT64_C(1) << maps[i]->to[dscp];
            }
        }
    }
    for (size_t i = 0; i < boundary->n_treatments; i++) {
        dscps |= boundary->treatments[i].dscps;
    }
    return dscps;
}

/* Gives the standard meaning to those DSCPs without a use so far that can be
 * on the link: 'named', those of trusted traffic, and those that every network
 * has. */
static void
add_standard_dscps(struct uses *uses, uint64_t named)
{
    unsigned int expected =
        KIND(CONTROL) | KIND(LOWER_EFFORT) | uses->trusted_kinds;

    if (uses->trusted_kinds & ~PRIORITY_KINDS) {
        expected |= ~PRIORITY_KINDS;
    }
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        unsigned int kind = 1U << kind_of_dscp(dscp);

        if (kind == KIND(CONTROL)
            || (!uses->of[dscp].kinds
                && (named >> dscp & 1
                    || kind & expected & ~KIND(BEST_EFFORT)))) {
            uses->of[dscp].kinds |= kind;
        }
    }
    uses->of[0].kinds |= KIND(BEST_EFFORT);
}

static void
find_uses(const struct profile *profile, struct uses *uses)
{
    bool *used = map_get_used_tables(profile, true);
    uint64_t named = 0;

    for (size_t i = 0; i < profile->n_tables; i++) {
        if (used[i]) {
            add_table(uses, &profile->tables[i]);
        }
    }
    free(used);

    for (size_t i = 0; i < profile->n_rules; i++) {
        named |= add_rule(uses, profile, &profile->rules[i]);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        named |= boundary_get_dscps(&profile->boundaries[i]);
    }
    if (profile->guarantee.given) {
        add_qi(uses, (struct dscp_mark) {DSCP_SET, profile->guarantee.demoted},
               0, profile->guarantee.loc);
    }
    if (profile->enforce.excess & EXCESS_SET) {
        uint8_t dscp = profile->enforce.excess & DSCP_MAX;

        add_qi(uses, (struct dscp_mark) {DSCP_SET, dscp}, 0,
               profile->enforce.loc);
    }
    add_standard_dscps(uses, named);
}

/* Returns the queue for 'dscp': that of its most urgent traffic, unless that
 * would give bulk data priority, or GBR flows the small share of signalling.
 */
static enum queue_kind
choose_queue(unsigned int dscp, const struct dscp_use *use)
{
    unsigned int set = use->kinds;

    if (!dscp) {
        return QUEUE_BEST_EFFORT;
    }
    if (dscp == DSCP_LE
        || (dscp == DSCP_CS1 && !(set & (PRIORITY_KINDS | GBR_KINDS)))) {
        return QUEUE_LOWER_EFFORT;
    }
    if (use->has_bulk && set & PRIORITY_KINDS) {
        set = (set & ~PRIORITY_KINDS) | KIND(DATA);
    } else if (set & GBR_KINDS) {
        set &= GBR_KINDS;
    }
    return raw_ctz(set);
}

/* Warns if 'dscp', which goes to 'queue', has traffic that needs priority and
 * does not get it there. */
static void
check_dscp(unsigned int dscp, const struct dscp_use *use,
           enum queue_kind queue, struct diags *diags)
{
    unsigned int urgent = use->kinds & PRIORITY_KINDS;

    if (urgent && !(1U << queue & PRIORITY_KINDS)) {
        const char *name = kinds[raw_ctz(urgent)].name;
        char *text = dscp_to_text(dscp);

        diag_warn(diags, use->loc,
                  "%s traffic shares DSCP %s with data or video, so it goes "
                  "in the %s queue, without priority; give each its own DSCP",
                  name, text, kinds[queue].name);
        free(text);
    }
}

static void
check_plan(const struct queue_plan *plan, const struct profile *profile,
           const struct uses *uses, struct diags *diags)
{
    const struct guarantee *guarantee = &profile->guarantee;
    uint64_t gbr_kbps = 0;

    if (plan->queues[0].kind != QUEUE_VOICE) {
        diag_warn(diags, profile->default_table->loc,
                  "there is no queue for voice, since it has no DSCP of its "
                  "own; give 5QI 1 one, such as EF");
    }

    bool remaps = false;
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        remaps |= dscp_map_changes(&profile->boundaries[i].user);
    }
    if (uses->copy_loc.line && !remaps) {
        diag_warn(diags, uses->copy_loc,
                  "copy-inner lets the sender of bulk data choose any queue, "
                  "even that of voice; limit it with a boundary's user-dscp");
    }

    QUEUE_PLAN_FOR_EACH(queue, plan)
    {
        if (1U << queue->kind & GBR_KINDS) {
            gbr_kbps += (uint64_t) plan->kbps * queue->share / 100;
        }
    }
    for (size_t i = 0; i < guarantee->n_ports; i++) {
        if (guarantee->ports[i].capacity_kbps > gbr_kbps) {
            diag_warn(diags, guarantee->loc,
                      "port \"%s\" admits %" PRIu32 " kbit/s, but the queues "
                      "for GBR flows have %" PRIu64 "; if it is this link, "
                      "raise their shares or lower its capacity",
                      guarantee->ports[i].name,
                      guarantee->ports[i].capacity_kbps, gbr_kbps);
        }
    }
}

/* Divides what the fixed shares leave by weight.  Best effort gets the
 * remainder. */
static void
divide_link(struct queue_plan *plan)
{
    struct queue *best_effort = NULL;
    unsigned int weights = 0;
    unsigned int rest = 100;

    QUEUE_PLAN_FOR_EACH(queue, plan)
    {
        weights += kinds[queue->kind].weight;
        rest -= queue->share;
    }

    unsigned int remainder = rest;
    for (size_t i = 0; i < plan->n_queues; i++) {
        struct queue *queue = &plan->queues[i];

        if (queue->kind == QUEUE_BEST_EFFORT) {
            best_effort = queue;
        } else if (!queue->share) {
            queue->share = rest * kinds[queue->kind].weight / weights;
            remainder -= queue->share;
        }
    }
    ovs_assert(best_effort);
    best_effort->share = remainder;
}

/* Initializes 'plan' for a link of 'kbps' that carries what 'profile' marks.
 */
void
queue_plan_init(struct queue_plan *plan, const struct profile *profile,
                uint32_t kbps, struct diags *warnings)
{
    struct uses uses = {.trusted_kinds = 0};

    find_uses(profile, &uses);
    *plan = (struct queue_plan) {.kbps = kbps};
    for (enum queue_kind kind = 0; kind < N_QUEUE_KINDS; kind++) {
        struct queue queue = {.kind = kind,
                              .name = kinds[kind].name,
                              .share = kinds[kind].share};

        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            const struct dscp_use *use = &uses.of[dscp];

            if (!use->kinds || choose_queue(dscp, use) != kind) {
                continue;
            }
            check_dscp(dscp, use, kind, warnings);
            queue.dscps |= UINT64_C(1) << dscp;
            bitmap_or(queue.qis, use->qis, QI_MAX + 1);
            if (kind == QUEUE_VOICE && use->kinds & GBR_KINDS & ~KIND(VOICE)) {
                queue.share = SHARED_VOICE_SHARE;
            }
        }
        if (queue.dscps || kind == QUEUE_CONTROL) {
            plan->queues[plan->n_queues++] = queue;
        }
    }
    divide_link(plan);
    check_plan(plan, profile, &uses, warnings);
}

static void
format_qis(const struct queue *queue, struct ds *s)
{
    const char *separator = "; 5QI ";

    for (int qi = 1; qi <= QI_MAX; qi++) {
        if (bitmap_is_set(queue->qis, qi)) {
            int last = bitmap_scan(queue->qis, false, qi, QI_MAX + 1) - 1;

            ds_put_format(s, "%s%d", separator, qi);
            if (last > qi) {
                ds_put_format(s, "-%d", last);
            }
            separator = " ";
            qi = last;
        }
    }
}

/* Appends a table of 'plan', as lines that start with 'comment'. */
void
queue_plan_describe(const struct queue_plan *plan, char comment, struct ds *s)
{
    ds_put_format(s,
                  "%c Each queue is sure of its share of %" PRIu32 " kbit/s.  "
                  "Voice goes first, and\n"
                  "%c is held to its share.  The others also use what is "
                  "idle.\n%c\n",
                  comment, plan->kbps, comment, comment);
    QUEUE_PLAN_FOR_EACH(queue, plan)
    {
        ds_put_format(s, "%c   %-12s %3u%%  DSCP", comment, queue->name,
                      queue->share);
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (!queue_has_dscp(queue, dscp)) {
                continue;
            }
            if (dscp && dscp_to_name(dscp)) {
                ds_put_format(s, " %s", dscp_to_name(dscp));
            } else {
                ds_put_format(s, " %d", dscp);
            }
        }
        if (queue->kind == QUEUE_BEST_EFFORT) {
            ds_put_cstr(s, " and any other");
        } else if (!queue->dscps) {
            ds_put_cstr(s, " none");
        }
        format_qis(queue, s);
        ds_put_char(s, '\n');
    }
}
