/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-reflect.h"

#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/session-table.h"

/* Finds the subscriber with the longest prefix that covers the UE in 'key'.
 * Returns its record and stores its ID in '*id', or returns NULL if there is
 * none. */
const struct tunnel_qos *
reflect_find_subscriber(const struct reflect_key *key, struct tunnel_id *id)
{
    unsigned int n = reflect_key_is_ipv4(key) ? 1 : REFLECT_N_LENGTHS;
    const struct tunnel_qos *qos = NULL;

    for (unsigned int i = 0; !qos && i < n; i++) {
        *id = reflect_subscriber_id(key, reflect_nth_length(i));
        qos = session_table_look_up(id);
    }
    return qos;
}

/* Sets 'p->owner' as reflect-key.h describes.  'tunnel' is the key of the
 * packet whose IP header is 'outer'.  Returns the owner's record, or NULL if
 * the owner is not in the session table. */
static const struct tunnel_qos *
find_owner(struct reflect_packet *p, struct ip_ref outer,
           const struct gtpu_key *tunnel)
{
    const struct tunnel_qos *qos = reflect_find_subscriber(&p->key, &p->owner);

    if (qos) {
        return qos;
    }
    qos = session_table_find_tunnel(outer.header, outer.version, tunnel,
                                    &p->owner);
    if (!qos) {
        p->owner =
            reflect_subscriber_id(&p->key, reflect_default_length(&p->key));
    }
    return qos;
}

/* Creates the rules for 'p'.  'qos' is the owner's record, or NULL.  If the
 * main thread has just removed the owner, it may have missed the new rules, so
 * this removes them. */
static void
record(const struct reflect_packet *p, const struct tunnel_qos *qos,
       const struct reflection *reflection)
{
    reflect_table_record(p, reflection);
    if (qos && tunnel_qos_ends_rules(qos, session_table_look_up(&p->owner))) {
        reflect_table_forget(&p->owner);
    }
}

static void
reflect_one(const struct dp_packet *packet, struct ip_ref outer,
            const struct reflection *reflection, uint16_t bridge)
{
    struct reflect_packet p = {
        .dscp = gtpu_ip_dscp(outer.header, outer.version), .bridge = bridge};
    bool is_inner = reflection->op == REFLECT_INNER;
    struct encap encap = {.type = ENCAP_NONE};
    struct gtpu_key tunnel;
    struct gtpu_key plain;
    struct gtpu_message msg;

    gtpu_key_clear(&tunnel);
    gtpu_key_clear(&plain);
    if (headers_find_gtpu(packet, outer, &msg)) {
        session_table_limit_message(outer.header, outer.version, &msg);
        gtpu_key_from_message(&tunnel, &msg, GTPU_DEPTH_INNER);
    } else if (headers_find_encap(packet, outer, &encap) && is_inner) {
        encap_put_key(&tunnel, &encap);
    }
    if (!is_inner && !tunnel.valid && !reflect_ignores(encap.type)) {
        headers_put_outer(&plain, packet, outer);
        p.spi = encap.type == ENCAP_ESP ? ntohl(encap.key) : 0;
    }
    if (!reflect_key_make(&p.key, is_inner ? &tunnel : &plain)
        || (reflection->op == REFLECT_SA && !p.spi)) {
        return;
    }
    if (reflection->op != REFLECT_SA) {
        p.key = reflect_key_reverse(&p.key);
    }

    const struct tunnel_qos *qos = find_owner(&p, outer, &tunnel);
    if (!reflection->signalled || tunnel.rqi
        || (qos && p.owner.realm == REALM_SUBSCRIBER
            && tunnel_qos_is_reflective(qos))) {
        record(&p, qos, reflection);
    }
}

/* Creates the reflective rules of 'bridge' for the packets in 'batch'. */
void
mark_reflect_execute(struct dp_packet_batch *batch,
                     const struct reflection *reflection, uint16_t bridge)
{
    struct dp_packet *packet;

    reflect_table_tick();
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);

        if (headers_protocol(packet, outer) >= 0) {
            reflect_one(packet, outer, reflection, bridge);
        }
    }
}
