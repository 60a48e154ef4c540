/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/clash.h"

#include "compile/program.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

bool
flow_is_ours(const struct ofputil_flow_stats *flow)
{
    return (ntohll(flow->cookie) & PROGRAM_COOKIE_MASK) == PROGRAM_COOKIE;
}

static char *OVS_PRINTF_FORMAT(2, 3)
    clash(const struct ofputil_flow_stats *flow, const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    va_list args;

    ds_put_format(&s, "the bridge's flow \"table=%d,", flow->table_id);
    match_format(&flow->match, NULL, &s, flow->priority);
    ds_chomp(&s, ',');
    ds_put_cstr(&s, "\" ");
    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);
    return ds_steal_cstr(&s);
}

char *
clash_check_layout(const struct flow_dump *dump, const struct layout *layout)
{
    unsigned int first = layout->first_table;
    unsigned int last = first + PROGRAM_N_TABLES - 1;

    for (size_t i = 0; i < dump->n; i++) {
        const struct ofputil_flow_stats *flow = &dump->flows[i];
        uint32_t guard_mask = flow->match.wc.masks.regs[layout->guard_reg];

        if (flow_is_ours(flow)) {
            continue;
        }
        if (flow->table_id >= first && flow->table_id <= last) {
            return clash(flow,
                         "is in qosmap's tables, %u to %u; choose others with "
                         "--first-table",
                         first, last);
        }
        if (guard_mask & (1U << layout->guard_bit)) {
            return clash(flow,
                         "matches on qosmap's reg%u[%u]; choose another bit "
                         "with --guard-bit",
                         layout->guard_reg, layout->guard_bit);
        }
    }
    return NULL;
}

static bool
matches_overlap(const struct match *a, const struct match *b)
{
    struct flow_wildcards common;

    flow_wildcards_and(&common, &a->wc, &b->wc);
    return flow_equal_except(&a->flow, &b->flow, &common);
}

/* Returns true if some packet matches both 'other' and 'hook'. */
static bool
hook_overlaps(const struct minimatch *hook, const struct match *other)
{
    struct match match;

    minimatch_expand(hook, &match);
    if (match.wc.masks.dl_type) {
        return matches_overlap(&match, other);
    }

    /* The GTP-U fields imply these without saying so. */
    match_set_nw_proto(&match, IPPROTO_UDP);
    return matches_overlap(&match, other)
           && (!other->wc.masks.dl_type || is_ip_any(&other->flow));
}

/* OpenFlow does not say which of two flows with one priority wins. */
char *
clash_check_hook(const struct flow_dump *dump, const struct minimatch *hook)
{
    for (size_t i = 0; i < dump->n; i++) {
        const struct ofputil_flow_stats *flow = &dump->flows[i];

        if (!flow->table_id && flow->priority == PROGRAM_HOOK_PRIORITY
            && !flow_is_ours(flow) && hook_overlaps(hook, &flow->match)) {
            return clash(flow,
                         "could take packets before qosmap sees them; give it "
                         "a priority below %d",
                         PROGRAM_HOOK_PRIORITY);
        }
    }
    return NULL;
}
