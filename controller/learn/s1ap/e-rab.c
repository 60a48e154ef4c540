/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/s1ap/e-rab.h"

#include "learn/ran/ie.h"
#include "policy/standard.h"
#include "util.h"

#define MAX_E_RAB_ID 15
#define MAX_E_RABS 256 /* maxnoofE-RABs. */
#define MAX_BIT_RATE UINT64_C(10000000000)
#define MAX_EXTENDED_BIT_RATE UINT64_C(4000000000000)

/* The IDs of extensions. */
enum {
    IE_TRANSPORT_INFORMATION = 185,
    IE_BEARER_TYPE = 233, /* Its only value is "non-IP". */
    IE_EXTENDED_MBR_DL = 255,
    IE_EXTENDED_UE_AMBR_DL = 259,
    IE_ETHERNET_TYPE = 305, /* Its only value is "true". */
};

/* Like ie_end_and_find(), but leaves the reader where it is. */
static bool
find_extension(struct per p, struct per_sequence s, uint16_t id,
               struct per *value)
{
    return ie_end_and_find(&p, &s, id, value);
}

static uint32_t
to_kbps(uint64_t bps)
{
    return session_rate(bps / 1000 + (bps % 1000 != 0));
}

/* Reads a SEQUENCE of 'n' BitRates into '*kbps[]'.  A rate above 10 Gbit/s is
 * in an extension instead, whose ID is 'first_id' plus the rate's index. */
static void
read_rates(struct per *p, uint32_t *const kbps[], size_t n, uint16_t first_id)
{
    struct per_sequence s = per_begin(p, 1);
    struct per extended;

    for (size_t i = 0; i < n; i++) {
        *kbps[i] = to_kbps(per_integer(p, 0, MAX_BIT_RATE));
    }
    for (size_t i = 0; i < n; i++) {
        if (find_extension(*p, s, first_id + i, &extended)) {
            *kbps[i] = to_kbps(per_extensible_integer(
                &extended, MAX_BIT_RATE + 1, MAX_EXTENDED_BIT_RATE));
        }
    }
    ie_end(p, &s);
}

/* Reads a UEAggregateMaximumBitrate. */
void
s1ap_read_ambr(struct per *p, uint32_t kbps[N_DIRECTIONS])
{
    uint32_t *const rates[] = {&kbps[DOWNLINK], &kbps[UPLINK]};

    read_rates(p, rates, ARRAY_SIZE(rates), IE_EXTENDED_UE_AMBR_DL);
}

static void
read_gbr_information(struct per *p, struct ran_qos *q)
{
    uint32_t *const rates[] = {&q->mbr_kbps[DOWNLINK], &q->mbr_kbps[UPLINK],
                               &q->gbr_kbps[DOWNLINK], &q->gbr_kbps[UPLINK]};

    read_rates(p, rates, ARRAY_SIZE(rates), IE_EXTENDED_MBR_DL);
}

/* Reads an AllocationAndRetentionPriority.  The spare level 0, which some MMEs
 * send for want of a value, counts as 15, "no priority". */
static void
read_arp(struct per *p, struct ran_qos *q)
{
    struct per_sequence s = per_begin(p, 1);
    uint8_t level = per_integer(p, 0, ARP_MAX);

    q->qos.arp = level ? level : ARP_MAX;
    q->may_preempt = per_bits(p, 1);
    q->not_preemptable = !per_bits(p, 1);
    ie_end(p, &s);
}

/* Reads E-RABLevelQoSParameters as the only QoS flow of 't'. */
static void
read_qos(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 2);
    struct ran_qos *q = &t->flows[0].qos;

    t->n_flows = 1;
    t->flows[0].has_qos = true;
    q->qos.qi = per_integer(p, 0, UINT8_MAX);
    read_arp(p, q);
    if (per_has(&s)) {
        struct ran_qos ignored; /* An eNB ignores it too (9.2.1.15). */

        read_gbr_information(p,
                             standard_qi_is_non_gbr(q->qos.qi) ? &ignored : q);
    }
    ie_end(p, &s);
}

/* Reads the rest of an item that asks to set up an E-RAB. */
static void
read_setup(struct per *p, struct per_sequence *s, enum e_rab_form form,
           struct ran_transfer *t)
{
    struct per value;

    if (form == E_RAB_HANDOVER) {
        ie_read_tunnel(p, &t->legs[0].tunnels[UPLINK]);
        read_qos(p, t);
    } else {
        read_qos(p, t);
        ie_read_tunnel(p, &t->legs[0].tunnels[UPLINK]);
        if (form == E_RAB_SETUP || per_has(s)) {
            per_skip_string(p); /* NAS-PDU. */
        }
    }
    t->not_ip = find_extension(*p, *s, IE_BEARER_TYPE, &value)
                || find_extension(*p, *s, IE_ETHERNET_TYPE, &value);
}

/* Reads the rest of an item that asks to modify an E-RAB.  If the item moves
 * the uplink to another SGW, its QoS is not valid (8.2.2.2). */
static void
read_modify(struct per *p, const struct per_sequence *s,
            struct ran_transfer *t)
{
    struct per value;

    read_qos(p, t);
    per_skip_string(p); /* NAS-PDU. */
    if (find_extension(*p, *s, IE_TRANSPORT_INFORMATION, &value)) {
        per_begin(&value, 0);
        ie_read_tunnel(&value, &t->legs[0].tunnels[UPLINK]);
        t->n_flows = 0;
    }
}

/* Reads the downlink and the uplink forwarding tunnel.  Each has an address
 * and a TEID that are optional by themselves, so reading stops at a tunnel
 * that has only one of the two. */
static void
read_forwarding(struct per *p, struct per_sequence *s, struct ran_transfer *t)
{
    static const enum direction order[] = {DOWNLINK, UPLINK};

    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        bool has_address = per_has(s);

        if (has_address != per_has(s)) {
            return;
        }
        if (has_address) {
            ie_read_tunnel(p, &t->forwarding[0][order[i]]);
        }
    }
}

/* Reads one item of a list.  An item is an open type, so whatever follows the
 * components of interest can stay unread. */
static void
read_item(struct per *p, enum e_rab_form form, struct ran_item *item)
{
    bool has_forwarding = form == E_RAB_FORWARDING || form == E_RAB_ADMITTED;
    struct per_sequence s = per_begin(p, has_forwarding                ? 5
                                         : form == E_RAB_CONTEXT_SETUP ? 2
                                                                       : 1);
    uint64_t id = per_extensible_integer(p, 0, MAX_E_RAB_ID);
    struct ran_transfer *t = &item->transfer;

    if (id > MAX_E_RAB_ID) {
        per_fail(p, "an E-RAB ID is above 15");
    }
    item->session_id = id;
    t->legs[0].qfis = 1;

    switch (form) {
    case E_RAB_CONTEXT_SETUP:
    case E_RAB_SETUP:
    case E_RAB_HANDOVER:
        read_setup(p, &s, form, t);
        break;
    case E_RAB_MODIFY:
        read_modify(p, &s, t);
        break;
    case E_RAB_UPLINK:
        ie_read_tunnel(p, &t->legs[0].tunnels[UPLINK]);
        break;
    case E_RAB_DOWNLINK:
    case E_RAB_ADMITTED:
        ie_read_tunnel(p, &t->legs[0].tunnels[DOWNLINK]);
        break;
    case E_RAB_ID_ONLY:
    case E_RAB_FORWARDING:
        break;
    }
    if (has_forwarding) {
        read_forwarding(p, &s, t);
    }
}

/* Reads a list whose items have 'form', and appends them to 'list'. */
void
s1ap_read_e_rabs(struct per *p, enum e_rab_form form, struct ran_items *list)
{
    size_t n = per_integer(p, 1, MAX_E_RABS);

    if (list->n + n > MAX_E_RABS) {
        per_fail(p, "it lists too many E-RABs");
        return;
    }
    list->items = xrealloc(list->items, (list->n + n) * sizeof *list->items);
    for (; n && per_ok(p); n--) {
        struct ran_item *item = &list->items[list->n++];
        struct per value;

        memset(item, 0, sizeof *item);
        ie_read_field(p, &value);
        read_item(&value, form, item);
    }
}
