/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/connection/features.h"

#include "byte-order.h"
#include "openvswitch/meta-flow.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "targets/ovs-bpf/install/device.h"
#include "util.h"

/* Told that the target is openflow13, we send nothing that is not standard. */
static bool
is_strict(const struct bridge *b)
{
    return b->programs && b->programs->layout.target == &openflow13_target;
}

static void
probe_extension(struct bridge *b)
{
    struct ofputil_flow_stats_request request = {
        .aggregate = true,
        .cookie = htonll(PROGRAM_COOKIE | FLOW_CLAIM),
        .cookie_mask = OVS_BE64_MAX,
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY};

    match_init_catchall(&request.match);
    mf_set_value(mf_from_id(MFF_GTPU_VALID), &(union mf_value){.u8 = 1},
                 &request.match, NULL);
    channel_send(&b->channel, ofputil_encode_flow_stats_request(
                                  &request, channel_protocol(&b->channel)));
}

/* probe_absorb() sees the answer. */
static void
probe_meters(struct bridge *b)
{
    channel_send(&b->channel,
                 ofputil_encode_meter_request(channel_version(&b->channel),
                                              OFPUTIL_METER_FEATURES, 0));
}

/* Likewise. */
static void
probe_device(struct bridge *b)
{
    channel_send(&b->channel, ofputil_encode_port_desc_stats_request(
                                  channel_version(&b->channel), OFPP_LOCAL));
}

static void
probe_bundles(struct bridge *b)
{
    channel_send_bundle_control(&b->channel, OFPBCT_OPEN_REQUEST);
    channel_send_bundle_control(&b->channel, OFPBCT_DISCARD_REQUEST);
}

static void
probe_groups(struct bridge *b)
{
    channel_send(&b->channel, ofputil_encode_group_desc_request(
                                  channel_version(&b->channel), OFPG_ALL));
}

/* If this works, it stays on.  Our own changes come back abbreviated. */
static void
probe_monitor(struct bridge *b)
{
    struct ofputil_flow_monitor_request request = {
        .command = OFPFMC_ADD,
        .flags =
            OFPFMF_ADD | OFPFMF_REMOVED | OFPFMF_MODIFY | OFPFMF_INSTRUCTIONS,
        .out_port = OFPP_NONE,
        .out_group = OFPG_ANY,
        .table_id = OFPTT_ALL};
    struct ofpbuf *msg = ofpbuf_new(0);

    match_init_catchall(&request.match);
    ofputil_append_flow_monitor_request(&request, msg,
                                        channel_protocol(&b->channel));
    channel_send(&b->channel, msg);
}

/* Takes the answer to the last probe, if any, and sends the next.  Returns
 * false if there is none. */
bool
probe_step(struct bridge *b)
{
    struct features *f = &b->features;
    const struct {
        void (*send)(struct bridge *);
        bool *result;
        enum ofp_version standard; /* From this version on. */
    } probes[] = {
        {probe_extension, &f->ovs_ext, UINT8_MAX},
        {probe_meters, NULL, OFP13_VERSION},
        {probe_device, NULL, OFP13_VERSION},
        {probe_groups, &f->groups, OFP13_VERSION},
        {probe_bundles, &f->bundles, OFP14_VERSION},
        {probe_monitor, &f->monitor, OFP14_VERSION},
    };
    size_t n = ARRAY_SIZE(probes) - !b->watch;

    if (b->n_probed && probes[b->n_probed - 1].result) {
        *probes[b->n_probed - 1].result = !b->channel.error;
    }
    while (b->n_probed < n && is_strict(b)
           && probes[b->n_probed].standard > channel_version(&b->channel)) {
        b->n_probed++;
    }
    if (b->n_probed == n) {
        f->known = true;
        return false;
    }
    probes[b->n_probed++].send(b);
    channel_end_batch(&b->channel);
    return true;
}

/* Sends a batch and returns true, if the bridge's target has to know more.
 * The answer is long, so no other asks. */
bool
probe_abilities(struct bridge *b)
{
    if (b->target != &openflow13_target || b->features.abilities.asked
        || !job_makes_plan(b->job)) {
        return false;
    }
    table_features_request(&b->features.abilities, &b->channel);
    return true;
}

/* Returns true if 'u' calls for a new plan, whatever tables and bits it uses.
 * openflow13 depends on all of the bridge's flows. */
static bool
is_disturbing(const struct bridge *b, const struct ofputil_flow_update *u)
{
    return u->event == OFPFME_PAUSED || u->event == OFPFME_RESUMED
           || b->target == &openflow13_target
           || cookie_is_ours(ntohll(u->cookie))
           || (!u->table_id && u->priority == PROGRAM_HOOK_PRIORITY)
           || (b->is_withdrawn && u->event != OFPFME_ADDED);
}

static void
absorb_updates(struct bridge *b, struct ofpbuf *msg)
{
    struct ofputil_flow_update u;
    struct ofpbuf ofpacts;
    int error;

    ofpbuf_init(&ofpacts, 0);
    while (!(error = ofputil_decode_flow_update(&u, msg, &ofpacts))) {
        if (u.event == OFPFME_ABBREV) {
            /* Our own change. */
        } else if (is_disturbing(b, &u)) {
            b->disturbed = true;
        } else if (u.event != OFPFME_REMOVED) {
            footprint_add_flow(&b->footprint, u.table_id, &u.match, u.ofpacts,
                               u.ofpacts_len);
        }
    }
    b->disturbed |= error != EOF;
    ofpbuf_uninit(&ofpacts);
}

/* A remote switch may have a bridge of the same name as a local one, but not
 * with the same address. */
static void
absorb_ports(struct bridge *b, struct ofpbuf *msg)
{
    struct ofputil_phy_port port;

    ofpraw_pull_assert(msg);
    while (!ofputil_pull_phy_port(channel_version(&b->channel), msg, &port)) {
        struct device device;

        if (port.port_no == OFPP_LOCAL && device_get(port.name, &device)
            && device.role == DEVICE_INTERNAL
            && eth_addr_equals(device.address, port.hw_addr)) {
            ovs_strlcpy_arrays(b->features.device, device.name);
        }
    }
}

/* Returns true if 'msg' is the result of a probe, and uses it up. */
bool
probe_absorb(struct bridge *b, enum ofptype type, struct ofpbuf *msg)
{
    if (type == OFPTYPE_METER_FEATURES_STATS_REPLY) {
        struct ofputil_meter_features *mf = &b->features.abilities.meters;

        ofputil_decode_meter_features(msg->data, mf);
        b->features.meters =
            mf->max_meters && mf->band_types & (1 << OFPMBT13_DROP);
    } else if (type == OFPTYPE_PORT_DESC_STATS_REPLY && !b->features.known) {
        absorb_ports(b, msg);
    } else if (type == OFPTYPE_GROUP_DESC_STATS_REPLY && !b->features.known) {
        /* It is enough that there is an answer. */
    } else if (type == OFPTYPE_FLOW_MONITOR_STATS_REPLY) {
        absorb_updates(b, msg);
    } else if (type == OFPTYPE_FLOW_MONITOR_RESUMED) {
        b->disturbed = true;
    } else {
        return table_features_absorb(&b->features.abilities, type, msg);
    }
    return true;
}
