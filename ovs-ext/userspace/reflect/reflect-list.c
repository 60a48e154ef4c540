/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/reflect/reflect-list.h"

#include "openvswitch/ofpbuf.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "unaligned.h"

static void
put_rule(struct ofpbuf *b, const struct reflect_node *node, uint32_t now)
{
    const struct reflect_key *key = &node->key;
    uint32_t used_at = REFLECT_LOAD(node->rule.used_at);
    uint32_t idle = now - MIN(used_at, now);
    struct qosmap_rule rule = {.remote_id = htonl(key->remote_id),
                               .ue_port = htons(key->ue_port),
                               .protocol = key->protocol,
                               .kind = key->kind,
                               .idle_seconds =
                                   htons(idle / REFLECT_TICKS_PER_SEC),
                               .dscp = REFLECT_LOAD(node->rule.dscp)};

    memcpy(rule.ue, key->ue, sizeof rule.ue);
    memcpy(rule.remote, key->remote, sizeof rule.remote);
    if (now < reflect_rule_end(&node->rule)
        && b->size + sizeof rule <= UINT16_MAX) {
        ofpbuf_put(b, &rule, sizeof rule);
    }
}

/* Returns a reply that lists the rules of 'bridge', from the hash chain
 * 'first_chain' on.  A reply holds only whole chains, which are far shorter
 * than half a message. */
struct ofpbuf *
reflect_list(enum ofp_version version, uint16_t bridge, uint32_t first_chain)
{
    struct ofpbuf *reply =
        session_msg_create(SESSION_MSG_LIST_RULES_REPLY, version);
    struct reflect_stats stats = reflect_table_get_stats(bridge);
    struct reflect_chains *chains = reflect_table_chains();
    struct qosmap_rules_status status = {.n_rules = htonl(stats.n_rules)};
    size_t start = reply->size;
    uint32_t i = first_chain;

    ofpbuf_prealloc_tailroom(reply, UINT16_MAX);
    ofpbuf_put_zeros(reply, sizeof status);
    for (; chains && i < REFLECT_N_CHAINS && reply->size < UINT16_MAX / 2;
         i++) {
        struct reflect_node *node;

        REFLECT_FOR_EACH (node, &chains->heads[i]) {
            if (reflect_node_is_of(node, bridge)) {
                put_rule(reply, node, reflect_table_now());
            }
        }
    }

    status.next = htonl(chains && i < REFLECT_N_CHAINS ? i : QOSMAP_RULES_END);
    put_32aligned_be64(&status.n_created, htonll(stats.n_created));
    put_32aligned_be64(&status.n_over_limit, htonll(stats.n_over_limit));
    put_32aligned_be64(&status.n_over_subscriber_limit,
                       htonll(stats.n_over_subscriber_limit));
    memcpy(ofpbuf_at_assert(reply, start, sizeof status), &status,
           sizeof status);
    return reply;
}
