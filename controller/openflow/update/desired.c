/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/update/desired.h"

#include "openflow/match-text.h"
#include "openflow/slots.h"
#include "openvswitch/ofp-flow.h"
#include "profile/rule.h"
#include "util.h"

static bool
is_missing(const struct snapshot *snapshot, const char *port)
{
    return port_is_name(port)
           && ofputil_port_map_get_number(&snapshot->ports, port) == OFPP_NONE;
}

/* Returns a port that 'program' names and the bridge lacks, or NULL. */
const char *
desired_missing_port(const struct program *program,
                     const struct snapshot *snapshot)
{
    for (size_t i = 0; i < program->ports.n; i++) {
        if (is_missing(snapshot, program->ports.names[i])) {
            return program->ports.names[i];
        }
    }
    return NULL;
}

/* Returns true if 'flow' matches on a port that the bridge lacks, so that no
 * packet can match it. */
bool
desired_lacks_port(const struct program_flow *flow,
                   const struct snapshot *snapshot)
{
    char *port = match_text_get_port_name(flow->text);
    bool missing = port && is_missing(snapshot, port);

    free(port);
    return missing;
}

/* Checks whether a flow of the bridge's ties with 'hook'.  A packet that such
 * a flow takes first goes on unmarked, which is worth a warning.  If the hook
 * matches on pkt_mark, the packet would also keep our bits there, so that is
 * an error. */
static char *
check_hook(struct desired *desired, const struct snapshot *snapshot,
           const struct match *hook)
{
    char *message = conflicts_check_hook(&snapshot->conflicts, hook);

    if (!message || hook->wc.masks.pkt_mark) {
        return message;
    }
    if (!svec_contains_unsorted(&desired->warnings, message)) {
        svec_add(&desired->warnings, message);
    }
    free(message);
    return NULL;
}

/* Parses 'from' and adds it to 'desired'. */
static char *
add_flow(struct desired *desired, const struct program_flow *from,
         const struct snapshot *snapshot)
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    struct match match;
    char *error = parse_ofp_flow_mod_str(&fm, from->text, &snapshot->ports,
                                         NULL, OFPFC_ADD, &usable);

    if (error) {
        return error;
    }
    minimatch_expand(&fm.match, &match);

    struct wire_flow *flow = wire_flow_create(snapshot->version, &match,
                                              fm.ofpacts, fm.ofpacts_len);
    flow->cookie = PROGRAM_COOKIE | from->kind;
    flow->table = from->table;
    flow->priority = from->priority;
    flow->rule = from->rule;
    desired->flows[desired->n++] = flow;

    minimatch_destroy(&fm.match);
    free(fm.ofpacts);
    return flow->table ? NULL : check_hook(desired, snapshot, &match);
}

/* The installed rule flows that have the same match. */
struct same_match {
    struct hmap_node node;
    const struct wire_flow *like;
    struct wire_flow *unused; /* Chained, in the order they are tried. */
    size_t last_rule;         /* The last rule that took a flow, plus 1. */
};

static struct same_match *
find_same_match(const struct hmap *index, const struct wire_flow *like)
{
    struct same_match *n;

    HMAP_FOR_EACH_WITH_HASH (n, node, wire_flow_hash_match(like), index) {
        if (wire_flow_same_match(n->like, like)) {
            return n;
        }
    }
    return NULL;
}

static int
compare_last_first(const void *a_, const void *b_)
{
    const struct wire_flow *a = *(const struct wire_flow *const *) a_;
    const struct wire_flow *b = *(const struct wire_flow *const *) b_;

    return a->table != b->table ? b->table - a->table
                                : a->priority - b->priority;
}

/* Indexes the bridge's rule flows by their matches.  'storage' provides the
 * nodes of 'index', and has room for every flow. */
static void
index_rules(const struct snapshot *snapshot, unsigned int first_table,
            struct hmap *index, struct same_match storage[])
{
    struct wire_flow **sorted =
        xcalloc(hmap_count(&snapshot->flows), sizeof(struct wire_flow *));
    struct wire_flow *flow;
    size_t n = 0;

    HMAP_FOR_EACH (flow, node, &snapshot->flows) {
        if (wire_flow_is(flow, FLOW_RULE) && flow->table >= first_table
            && flow->priority) {
            sorted[n++] = flow;
        }
    }
    qsort(sorted, n, sizeof(struct wire_flow *), compare_last_first);

    for (size_t i = 0; i < n; i++) {
        struct same_match *same = find_same_match(index, sorted[i]);

        if (!same) {
            same = &storage[i];
            same->like = sorted[i];
            hmap_insert(index, &same->node, wire_flow_hash_match(sorted[i]));
        }
        sorted[i]->next = same->unused;
        same->unused = sorted[i];
    }
    free(sorted);
}

/* Stores in 'slots', by rule, where the bridge has each rule already.  A rule
 * is taken to be where the bridge has a flow with one of its matches. */
static void
find_slots(const struct desired *desired, const struct snapshot *snapshot,
           unsigned int first_table, uint32_t slots[])
{
    struct same_match *storage =
        xcalloc(hmap_count(&snapshot->flows), sizeof *storage);
    struct hmap index = HMAP_INITIALIZER(&index);

    index_rules(snapshot, first_table, &index, storage);
    for (size_t i = 0; i < desired->n; i++) {
        const struct wire_flow *flow = desired->flows[i];
        struct same_match *same = wire_flow_is(flow, FLOW_RULE)
                                      ? find_same_match(&index, flow)
                                      : NULL;

        if (same && same->unused && same->last_rule != flow->rule + 1) {
            const struct wire_flow *old = same->unused;

            if (!slots[flow->rule]) {
                slots[flow->rule] =
                    slot_at(old->table - first_table, old->priority);
            }
            same->unused = old->next;
            same->last_rule = flow->rule + 1;
        }
    }
    hmap_destroy(&index);
    free(storage);
}

/* Gives each rule's flows their table and priority, moving as few rules as
 * possible. */
static void
place_rules(struct desired *desired, const struct program *program,
            const struct snapshot *snapshot)
{
    uint32_t *slots = xcalloc(program->n_rules, sizeof *slots);

    find_slots(desired, snapshot, program->first_rule_table, slots);
    slots_assign(slots, program->n_rules);
    for (size_t i = 0; i < desired->n; i++) {
        struct wire_flow *flow = desired->flows[i];

        if (wire_flow_is(flow, FLOW_RULE)) {
            flow->table =
                program->first_rule_table + slot_table(slots[flow->rule]);
            flow->priority = slot_priority(slots[flow->rule]);
        }
    }
    free(slots);
}

/* Gives 'desired' the meters of 'program'. */
void
desired_copy_meters(struct desired *desired, const struct program *program)
{
    desired->n_meters = program->n_meters;
    desired->meters =
        xmemdup(program->meters, program->n_meters * sizeof *program->meters);
}

/* Fills in 'desired' for 'program', which has tables of its own, on the bridge
 * that 'snapshot' shows.  Returns NULL, or an error that the caller must free.
 */
char *
desired_build(struct desired *desired, const struct program *program,
              const struct snapshot *snapshot)
{
    char *error = NULL;

    desired_copy_meters(desired, program);
    desired->flows = xcalloc(program->n_flows, sizeof(struct wire_flow *));
    for (size_t i = 0; !error && i < program->n_flows; i++) {
        const struct program_flow *flow = &program->flows[i];

        if (!desired_lacks_port(flow, snapshot)
            && !(flow->is_optional && desired->omits_optional)) {
            error = add_flow(desired, flow, snapshot);
        }
    }
    if (!error) {
        place_rules(desired, program, snapshot);
    }
    return error;
}

void
desired_destroy(struct desired *desired)
{
    for (size_t i = 0; i < desired->n; i++) {
        free(desired->flows[i]);
    }
    free(desired->flows);
    free(desired->meters);
    svec_destroy(&desired->warnings);
}
