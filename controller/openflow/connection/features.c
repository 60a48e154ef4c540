/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/connection/features.h"

#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

static void
probe_meters(struct channel *ch)
{
    channel_send(ch, ofputil_encode_meter_request(channel_version(ch),
                                                  OFPUTIL_METER_FEATURES, 0));
}

static void
probe_groups(struct channel *ch)
{
    channel_send(
        ch, ofputil_encode_group_desc_request(channel_version(ch), OFPG_ALL));
}

static void
probe_bundles(struct channel *ch)
{
    channel_send_bundle_control(ch, OFPBCT_OPEN_REQUEST);
    channel_send_bundle_control(ch, OFPBCT_DISCARD_REQUEST);
}

/* Starts a flow monitor, which stays on.  It reports our own changes in
 * abbreviated form. */
static void
probe_monitor(struct channel *ch)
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
    ofputil_append_flow_monitor_request(&request, msg, channel_protocol(ch));
    channel_send(ch, msg);
}

/* Takes the answer to the last probe, if any, and sends the next probe as a
 * batch.  Returns false if none is left, and then 'f' is known.  With
 * 'standard_only', leaves out what the connection's version of OpenFlow has
 * only as an extension. */
bool
features_probe(struct features *f, struct channel *ch, bool standard_only,
               bool start_monitor)
{
    const struct {
        void (*send)(struct channel *);
        bool *is_accepted;
        enum ofp_version standard; /* From this version on. */
    } probes[] = {
        {probe_meters, NULL, OFP13_VERSION},
        {probe_groups, &f->groups, OFP13_VERSION},
        {probe_bundles, &f->bundles, OFP14_VERSION},
        {probe_monitor, &f->monitor, OFP14_VERSION},
    };
    size_t n = ARRAY_SIZE(probes) - !start_monitor;

    if (f->n_probed && probes[f->n_probed - 1].is_accepted) {
        *probes[f->n_probed - 1].is_accepted = !ch->error;
    }
    while (f->n_probed < n && standard_only
           && probes[f->n_probed].standard > channel_version(ch)) {
        f->n_probed++;
    }
    if (f->n_probed == n) {
        f->known = true;
        return false;
    }
    probes[f->n_probed++].send(ch);
    channel_end_batch(ch);
    return true;
}

/* Takes in 'msg' and returns true, if it is the reply to a probe. */
bool
features_absorb(struct features *f, enum ofptype type,
                const struct ofpbuf *msg)
{
    if (type == OFPTYPE_METER_FEATURES_STATS_REPLY) {
        struct ofputil_meter_features *mf = &f->meter_features;

        ofputil_decode_meter_features(msg->data, mf);
        f->meters = mf->max_meters && mf->band_types & (1 << OFPMBT13_DROP);
        return true;
    }
    return type == OFPTYPE_GROUP_DESC_STATS_REPLY && !f->known;
}
