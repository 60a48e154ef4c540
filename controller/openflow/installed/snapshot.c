/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/snapshot.h"

#include <errno.h>

#include "byte-order.h"
#include "flow.h"
#include "hash.h"
#include "openflow/reflect-claim.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofp-switch.h"
#include "openvswitch/ofpbuf.h"
#include "profile/boundary.h"
#include "unaligned.h"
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
    free(s->lease.holder);
    free(s->reflect_claims);
    hmap_destroy(&s->meters);
    wire_flows_clear(&s->flows);
    flow_list_destroy(&s->others);
    conflicts_destroy(&s->conflicts);
    owner_scan_destroy(&s->owners);
    ofputil_port_map_destroy(&s->ports);
}

/* Asks for our flows that have 'tag' under 'mask', or without a mask, for all
 * flows. */
static void
request_flows(struct channel *ch, uint16_t tag, uint16_t mask)
{
    struct ofputil_flow_stats_request request = {
        .cookie = htonll(mask ? PROGRAM_COOKIE | tag : 0),
        .cookie_mask = htonll(mask ? PROGRAM_COOKIE_MASK | mask : 0),
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY,
        .table_id = OFPTT_ALL};

    match_init_catchall(&request.match);
    channel_send(
        ch, ofputil_encode_flow_stats_request(&request, channel_protocol(ch)));
}

/* Empties 's' and sends a batch whose replies are for snapshot_absorb().
 * Unless it is 'whole', the snapshot costs the switch little, however many
 * flows it has. */
void
snapshot_request(struct snapshot *s, struct channel *ch, bool whole,
                 bool with_meters, bool with_groups)
{
    enum ofp_version version = channel_version(ch);

    snapshot_destroy(s);
    snapshot_init(s);
    s->is_whole = whole;
    s->version = version;

    channel_send(ch,
                 ofputil_encode_port_desc_stats_request(version, OFPP_ANY));
    if (with_meters) {
        channel_send(ch, ofputil_encode_meter_request(
                             version, OFPUTIL_METER_CONFIG, OFPM13_ALL));
        channel_send(ch, ofputil_encode_meter_request(
                             version, OFPUTIL_METER_STATS, OFPM13_ALL));
    }
    if (with_groups) {
        channel_send(ch, ofputil_encode_group_desc_request(version, OFPG_ALL));
    }
    if (whole) {
        channel_send(ch,
                     ofpraw_alloc(OFPRAW_OFPT_GET_CONFIG_REQUEST, version, 0));
        request_flows(ch, 0, 0);
    } else {
        request_flows(ch, FLOW_COUNTER, UINT16_MAX);
        request_flows(ch, FLOW_CLAIM, UINT16_MAX);
        request_flows(ch, TAG_ROW | TAG_ROW_COUNTS, TAG_TYPE | TAG_ROW_COUNTS);
        request_flows(ch, TAG_CLAIM, TAG_CLAIM);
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

/* Returns true if someone else uses the ID of 'wanted'.  A meter that is just
 * like 'wanted' is ours even without a claim, since "ovs-ofctl del-flows"
 * deletes claims and leaves meters. */
bool
snapshot_meter_is_taken(const struct snapshot *s,
                        const struct program_meter *wanted)
{
    const struct installed_meter *meter = snapshot_find_meter(s, wanted->id);

    return meter && meter->exists
           && (meter->has_others
               || (!meter->claim && !snapshot_has_meter(s, wanted)));
}

/* Returns true if 'program', which may be NULL, has no tables of its own, and
 * so is fitted in among the bridge's flows. */
static bool
is_fitted(const struct program *program)
{
    return program && !(program->layout.uses & LAYOUT_TABLES);
}

/* Returns true if the bridge has all of the meters of 'program'.  A meter
 * whose claim has a tag may have another ID on the bridge than in
 * 'program'. */
bool
snapshot_has_meters(const struct snapshot *s, const struct program *program)
{
    for (size_t i = 0; i < program->n_meters; i++) {
        struct program_meter wanted = program->meters[i];
        const struct installed_meter *meter;

        HMAP_FOR_EACH (meter, node, &s->meters) {
            if (meter->tag && meter->tag == program->flows[i].kind) {
                wanted.id = meter->config.id;
            }
        }
        if (!snapshot_has_meter(s, &wanted)) {
            return false;
        }
    }
    return true;
}

/* Returns the meter 'id' in 's', which it adds if necessary. */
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

/* Each pull_*() function decodes one item of 'msg' into 's', and returns 0,
 * EOF or an error. */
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
            (struct counts) {stats.packet_in_count, stats.byte_in_count};
        meter->dropped = (struct counts) {stats.bands->packet_count,
                                          stats.bands->byte_count};
    }
    return error;
}

/* Adds the counts of 'fs' to 's'.  Takes ownership of 'note'. */
static void
add_counter(struct snapshot *s, char *note,
            const struct ofputil_flow_stats *fs)
{
    if (s->n_counters == s->allocated) {
        s->counters =
            x2nrealloc(s->counters, &s->allocated, sizeof *s->counters);
    }
    s->counters[s->n_counters].note = note;
    s->counters[s->n_counters++].counts =
        (struct counts) {fs->packet_count, fs->byte_count};
}

/* Records the claim or the counter that the note of 'fs', if any,
 * describes. */
static void
absorb_note(struct snapshot *s, const struct ofputil_flow_stats *fs)
{
    if (!fs->ofpacts_len || fs->ofpacts->type != OFPACT_NOTE) {
        return;
    }

    const struct ofpact_note *note = ofpact_get_NOTE(fs->ofpacts);
    char *text = xmemdup0((const char *) note->data, note->length);
    struct reflect_claim claim;
    uint32_t id;
    int n;

    if (ovs_scan(text, "meter,%" SCNu32 ",%n", &id, &n)) {
        struct installed_meter *meter = get_meter(s, id);

        free(meter->claim);
        meter->claim = xstrdup(text + n);
        free(text);
    } else if (reflect_claim_parse(text, &claim)) {
        s->reflect_claims = xrealloc(s->reflect_claims,
                                     (s->n_reflect_claims + 1) * sizeof claim);
        s->reflect_claims[s->n_reflect_claims++] = claim;
        free(text);
    } else {
        add_counter(s, text, fs);
    }
}

/* Returns what the claim with 'tag' would say if it had a note.  Only
 * 'program' knows the boundary's name, and all of the class's DSCPs. */
static char *
describe_claim(uint16_t tag, const struct program *program)
{
    struct treatment t = {.dscps = UINT64_C(1) << (tag & TAG_CLAIM_DSCP)};
    struct ds s = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; program && i < program->n_meters; i++) {
        if (program->flows[i].kind == tag) {
            return xstrdup(program->meter_labels.names[i]);
        }
    }
    treatment_format_dscps(&t, &s);
    ds_put_format(&s, "%s,%d", tag & TAG_CLAIM_MORE_DSCPS ? " ..." : "",
                  tag >> TAG_CLAIM_BOUNDARY_SHIFT & UINT8_MAX);
    return ds_steal_cstr(&s);
}

/* Records the claim or the counter that the tag of 'fs' describes. */
static void
absorb_tag(struct snapshot *s, const struct program *program,
           const struct ofputil_flow_stats *fs)
{
    uint16_t tag = ntohll(fs->cookie);

    if (tag & TAG_CLAIM) {
        struct installed_meter *meter = get_meter(
            s, claim_meter(ntohs(fs->match.flow.dl_type), fs->priority));

        free(meter->claim);
        meter->claim = describe_claim(tag, program);
        meter->tag = tag;
    } else if (tag_counts(tag)) {
        enum traffic traffic = tag & TAG_ROW_SIGNALLING ? TRAFFIC_SIGNALLING
                               : tag & TAG_ROW_PLAIN    ? TRAFFIC_IP
                                                        : TRAFFIC_G_PDU;
        enum direction direction =
            MIN(tag & TAG_ROW_DIRECTION, DIRECTION_UNKNOWN);

        add_counter(s,
                    xasprintf("class,%s,%s,0,", traffic_name(traffic),
                              direction_name(direction)),
                    fs);
    }
}

static void
note_foreign_meters(struct snapshot *s, const struct ofpact *ofpacts,
                    size_t ofpacts_len)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, ofpacts, ofpacts_len) {
        if (a->type == OFPACT_METER) {
            get_meter(s, ofpact_get_METER(a)->meter_id)->has_others = true;
        }
    }
}

/* Moves 'msg' past the flow or group that could not be decoded, given 'msg' as
 * it was 'before' the attempt.  Each starts with its length. */
static int
skip_item(struct ofpbuf *msg, const struct ofpbuf *before)
{
    size_t length = before->size < sizeof(ovs_be16)
                        ? 0
                        : ntohs(get_unaligned_be16(before->data));

    *msg = *before;
    return length && ofpbuf_try_pull(msg, length) ? 0 : EINVAL;
}

static int
pull_group(struct snapshot *s, const struct program *program,
           enum ofp_version version, struct ofpbuf *msg)
{
    const struct ofputil_bucket *bucket;
    const struct ofpbuf before = *msg;
    struct ofputil_group_desc group;
    int error = ofputil_decode_group_desc_reply(&group, msg, version);

    if (error == EOF) {
        return EOF;
    }
    if (error) {
        /* A program with tables of its own must know what each group uses. */
        if (!is_fitted(program)) {
            s->undecoded = "group";
        }
        return skip_item(msg, &before);
    }
    if (!lease_absorb(&s->lease, &group)) {
        LIST_FOR_EACH (bucket, list_node, &group.buckets) {
            note_foreign_meters(s, bucket->ofpacts, bucket->ofpacts_len);
        }
        conflicts_add_group(&s->conflicts, program ? &program->layout : NULL,
                            &group);
    }
    ofputil_uninit_group_desc(&group);
    return 0;
}

static void
absorb_foreign_flow(struct snapshot *s, const struct program *program,
                    const struct ofputil_flow_stats *fs)
{
    note_foreign_meters(s, fs->ofpacts, fs->ofpacts_len);
    if (is_fitted(program)) {
        struct parsed_flow *flow =
            flow_list_add(&s->others, &fs->match, fs->priority, fs->ofpacts,
                          fs->ofpacts_len);

        flow->table = fs->table_id;
        flow->expires = fs->idle_timeout || fs->hard_timeout;
    }
    if (program) {
        conflicts_add_flow(&s->conflicts, &program->layout, fs);
    }
}

/* Notes what 'fs', which is ours, shows of the layout that is installed. */
static void
absorb_layout(struct snapshot *s, const struct ofputil_flow_stats *fs)
{
    s->matches_gtpu |= fs->match.wc.masks.gtpu.valid != 0;
    s->mark_mask |= fs->match.wc.masks.pkt_mark;
    if (fs->cookie == htonll(PROGRAM_COOKIE | FLOW_COUNTER)
        && (!s->counter_table || fs->table_id < s->counter_table)) {
        s->counter_table = fs->table_id;
    }
    for (int i = 0; fs->match.wc.masks.gtpu.valid && i < FLOW_N_REGS; i++) {
        if (!fs->table_id && fs->match.wc.masks.regs[i]) {
            s->guard_reg = i;
            s->guard_mask = fs->match.wc.masks.regs[i];
        }
    }
}

/* Returns the cookie that 'fs', a flow of ours, had before it was overwritten,
 * as far as its match tells.  That is enough to keep a meter claimed. */
static uint64_t
recover_claim(struct snapshot *s, const struct ofputil_flow_stats *fs)
{
    const struct match *m = &fs->match;
    uint16_t eth_type = ntohs(m->flow.dl_type);
    bool is_tag = !fs->table_id && eth_type
                  && eth_type <= claim_eth_type(CLAIM_MAX_METER);

    if (!is_tag
        && (m->wc.masks.regs[0] != UINT32_MAX || m->wc.masks.regs[1])) {
        return PROGRAM_COOKIE;
    }
    get_meter(s,
              is_tag ? claim_meter(eth_type, fs->priority) : m->flow.regs[0])
        ->had_claim = true;
    return PROGRAM_COOKIE | (is_tag ? TAG_CLAIM : FLOW_CLAIM);
}

static void
absorb_our_flow(struct snapshot *s, const struct program *program,
                const struct ofputil_flow_stats *fs)
{
    uint64_t cookie = ntohll(fs->cookie);
    bool is_rewritten = !cookie_is_ours(cookie);

    if (is_rewritten) {
        cookie = recover_claim(s, fs);
    } else if (cookie & TAG_TYPE) {
        absorb_tag(s, program, fs);
    } else {
        absorb_note(s, fs);
    }
    absorb_layout(s, fs);

    if (s->is_whole) {
        struct wire_flow *flow = wire_flow_create(
            s->version, &fs->match, fs->ofpacts, fs->ofpacts_len);

        flow->cookie = cookie;
        flow->table = fs->table_id;
        flow->priority = fs->priority;
        flow->expires = fs->idle_timeout || fs->hard_timeout;
        flow->is_unsigned =
            s->version >= OFP14_VERSION && fs->importance != PROGRAM_SIGNATURE;
        flow->is_rewritten = is_rewritten;
        wire_flows_insert(&s->flows, flow);
    }
}

static int
pull_flow(struct snapshot *s, const struct program *program,
          struct ofpbuf *msg, struct ofpbuf *ofpacts)
{
    static const struct layout default_layout = LAYOUT_DEFAULT;
    const struct ofpbuf before = *msg;
    struct ofputil_flow_stats fs = {.cookie = 0};
    int error = ofputil_decode_flow_stats_reply(&fs, msg, false, ofpacts);

    if (error && error != EOF && !cookie_is_ours(ntohll(fs.cookie))) {
        s->undecoded = "flow";
        return skip_item(msg, &before);
    }
    if (!error) {
        enum owner owner = owner_scan_classify(
            &s->owners, program ? &program->layout : &default_layout, &fs);

        if (owner == OWNER_QOSMAP) {
            absorb_our_flow(s, program, &fs);
        } else if (owner == OWNER_OTHER) {
            absorb_foreign_flow(s, program, &fs);
        }
    }
    return error;
}

/* Takes in 'msg', if it is a reply to snapshot_request().  Notes the conflicts
 * with 'program', if that is nonnull. */
void
snapshot_absorb(struct snapshot *s, const struct program *program,
                enum ofptype type, struct ofpbuf *msg)
{
    enum ofp_version version =
        ((const struct ofp_header *) msg->data)->version;
    struct ofpbuf scratch;
    int error = 0;

    ofpbuf_init(&scratch, 0);
    if (type == OFPTYPE_PORT_DESC_STATS_REPLY
        || type == OFPTYPE_GROUP_DESC_STATS_REPLY
        || type == OFPTYPE_FLOW_STATS_REPLY) {
        ofpraw_pull_assert(msg);
    } else if (type == OFPTYPE_GET_CONFIG_REPLY) {
        struct ofputil_switch_config config;

        ofputil_decode_get_config_reply(msg->data, &config);
        s->first_fragments_have_ports = config.frag == OFPUTIL_FRAG_NX_MATCH;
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
        case OFPTYPE_GROUP_DESC_STATS_REPLY:
            error = pull_group(s, program, version, msg);
            break;
        case OFPTYPE_FLOW_STATS_REPLY:
            error = pull_flow(s, program, msg, &scratch);
            break;
        default:
            error = EOF;
        }
    }
    s->garbled |= error != EOF;
    ofpbuf_uninit(&scratch);
}

/* Completes 's' once the batch is answered. */
void
snapshot_finish(struct snapshot *s, const struct program *program)
{
    for (size_t i = 0; i < s->owners.n_hooks; i++) {
        if (owner_scan_owns_hooks(&s->owners)) {
            absorb_our_flow(s, program, &s->owners.hooks[i]);
        } else {
            absorb_foreign_flow(s, program, &s->owners.hooks[i]);
        }
    }
}
