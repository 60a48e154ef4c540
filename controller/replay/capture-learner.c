/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/capture-learner.h"

#include "capture/pdu.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/common/reflect-key.h"
#include "replay/local-datapath.h"
#include "util.h"

/* Also makes this process parse GTP-U on the ports of 'profile', until
 * capture_learner_destroy(). */
void
capture_learner_init(struct capture_learner *cl, const struct profile *profile)
{
    const struct learn_config *config = &profile->learn;

    for (size_t i = 0; i < profile->n_gtpu_ports; i++) {
        gtpu_ports_ref(profile->gtpu_ports[i]);
    }
    cl->profile = profile;
    cl->start = LLONG_MAX;
    catalog_init(&cl->catalog);
    cl->learner = learner_create(config, &cl->catalog);
    cl->frame = cl->file = 0;
    cl->after_frame = NULL;
    tunnels_init(&cl->tunnels, &cl->catalog);
    tunnels_configure(&cl->tunnels, profile, 0);
    tunnels_watch(&cl->tunnels, &cl->changes);
    cl->ageing = (struct ageing) {.tunnels = &cl->tunnels,
                                  .idle_seconds = config->idle_seconds};
}

void
capture_learner_destroy(struct capture_learner *cl)
{
    tunnels_unwatch(&cl->changes);
    tunnels_destroy(&cl->tunnels);
    learner_destroy(cl->learner);
    catalog_destroy(&cl->catalog);
    for (size_t i = 0; i < cl->profile->n_gtpu_ports; i++) {
        gtpu_ports_unref(cl->profile->gtpu_ports[i]);
    }
}

/* Fills in '*key', which must be all zeros, if 'ip' is in a tunnel. */
static void
read_tunnel(const struct ip_packet *ip, struct gtpu_key *key)
{
    struct encap encap;

    if (ip->protocol == IPPROTO_UDP && ip->payload.size >= GTPU_UDP_SIZE) {
        gtpu_key_from_udp(key, ip->payload.data, ip->payload.size,
                          GTPU_DEPTH_INNER);
    }
    if (!key->valid
        && encap_parse(ip->protocol, ip->payload.data, ip->payload.size,
                       ip->more_fragments || ip->payload.overrun, &encap)) {
        encap_put_key(key, &encap);
    }
}

/* Counts 'ip', which was decoded from 'packet', as a sign of life of its
 * tunnel, and of the subscriber that it is addressed to. */
static void
note_traffic(struct capture_learner *cl, struct cursor packet,
             const struct ip_packet *ip, long long int now)
{
    struct gtpu_key key = {0};
    struct reflect_key tuple;
    struct tunnel_id id;

    if (!catalog_count(&cl->catalog) || ip->offset) {
        return;
    }
    read_tunnel(ip, &key);

    struct local_tunnel tunnel =
        local_datapath_find_tunnel(packet.data, ip->dst.version, &key);
    if (tunnel.is_known) {
        ageing_note_traffic(&cl->ageing, &tunnel.id, now);
    }
    if (tunnels_has_realm(&cl->tunnels, REALM_SUBSCRIBER)
        && tunnel.may_carry_ip) {
        if (!key.ip_version) {
            gtpu_key_put_ip(&key, packet.data, packet.size,
                            gtpu_ip_version(packet.data, packet.size));
        }
        if (reflect_key_make(&tuple, &key)) {
            tuple = reflect_key_reverse(&tuple);
            if (local_datapath_find_subscriber(&tuple, &id)) {
                ageing_note_traffic(&cl->ageing, &id, now);
            }
        }
    }
}

static void
update_table(struct capture_learner *cl)
{
    struct tunnel_spec spec;

    while (tunnels_take_change(&cl->tunnels, &cl->changes, &spec)) {
        local_datapath_set_tunnel(&spec);
    }
}

/* Returns true if 'ip' is a whole datagram to a port of GTP-U, as most packets
 * are, and so has nothing to learn from. */
static bool
is_user_plane(const struct learn_config *config, const struct ip_packet *ip)
{
    return ip->protocol == IPPROTO_UDP && !ip->offset && !ip->more_fragments
           && ip->payload.size >= GTPU_UDP_SIZE
           && learn_config_is_gtpu_port(
               config, gtpu_get_u16(ip->payload.data, GTPU_UDP_DST))
           && !prefixes_cover(&config->mirrors, &ip->src);
}

/* Like capture_learner_input(), for a caller that has found the IP 'packet' in
 * 'block', and decoded it into 'ip'.  'ip' is NULL if that has failed. */
void
capture_learner_input_ip(struct capture_learner *cl, const struct block *block,
                         struct cursor packet, const struct ip_packet *ip)
{
    const struct learn_config *config = &cl->profile->learn;

    cl->frame = block->frame;
    cl->file = block->file;
    if (!config->given) {
        return;
    }
    learner_advance(cl->learner, block->usec);
    ageing_run(&cl->ageing, block->usec, true);
    if (ip && !is_user_plane(config, ip)) {
        if (block->pdu && pdu_address_is_made_up(&ip->src)) {
            learner_input_unaddressed(cl->learner, packet);
        } else {
            learner_input(cl->learner, packet);
        }
    }
    cl->start = MIN(cl->start, block->usec);
    if (ip && ageing_wants_traffic(&cl->ageing, cl->start, block->usec)) {
        note_traffic(cl, packet, ip, block->usec);
    }
    update_table(cl);
}

/* Learns from 'block', which holds a packet. */
void
capture_learner_input(struct capture_learner *cl, const struct block *block)
{
    bool learns = cl->profile->learn.given;
    struct cursor packet = learns ? block_get_ip(block) : cursor_over(NULL, 0);
    struct ip_packet ip;

    capture_learner_input_ip(cl, block, packet,
                             learns && ip_decode(packet, &ip) ? &ip : NULL);
}

/* Learns from the 'n' captures in 'names', up to the frame numbered
 * 'last_frame' in the last of them or, if that is 0, to the end.  Leaves that
 * frame in 'block'.  Returns NULL, or an error for the caller to free. */
char *
capture_learner_read(struct capture_learner *cl, char *const names[], size_t n,
                     uint64_t last_frame, struct block *block)
{
    struct capture *capture;
    char *error = capture_open(names, n, &cl->catalog, &capture);
    uint64_t frame = 0; /* In the last file. */

    while (!error && (!last_frame || frame < last_frame)) {
        error = capture_read(capture, block);
        if (error || !block->size) {
            break;
        }
        frame = block->file == n - 1 ? block->frame : frame;
        capture_learner_input(cl, block);
        if (cl->after_frame) {
            error = cl->after_frame(block, last_frame && frame == last_frame,
                                    cl->aux);
        }
    }
    if (!error && last_frame && frame != last_frame) {
        const char *name = capture->files[n - 1].name;

        error =
            frame < last_frame
                ? xasprintf("%s: it has only %" PRIu64 " frames", name, frame)
                : xasprintf("%s: frame %" PRIu64 " is not a packet", name,
                            last_frame);
    }
    capture_close(capture);
    return error;
}
