/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/export-filter.h"

#include "util.h"

/* Returns the bits of a DSCP that 'f' does not compare. */
static uint8_t
dscp_wildcards(const struct packet_filter *f)
{
    return DSCP_MAX & ~(f->tos_mask >> 2);
}

/* Returns the DSCPs that 'f' matches.  The DSCP bits of 'f->tos_mask' must be
 * a prefix. */
static struct range
get_dscps(const struct packet_filter *f)
{
    uint32_t first = (f->tos & f->tos_mask) >> 2;
    struct range r;

    filter_get_numbers(f, NUMBER_DSCP, &r);
    return (struct range) {MAX(r.min, first),
                           MIN(r.max, first | dscp_wildcards(f))};
}

/* Returns why no selector can stand for the filter of 'flow', or NULL. */
const char *
pmip_filter_check(const struct session_flow *flow)
{
    const struct packet_filter *f = session_flow_filter(flow);

    if (flow->opaque) {
        return "only its gateway can tell its packets";
    }
    if (flow->direction == DIRECTION_UNKNOWN
        && (f->has & ~FILTER_PROTOCOL || f->ranges & (RANGE_SRC | RANGE_DST)
            || f->prefix_lengths[FILTER_SRC]
            || f->prefix_lengths[FILTER_DST])) {
        return "its filter needs a direction";
    }
    if (flow->direction == UPLINK
        && f->has & (FILTER_SPI | FILTER_FLOW_LABEL)) {
        return "a selector has the downlink's SPI and flow label, not the "
               "uplink's";
    }
    if (f->ip_version == 4 && f->has & FILTER_FLOW_LABEL) {
        return "IPv4 has no flow label";
    }
    if (!IS_POW2(dscp_wildcards(f) + 1)) {
        return "its tos is not a range of DSCPs";
    }
    if (get_dscps(f).min > get_dscps(f).max) {
        return "its tos and its dscp have no value in common";
    }
    return NULL;
}

static void
set_numbers(struct pmip_range *r, struct range numbers)
{
    r->given = true;
    r->min.number = numbers.min;
    r->max.number = numbers.max;
}

static void
take_numbers(struct pmip_range *r, const struct packet_filter *f,
             enum filter_number which)
{
    struct range numbers;

    if (filter_get_numbers(f, which, &numbers)) {
        set_numbers(r, numbers);
    }
}

static void
take_addresses(struct pmip_range *r, const struct packet_filter *f, int end)
{
    struct address_range addresses;

    if (filter_get_addresses(f, end, &addresses)) {
        r->given = true;
        memcpy(r->min.address, addresses.first, sizeof addresses.first);
        memcpy(r->max.address, addresses.last, sizeof addresses.last);
    }
}

/* Converts the filter of 'flow', which must have passed pmip_filter_check(),
 * into '*s'.  Ignores any condition on the ECN bits.  If 'ip_version' is 0,
 * the filter must be empty. */
void
pmip_filter_to_selector(const struct session_flow *flow, int ip_version,
                        struct pmip_selector *s)
{
    const struct packet_filter *f = session_flow_filter(flow);

    memset(s, 0, sizeof *s);
    s->ip_version = ip_version;
    for (int end = 0; end < FILTER_N_ENDS; end++) {
        int to = flow->direction == UPLINK ? !end : end;

        take_addresses(&s->ranges[PMIP_SRC + to], f, end);
        take_numbers(&s->ranges[PMIP_SRC_PORT + to], f, NUMBER_SRC_PORT + end);
    }
    take_numbers(&s->ranges[PMIP_SPI], f, NUMBER_SPI);
    take_numbers(&s->ranges[PMIP_FLOW_LABEL], f, NUMBER_FLOW_LABEL);
    take_numbers(&s->ranges[PMIP_PROTOCOL], f, NUMBER_PROTOCOL);
    if (f->tos_mask >> 2 || f->ranges & RANGE_DSCP) {
        set_numbers(&s->ranges[PMIP_DSCP], get_dscps(f));
    }
}
