/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/snapshot.h"

#include "byte-order.h"
#include "flow.h"
#include "hash.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

void
snapshot_init(struct snapshot *s)
{
    memset(s, 0, sizeof *s);
    ofputil_port_map_init(&s->ports);
    hmap_init(&s->meters);
    hmap_init(&s->flows);
}

void
snapshot_destroy(struct snapshot *s)
{
    struct installed_meter *meter;

    HMAP_FOR_EACH_SAFE (meter, node, &s->meters) {
        free(meter->claim);
        free(meter);
    }
    for (size_t i = 0; i < s->n_counters; i++) {
        free(s->counters[i].note);
    }
    free(s->counters);
    hmap_destroy(&s->meters);
    wire_flows_clear(&s->flows);
    clashes_destroy(&s->clashes);
    ofputil_port_map_destroy(&s->ports);
}

static void
request_flows(struct channel *ch, uint64_t cookie)
{
    struct ofputil_flow_stats_request request = {.cookie = htonll(cookie),
                                                 .cookie_mask =
                                                     cookie ? OVS_BE64_MAX : 0,
                                                 .out_port = OFPP_ANY,
                                                 .out_group = OFPG_ANY,
                                                 .table_id = OFPTT_ALL};

    match_init_catchall(&request.match);
    channel_send(
        ch, ofputil_encode_flow_stats_request(&request, channel_protocol(ch)));
}

/* Empties 's' and sends a batch whose replies are for snapshot_absorb().  One
 * that is not 'whole' costs the switch little, however many flows it has. */
void
snapshot_request(struct snapshot *s, struct channel *ch, bool whole,
                 bool with_meters)
{
    enum ofp_version version = channel_version(ch);

    snapshot_destroy(s);
    snapshot_init(s);
    s->is_whole = whole;

    channel_send(ch,
                 ofputil_encode_port_desc_stats_request(version, OFPP_ANY));
    if (with_meters) {
        channel_send(ch, ofputil_encode_meter_request(
                             version, OFPUTIL_METER_CONFIG, OFPM13_ALL));
        channel_send(ch, ofputil_encode_meter_request(
                             version, OFPUTIL_METER_STATS, OFPM13_ALL));
    }
    if (whole) {
        request_flows(ch, 0);
    } else {
        request_flows(ch, PROGRAM_COOKIE | FLOW_COUNTER);
        request_flows(ch, PROGRAM_COOKIE | FLOW_CLAIM);
    }
    channel_end_batch(ch);
}

struct installed_meter *
snapshot_find_meter(const struct snapshot *s, uint32_t id)
{
    struct installed_meter *meter;

    HMAP_FOR_EACH_WITH_HASH (meter, node, hash_int(id, 0), &s->meters) {
        if (meter->config.id == id) {
            return meter;
        }
    }
    return NULL;
}

/* Returns true if the bridge has a meter just like 'wanted'. */
bool
snapshot_has_meter(const struct snapshot *s,
                   const struct program_meter *wanted)
{
    const struct installed_meter *meter = snapshot_find_meter(s, wanted->id);

    return meter && !memcmp(&meter->config, wanted, sizeof *wanted);
}

static struct installed_meter *
get_meter(struct snapshot *s, uint32_t id)
{
    struct installed_meter *meter = snapshot_find_meter(s, id);

    if (!meter) {
        meter = xzalloc(sizeof *meter);
        meter->config.id = id;
        hmap_insert(&s->meters, &meter->node, hash_int(id, 0));
    }
    return meter;
}

/* Each of these takes one item from 'msg', and returns 0, EOF or an error. */
static int
pull_port(struct snapshot *s, enum ofp_version version, struct ofpbuf *msg)
{
    struct ofputil_phy_port port;
    int error = ofputil_pull_phy_port(version, msg, &port);

    if (!error) {
        ofputil_port_map_put(&s->ports, port.port_no, port.name);
        s->ports_hash ^= hash_string(port.name, ofp_to_u16(port.port_no));
    }
    return error;
}

static int
pull_meter_config(struct snapshot *s, struct ofpbuf *msg, struct ofpbuf *bands)
{
    struct ofputil_meter_config config;
    int error = ofputil_decode_meter_config(msg, &config, bands);

    if (!error) {
        struct installed_meter *meter = get_meter(s, config.meter_id);

        meter->exists = true;
        if (config.flags == (OFPMF13_KBPS | OFPMF13_BURST | OFPMF13_STATS)
            && config.n_bands == 1 && config.bands->type == OFPMBT13_DROP) {
            meter->config.rate_kbps = config.bands->rate;
            meter->config.burst_kbits = config.bands->burst_size;
        }
    }
    return error;
}

static int
pull_meter_stats(struct snapshot *s, struct ofpbuf *msg, struct ofpbuf *bands)
{
    struct ofputil_meter_stats stats;
    int error = ofputil_decode_meter_stats(msg, &stats, bands);

    if (!error && stats.n_bands) {
        struct installed_meter *meter = get_meter(s, stats.meter_id);

        meter->seen =
            (struct counts){stats.packet_in_count, stats.byte_in_count};
        meter->dropped = (struct counts){stats.bands->packet_count,
                                         stats.bands->byte_count};
    }
    return error;
}

static void
absorb_note(struct snapshot *s, const struct ofputil_flow_stats *fs)
{
    if (!fs->ofpacts_len || fs->ofpacts->type != OFPACT_NOTE) {
        return;
    }

    const struct ofpact_note *note = ofpact_get_NOTE(fs->ofpacts);
    char *text = xmemdup0((const char *) note->data, note->length);
    uint32_t id;
    int n;

    if (ovs_scan(text, "meter,%" SCNu32 ",%n", &id, &n)) {
        struct installed_meter *meter = get_meter(s, id);

        free(meter->claim);
        meter->claim = xstrdup(text + n);
        free(text);
        return;
    }
    if (s->n_counters == s->allocated) {
        s->counters =
            x2nrealloc(s->counters, &s->allocated, sizeof *s->counters);
    }
    s->counters[s->n_counters++] =
        (struct installed_counter){text, {fs->packet_count, fs->byte_count}};
}

static void
absorb_foreign_flow(struct snapshot *s, const struct layout *layout,
                    const struct ofputil_flow_stats *fs)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, fs->ofpacts, fs->ofpacts_len) {
        if (a->type == OFPACT_METER) {
            get_meter(s, ofpact_get_METER(a)->meter_id)->has_others = true;
        }
    }
    if (layout) {
        clashes_add_flow(&s->clashes, layout, fs);
    }
}

static int
pull_flow(struct snapshot *s, const struct layout *layout,
          enum ofp_version version, struct ofpbuf *msg, struct ofpbuf *ofpacts)
{
    struct ofputil_flow_stats fs;
    int error = ofputil_decode_flow_stats_reply(&fs, msg, false, ofpacts);

    if (error) {
        return error;
    }
    if (!cookie_is_ours(ntohll(fs.cookie))) {
        absorb_foreign_flow(s, layout, &fs);
        return 0;
    }

    absorb_note(s, &fs);
    if (s->is_whole) {
        struct wire_flow *flow =
            wire_flow_create(version, &fs.match, fs.ofpacts, fs.ofpacts_len);

        flow->cookie = ntohll(fs.cookie);
        flow->table = fs.table_id;
        flow->priority = fs.priority;
        flow->expires = fs.idle_timeout || fs.hard_timeout;
        wire_flows_insert(&s->flows, flow);
    }
    return 0;
}

/* Takes in 'msg', if it is a reply to snapshot_request().  Notes what clashes
 * with 'layout', if that is nonnull. */
void
snapshot_absorb(struct snapshot *s, const struct layout *layout,
                enum ofptype type, struct ofpbuf *msg)
{
    enum ofp_version version =
        ((const struct ofp_header *) msg->data)->version;
    struct ofpbuf scratch;
    int error = 0;

    ofpbuf_init(&scratch, 0);
    if (type == OFPTYPE_PORT_DESC_STATS_REPLY) {
        ofpraw_pull_assert(msg);
    }
    while (!error) {
        ofpbuf_clear(&scratch);
        switch ((int) type) {
        case OFPTYPE_PORT_DESC_STATS_REPLY:
            error = pull_port(s, version, msg);
            break;
        case OFPTYPE_METER_CONFIG_STATS_REPLY:
            error = pull_meter_config(s, msg, &scratch);
            break;
        case OFPTYPE_METER_STATS_REPLY:
            error = pull_meter_stats(s, msg, &scratch);
            break;
        case OFPTYPE_FLOW_STATS_REPLY:
            error = pull_flow(s, layout, version, msg, &scratch);
            break;
        default:
            error = EOF;
        }
    }
    s->garbled |= error != EOF;
    ofpbuf_uninit(&scratch);
}
