/* SPDX-License-Identifier: Apache-2.0 */

/* Which flows of the openflow13 target Open vSwitch 3.1 turns into tc flower
 * filters. */

#include <config.h>

#include "policy/map.h"
#include "targets/offload.h"
#include "util.h"

static const char queues[] =
    "chooses a queue, which Open vSwitch does not leave to tc, so the "
    "processor does all the marking of those packets";
static const char by_part_of_tag[] =
    "looks at part of a VLAN tag, so a tagged frame stays out of tc unless it "
    "gets a priority or is forwarded by its VLAN ID, as NORMAL does";
static const char other_protocols[] =
    "marks plain IP, of which tc is given only TCP, UDP and ICMP to rewrite";
static const char unused[] = "applies to no packet on this target";

static const char *
find_queue(const struct line *line)
{
    return line->treatment && line->treatment->queue >= 0 ? queues : NULL;
}

static const char *
find_part_of_tag(const struct line *line)
{
    const struct ranges *vlans = line->match ? &line->match->vlans : NULL;

    for (size_t i = 0; vlans && i < vlans->n; i++) {
        if (vlans->items[i].min != vlans->items[i].max) {
            return by_part_of_tag;
        }
    }
    return line->kind == LINE_VLAN_PRIORITY && vlans && !vlans->n
               ? by_part_of_tag
               : NULL;
}

static bool
marks_plain_ip(const struct line *line)
{
    const struct markings *m = line->markings;

    return line_traffic(line) & TRAFFIC_OF_IP
           && (m ? m->at[UPLINK][OUTER].mark.op != DSCP_KEEP
                       || m->at[DOWNLINK][OUTER].mark.op != DSCP_KEEP
                 : line->kind == LINE_USER_DSCP
                       && dscp_map_changes(&line->boundary->user));
}

static struct judgement
judge_plain_ip(const struct rule *match)
{
    bool some_fit = match->traffic != TRAFFIC_OF_IP;
    bool all_fit = true;

    for (int proto = 0; proto <= UINT8_MAX; proto++) {
        bool fits = proto == IPPROTO_TCP || proto == IPPROTO_UDP
                    || proto == IPPROTO_ICMP || proto == IPPROTO_ICMPV6;

        if (rule_takes_protocol(match, proto)) {
            some_fit |= fits;
            all_fit &= fits;
        }
    }
    return all_fit    ? WHOLLY
           : some_fit ? PARTLY(other_protocols)
                      : NEVER(other_protocols);
}

/* The target refuses the other lines that need a 5QI or a session. */
static bool
is_unused(const struct profile *profile, const bool used_tables[],
          const struct line *line)
{
    return line->table ? !used_tables[line->table - profile->tables]
                       : line->kind == LINE_QFI;
}

void
judge_tc(const struct profile *profile, const struct lines *lines,
         struct judgement js[])
{
    bool *used_tables = policy_get_used_tables(profile, false);

    for (size_t i = 0; i < lines->n; i++) {
        const struct line *line = &lines->items[i];

        js[i] = is_unused(profile, used_tables, line) ? NEVER(unused)
                : find_queue(line)                    ? NEVER(queues)
                : marks_plain_ip(line) ? judge_plain_ip(line->match)
                                       : WHOLLY;
        if (js[i].extent == EXTENT_WHOLE && line->kind != LINE_VLAN_PRIORITY
            && find_part_of_tag(line)) {
            js[i] = PARTLY(by_part_of_tag);
        }
    }
    spoil_where_met(lines, js, find_queue);
    spoil_everywhere(lines, js, find_part_of_tag);
    free(used_tables);
}
