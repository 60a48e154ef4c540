/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/search/class-masks.h"

#include "bitmap.h"
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/search/facts.h"
#include "ovs-ext/userspace/search/searches.h"

/* Prepares for a lookup of 'flow' in 'cls'.  'original' is the key that was
 * extracted, and 'wc' has the masks so far.  Returns false if classes cannot
 * stand for that lookup.  Otherwise empties 'wc', until class_masks_end().
 */
bool
class_masks_begin(struct class_masks *m, const struct classifier *cls,
                  const struct flow *flow, const struct flow *original,
                  struct flow_wildcards *wc)
{
    struct searches *s = searches_get();
    bool is_current;

    m->searches = s;
    m->table = searches_find_table(s, cls);
    if (!m->table || !m->table->is_usable) {
        return false;
    }

    /* An action that sets a field also unwildcards it, so what holds for this
     * packet holds for all of its cached flow. */
    atomic_read(&s->is_current, &is_current);
    if (!is_current || !is_ip_any(flow) || !facts_are_equal(flow, original)) {
        return false;
    }
    m->earlier = *wc;
    flow_wildcards_init_catchall(wc);
    return true;
}

void
class_masks_end(const struct class_masks *m, struct flow_wildcards *wc)
{
    flow_wildcards_or(wc, wc, &m->earlier);
}

static bool
has_any(const struct flow_wildcards *wc, const struct flow *fields)
{
    uint64_t bits = 0;

    for (size_t i = 0; i < FLOW_U64S; i++) {
        bits |= flow_u64_value(&wc->masks, i) & flow_u64_value(fields, i);
    }
    return bits;
}

/* Returns true if a lookup of 'flow' that has made the masks 'wc' is better
 * cached by classes. */
static bool
prefers_classes(const struct flow *flow, const struct flow_wildcards *wc)
{
    bool by_inner = has_any(wc, &facts_wide_inner);
    bool by_outer = has_any(wc, &facts_wide_outer);

    /* A NIC cannot search, and GTP-U's own addresses and TEIDs are few.  But
     * neither is a reason to let the cache grow without bound. */
    if (flow->gtpu.classes.is_crowded) {
        return by_inner || by_outer;
    }
    return !dpif_offload_enabled()
           && (by_inner || (by_outer && !flow->gtpu.valid));
}

/* Returns true if 'flow' differs from 'match' in a bit of 'wc', or if that is
 * NULL, in any bit. */
static bool
differs(const struct minimatch *match, const struct flow *flow,
        const struct flow_wildcards *wc)
{
    const uint64_t *values = miniflow_get_values(match->flow);
    const uint64_t *masks = miniflow_get_values(&match->mask->masks);
    size_t i;

    FLOWMAP_FOR_EACH_INDEX (i, match->flow->map) {
        uint64_t bits = (flow_u64_value(flow, i) ^ *values++) & *masks++;

        if (bits & (wc ? flow_u64_value(&wc->masks, i) : UINT64_MAX)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'rule', which may be NULL, wins over all flows of 'context'.
 * A conjunctive flow competes with the priority of its clauses, not its own.
 */
static bool
outranks(const struct cls_rule *rule, const struct search_context *context)
{
    return rule && rule->priority > context->rules[0]->priority
           && !MINIFLOW_GET_U32(&rule->match.mask->masks, conj_id);
}

/* Makes 'wc' match the class of 'context', which is the 'i'th, unless that
 * cannot change what a lookup of 'flow' finds: '*rule', or NULL. */
static void
apply_context(const struct search_context *context, size_t i,
              const struct flow *flow, const struct cls_rule **rule,
              struct flow_wildcards *wc)
{
    uint32_t class = flow->gtpu.classes.best[i];

    if (differs(&context->match, flow, wc) || outranks(*rule, context)) {
        return;
    }
    wc->masks.gtpu.classes.best[i] = UINT32_MAX;

    /* Of flows with one priority, the classifier may have found one that not
     * all packets of the class match. */
    if (class && *rule
        && (*rule)->priority == context->rules[class - 1]->priority
        && !differs(&context->match, flow, NULL)) {
        *rule = context->rules[class - 1];
        flow_union_with_miniflow(&wc->masks, &context->match.mask->masks);
    }
}

/* Replaces the wide fields in 'wc' by classes, if that is better.  'wc' has
 * the masks of a lookup of 'flow' that found '*rule', or NULL.  May store in
 * '*rule' another flow that matches with the same priority.
 *
 * Returns false if classes are better but those of 'flow' are out of date.
 * Its cached flow should then be deleted. */
bool
class_masks_apply(const struct class_masks *m, const struct flow *flow,
                  const struct cls_rule **rule, struct flow_wildcards *wc)
{
    const struct searches *s = m->searches;
    size_t i;

    if (!prefers_classes(flow, wc)) {
        return true;
    }
    if (flow->gtpu.classes.generation != s->generation) {
        return false;
    }

    for (i = 0; i < FLOW_U64S; i++) {
        *flow_u64_lvalue(&wc->masks, i) &=
            ~(flow_u64_value(&facts_wide_inner, i)
              | flow_u64_value(&facts_wide_outer, i));
    }
    ULLONG_FOR_EACH_1 (i, m->table->contexts) {
        apply_context(&s->contexts[i], i, flow, rule, wc);
    }
    if (m->table->has_shared) {
        WC_MASK_FIELD(wc, gtpu.classes.shared);
    }
    WC_MASK_FIELD(wc, gtpu.classes.generation);
    WC_MASK_FIELD(wc, gtpu.valid); /* Without a field there is no demand. */
    return true;
}

/* Completes 'wc' at the end of the translation of 'original'.  A datapath flow
 * must match the type of each header that it matches on.  For that, Open
 * vSwitch counts on OpenFlow's prerequisites, which classes have replaced. */
void
class_masks_finish(const struct flow *original, struct flow_wildcards *wc)
{
    struct flow *masks = &wc->masks;

    if (!masks->gtpu.classes.generation) {
        return;
    }
    if (is_nd(original, NULL)) {
        masks->tp_src = masks->tp_dst = htons(UINT8_MAX);
    }
    if (masks->tp_src || masks->tp_dst || masks->tcp_flags) {
        masks->nw_proto = UINT8_MAX;
    }
}
