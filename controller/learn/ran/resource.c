/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/resource.h"

#include "util.h"

BUILD_ASSERT_DECL(sizeof(struct ran_tunnel) == 24); /* No padding. */

static struct ran_leg *
add_leg(struct ran_resource *r)
{
    ovs_assert(r->n_legs < ARRAY_SIZE(r->legs));
    return memset(&r->legs[r->n_legs++], 0, sizeof *r->legs);
}

static struct ran_leg *
main_leg(struct ran_resource *r)
{
    return r->n_legs ? &r->legs[0] : add_leg(r);
}

/* Returns the leg that has the same tunnel in 'direction' as 'like', or NULL.
 */
static struct ran_leg *
find_leg(struct ran_resource *r, const struct ran_leg *like,
         enum direction direction)
{
    const struct ran_tunnel *t = &like->tunnels[direction];

    for (size_t i = 0; i < r->n_legs && ran_tunnel_is_set(t); i++) {
        if (!memcmp(&r->legs[i].tunnels[direction], t, sizeof *t)) {
            return &r->legs[i];
        }
    }
    return NULL;
}

static bool
has_tunnel(const struct ran_leg *leg)
{
    return ran_tunnel_is_set(&leg->tunnels[UPLINK])
           || ran_tunnel_is_set(&leg->tunnels[DOWNLINK]);
}

bool
ran_resource_has_tunnel(const struct ran_resource *r)
{
    for (size_t i = 0; i < r->n_legs; i++) {
        if (has_tunnel(&r->legs[i])) {
            return true;
        }
    }
    return false;
}

/* Copies to 'leg' each tunnel that is set in 'from'. */
static void
take_tunnels(struct ran_leg *leg, const struct ran_leg *from)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (ran_tunnel_is_set(&from->tunnels[i])) {
            leg->tunnels[i] = from->tunnels[i];
        }
    }
}

/* Copies the tunnels of 'pair' to the leg that already has either of them.  If
 * there is no such leg, uses the main leg if 'or_main' is true, otherwise a
 * new leg. */
static void
take_pair(struct ran_resource *r, const struct ran_leg *pair, bool or_main)
{
    if (has_tunnel(pair)) {
        struct ran_leg *leg = find_leg(r, pair, DOWNLINK);

        leg = leg ? leg : find_leg(r, pair, UPLINK);
        take_tunnels(leg ? leg : or_main ? main_leg(r) : add_leg(r), pair);
    }
}

static void
take_additional_pairs(struct ran_resource *r, const struct ran_transfer *t)
{
    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        take_pair(r, &t->pairs[i], false);
    }
}

static void
remove_qfis(struct ran_resource *r, uint64_t qfis)
{
    for (size_t i = 0; i < r->n_legs; i++) {
        r->legs[i].qfis &= ~qfis;
    }
}

/* Removes the additional legs that have no QoS flow. */
static void
remove_idle_legs(struct ran_resource *r)
{
    size_t n = 0;

    for (size_t i = 0; i < r->n_legs; i++) {
        if (!i || r->legs[i].qfis) {
            r->legs[n++] = r->legs[i];
        }
    }
    r->n_legs = n;
}

void
ran_resource_release_flows(struct ran_resource *r, uint64_t qfis)
{
    r->uplink_only_qfis &= ~qfis;
    remove_qfis(r, qfis);
    remove_idle_legs(r);
}

/* Copies to 'r' the parameters that 'request' has for any of 'qfis'. */
static void
take_qos(struct ran_resource *r, const struct ran_transfer *request,
         uint64_t qfis)
{
    for (size_t i = 0; i < request->n_flows; i++) {
        const struct ran_flow *flow = &request->flows[i];

        if (flow->has_qos && qfis >> flow->qfi & 1) {
            r->flows[flow->qfi] = flow->qos;
        }
    }
}

/* Puts each of 'qfis' that is on no leg on the main leg. */
static void
place_flows(struct ran_resource *r, uint64_t qfis)
{
    uint64_t placed = ran_leg_qfis(r->legs, r->n_legs);

    main_leg(r)->qfis |= qfis & ~placed;
    r->uplink_only_qfis &= ~qfis;
    remove_idle_legs(r);
}

/* Sets '*r' to what a setup or Handover Request asks for: any of its QoS flows
 * may be in any of its uplink tunnels. */
void
ran_resource_request(struct ran_resource *r,
                     const struct ran_transfer *request)
{
    memset(r, 0, sizeof *r);
    r->is_complete = true;
    r->not_ip = request->not_ip;
    memcpy(r->ambr_kbps, request->ambr_kbps, sizeof r->ambr_kbps);
    take_qos(r, request, UINT64_MAX);
    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        if (!i || has_tunnel(&request->legs[i])) {
            struct ran_leg *leg = add_leg(r);

            leg->tunnels[UPLINK] = request->legs[i].tunnels[UPLINK];
            leg->qfis = ran_asked_qfis(request);
        }
    }
}

/* Applies the response to a setup or Handover Request.  Its additional tunnels
 * pair up with those of 'r' in order.
 *
 * If 'r' has a downlink, it is not from the request, which was missed.  Then
 * the response's list is the better guide to the QoS flows. */
void
ran_resource_set_up(struct ran_resource *r,
                    const struct ran_transfer *response)
{
    uint64_t listed = ran_leg_qfis(response->legs, RAN_MAX_LEGS);
    uint64_t qfis = ran_leg_qfis(r->legs, r->n_legs);

    if (!qfis
        || (ran_tunnel_is_set(&r->legs[0].tunnels[DOWNLINK])
            && listed & qfis)) {
        qfis = listed;
    }
    qfis &= ~response->dropped_qfis;

    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        struct ran_leg *leg = i < r->n_legs ? &r->legs[i] : add_leg(r);

        leg->tunnels[DOWNLINK] = response->legs[i].tunnels[DOWNLINK];
        leg->qfis = response->legs[i].qfis & qfis;
    }
    r->n_legs = RAN_MAX_LEGS;
    memcpy(r->forwarding, response->forwarding, sizeof r->forwarding);
    place_flows(r, qfis);
}

/* Applies what counts of a modification before its response: new QoS flows in
 * the uplink, and releases.  Appends the released flows to 'request', for
 * ran_resource_undo_modify().  Returns true if 'r' changes. */
bool
ran_resource_begin_modify(struct ran_resource *r, struct ran_transfer *request)
{
    uint64_t placed = ran_leg_qfis(r->legs, r->n_legs);
    uint64_t released = request->dropped_qfis & (placed | r->uplink_only_qfis);
    uint64_t added = ran_tunnel_is_set(&r->legs[0].tunnels[UPLINK])
                         ? ran_asked_qfis(request) & ~placed
                         : 0;

    take_qos(r, request, added);
    r->uplink_only_qfis |= added;
    for (uint64_t qfis = released & placed;
         qfis && request->n_flows < RAN_N_QFIS;
         qfis = zero_rightmost_1bit(qfis)) {
        uint8_t qfi = raw_ctz(qfis);

        request->flows[request->n_flows++] =
            (struct ran_flow) {qfi, true, r->flows[qfi]};
    }
    ran_resource_release_flows(r, released);
    return added || released;
}

/* Undoes ran_resource_begin_modify(), except for 'ignored_qfis'. */
void
ran_resource_undo_modify(struct ran_resource *r,
                         const struct ran_transfer *request,
                         uint64_t ignored_qfis)
{
    uint64_t qfis = 0;

    for (size_t i = 0; i < request->n_flows; i++) {
        qfis |= UINT64_C(1) << request->flows[i].qfi;
    }
    qfis &= ~ignored_qfis;
    r->uplink_only_qfis &= ~qfis;
    take_qos(r, request, qfis & request->dropped_qfis);
    place_flows(r, qfis & request->dropped_qfis);
}

/* Applies a modification, except to 'ignored_qfis'.  A flow that fails to be
 * modified stays as it was. */
void
ran_resource_modify(struct ran_resource *r, const struct ran_transfer *request,
                    const struct ran_transfer *response, uint64_t ignored_qfis)
{
    uint64_t released = request->dropped_qfis & ~ignored_qfis;
    uint64_t accepted =
        ran_asked_qfis(request) & ~response->dropped_qfis & ~ignored_qfis;

    if (!r->is_complete && !request->n_flows) {
        accepted = response->legs[0].qfis & ~request->dropped_qfis;
    }
    take_qos(r, request, accepted);
    if (request->has_ambr) {
        memcpy(r->ambr_kbps, request->ambr_kbps, sizeof r->ambr_kbps);
    }
    r->uplink_only_qfis &= ~(released | response->dropped_qfis);

    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        take_pair(r, &request->pairs[i], !i && r->n_legs <= 1);
    }
    take_pair(r, &response->legs[0], true);
    take_tunnels(main_leg(r), &request->legs[0]);
    take_additional_pairs(r, response);

    remove_qfis(r,
                released | ran_leg_qfis(&response->legs[1], RAN_MAX_LEGS - 1));
    for (size_t i = 1; i < RAN_MAX_LEGS && response->legs[i].qfis; i++) {
        struct ran_leg *leg = find_leg(r, &response->legs[i], DOWNLINK);

        leg = leg ? leg : add_leg(r);
        take_tunnels(leg, &request->legs[i]);
        take_tunnels(leg, &response->legs[i]);
        leg->qfis |= response->legs[i].qfis & ~request->dropped_qfis;
    }
    place_flows(r, accepted);
}

/* Gives 'r' the legs that a RAN node asks for, in place of those of 'old'. */
static void
replace_legs(struct ran_resource *r, struct ran_resource *old,
             const struct ran_transfer *request,
             const struct ran_transfer *response)
{
    r->n_legs = 0;
    memset(r->forwarding, 0, sizeof r->forwarding);
    for (size_t i = 0; i < RAN_MAX_LEGS && request->legs[i].qfis; i++) {
        const struct ran_leg *same =
            i ? find_leg(old, &request->legs[i], DOWNLINK) : main_leg(old);
        struct ran_leg *leg = add_leg(r);

        *leg = request->legs[i];
        leg->qfis &= ~response->dropped_qfis;
        if (same) {
            leg->tunnels[UPLINK] = same->tunnels[UPLINK];
        }
    }
}

static void
take_uplinks(struct ran_resource *r, const struct ran_transfer *response)
{
    take_tunnels(main_leg(r), &response->legs[0]);
    take_additional_pairs(r, response);
}

/* Adds the new downlink tunnels of a modification indication to the forwarding
 * tunnels of 'r'.  Returns true if there are any. */
bool
ran_resource_begin_move(struct ran_resource *r,
                        const struct ran_transfer *request)
{
    bool has_new = false;

    for (size_t i = 0; i < RAN_MAX_LEGS && request->legs[i].qfis; i++) {
        if (!find_leg(r, &request->legs[i], DOWNLINK)) {
            r->forwarding[i][DOWNLINK] = request->legs[i].tunnels[DOWNLINK];
            has_new = true;
        }
    }
    return has_new;
}

/* Applies a PDU Session Resource Modify Indication.  A flow that is not named,
 * or that fails to move, stays where it was. */
void
ran_resource_move(struct ran_resource *r, const struct ran_transfer *request,
                  const struct ran_transfer *response)
{
    struct ran_resource old = *r;

    replace_legs(r, &old, request, response);
    remove_qfis(&old, ran_leg_qfis(r->legs, r->n_legs));
    for (size_t i = 0; i < old.n_legs; i++) {
        struct ran_leg *leg = find_leg(r, &old.legs[i], DOWNLINK);

        if (leg) {
            leg->qfis |= old.legs[i].qfis;
        } else {
            *add_leg(r) = old.legs[i];
        }
    }
    take_uplinks(r, response);
    remove_idle_legs(r);
}

/* Applies a path switch.  Without the request, 'r' is left without a downlink.
 */
void
ran_resource_switch_path(struct ran_resource *r,
                         const struct ran_transfer *request,
                         const struct ran_transfer *response)
{
    uint64_t listed = ran_leg_qfis(request->legs, RAN_MAX_LEGS);
    uint64_t qfis = ran_leg_qfis(r->legs, r->n_legs)
                    | (r->is_complete ? listed & r->uplink_only_qfis : listed);
    struct ran_resource old = *r;

    replace_legs(r, &old, request, response);
    main_leg(r)->tunnels[UPLINK] = main_leg(&old)->tunnels[UPLINK];
    take_uplinks(r, response);

    /* The list of accepted flows includes the flows of the additional legs. */
    r->legs[0].qfis = 0;
    remove_qfis(r, ~qfis);
    place_flows(r, qfis);
}
