/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/offload.h"

#include "targets/offload-conflicts.h"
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
find_queue(const struct setting *setting)
{
    return setting->treatment && setting->treatment->queue >= 0 ? queues
                                                                : NULL;
}

static const char *
find_part_of_tag(const struct setting *setting)
{
    const struct ranges *vlans =
        setting->match ? rule_ranges(setting->match, MATCH_VLAN) : NULL;

    for (size_t i = 0; vlans && i < vlans->n; i++) {
        if (vlans->items[i].min != vlans->items[i].max) {
            return by_part_of_tag;
        }
    }
    return setting->kind == SETTING_VLAN_PRIORITY && vlans && !vlans->n
               ? by_part_of_tag
               : NULL;
}

static bool
marks_plain_ip(const struct setting *setting)
{
    const struct markings *m = setting->markings;

    return setting_get_traffic(setting) & TRAFFIC_OF_IP
           && (m ? m->at[UPLINK][OUTER].mark.op != DSCP_KEEP
                       || m->at[DOWNLINK][OUTER].mark.op != DSCP_KEEP
                 : setting->kind == SETTING_USER_DSCP
                       && dscp_map_changes(&setting->boundary->user));
}

static struct offload_verdict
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
    return all_fit    ? OFFLOADED
           : some_fit ? PARTLY_OFFLOADED(other_protocols)
                      : NOT_OFFLOADED(other_protocols);
}

void
judge_tc_offload(const struct profile *profile OVS_UNUSED,
                 const struct settings *settings,
                 struct offload_verdict verdicts[])
{
    for (size_t i = 0; i < settings->n; i++) {
        const struct setting *setting = &settings->items[i];

        verdicts[i] = setting->is_unused    ? NOT_OFFLOADED(unused)
                      : find_queue(setting) ? NOT_OFFLOADED(queues)
                      : marks_plain_ip(setting)
                          ? judge_plain_ip(setting->match)
                          : OFFLOADED;
        if (verdicts[i].extent == OFFLOAD_ALL
            && setting->kind != SETTING_VLAN_PRIORITY
            && find_part_of_tag(setting)) {
            verdicts[i] = PARTLY_OFFLOADED(by_part_of_tag);
        }
    }
    offload_block_overlapping(settings, verdicts, find_queue);
    offload_block_all(settings, verdicts, find_part_of_tag);
}
