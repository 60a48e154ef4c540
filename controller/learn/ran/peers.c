/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/peers.h"

#include "learn/key.h"
#include "util.h"

static void
init_node(struct ran_node *node, const struct sctp_endpoint *s, uint32_t id)
{
    ovs_strzcpy(node->address, key_address(&s->addresses[0].address).text,
                sizeof node->address);
    node->port = s->port;
    node->tag = s->tag;
    node->id = id;
}

/* Initializes 'peers' for the association whose RAN node is 'ran'. */
void
ran_peers_init(struct ran_peers *peers, const struct sctp_associations *all,
               const struct sctp_endpoint *ran)
{
    const struct sctp_user *user = &ran->association->user;

    *peers = (struct ran_peers) {.origin = all->ctx->origin,
                                 .associations = all,
                                 .saw_setup = user->saw_setup};
    init_node(&peers->core, sctp_endpoint_peer(ran), user->core_node);
    init_node(&peers->ran, ran, user->ran_node);
}

BUILD_ASSERT_DECL(sizeof(struct ran_link_key) == 100);

/* The key has the RAN node's ID only if a setup gave it, since an ID from
 * elsewhere may turn up between a request and its response. */
struct ran_link_key
ran_peers_key(const struct ran_peers *peers)
{
    struct ran_link_key key = {
        .core_port = peers->core.port,
        .ran_port = peers->ran.port,
        .ran_id = peers->saw_setup ? peers->ran.id : 0,
    };

    ovs_strzcpy(key.core, peers->core.address, sizeof key.core);
    ovs_strzcpy(key.ran, peers->ran.address, sizeof key.ran);
    return key;
}

bool
ran_peers_same_addresses(const struct ran_peers *a, const struct ran_peers *b)
{
    return !strcmp(a->core.address, b->core.address)
           && !strcmp(a->ran.address, b->ran.address);
}

/* Returns the RAN node's end of the association of 'peers', or NULL if 'all'
 * does not have that association. */
struct sctp_endpoint *
ran_peers_find_ran(const struct sctp_associations *all,
                   const struct ran_peers *peers)
{
    struct prefix address;

    return all && prefix_parse(peers->ran.address, &address)
               ? sctp_endpoint_lookup(all, &address, peers->ran.port,
                                      peers->ran.tag, peers->core.tag)
               : NULL;
}

/* Returns how 's', which may be NULL, has the address of 'node'. */
static enum sctp_address_use
get_use(const struct sctp_endpoint *s, const struct ran_node *node)
{
    struct prefix address;

    return s && prefix_parse(node->address, &address)
               ? sctp_endpoint_address_use(s, &address)
               : SCTP_ADDRESS_UNKNOWN;
}

static bool
conflict(uint32_t a, uint32_t b)
{
    return a && b && a != b;
}

/* Compares the nodes 'a' and 'b', whose endpoints 'a_end' and 'b_end' may be
 * NULL.  An address that both only list shows nothing: hosts list private
 * addresses that other hosts have too. */
static enum ran_likeness
compare_nodes(const struct ran_node *a, const struct sctp_endpoint *a_end,
              const struct ran_node *b, const struct sctp_endpoint *b_end)
{
    enum sctp_address_use use =
        !strcmp(a->address, b->address)
            ? SCTP_ADDRESS_USED
            : MAX(get_use(a_end, b), get_use(b_end, a));
    bool same_socket = use == SCTP_ADDRESS_USED && !conflict(a->port, b->port);

    if (conflict(a->id, b->id)) {
        return same_socket ? RAN_RENAMED : RAN_OTHER;
    }
    if (a->id && b->id) {
        return use ? RAN_SAME : RAN_SAME_ID;
    }
    return same_socket ? RAN_SAME : use ? RAN_SAME_ADDRESS : RAN_UNRELATED;
}

static bool
same_random_tag(const struct ran_node *a, const struct ran_node *b)
{
    return a->tag == b->tag && sctp_tag_is_random(a->tag);
}

/* Compares the nodes of 'a' with those of 'b'. */
struct ran_match
ran_peers_match(const struct ran_peers *a, const struct ran_peers *b)
{
    bool same_tags = (same_random_tag(&a->ran, &b->ran)
                      || same_random_tag(&a->core, &b->core))
                     && !conflict(a->ran.tag, b->ran.tag)
                     && !conflict(a->core.tag, b->core.tag)
                     && !conflict(a->ran.id, b->ran.id);

    if (same_tags && a->ran.port == b->ran.port
        && ran_peers_same_addresses(a, b)) {
        return (struct ran_match) {RAN_SAME, RAN_SAME, true};
    }

    const struct sctp_associations *all =
        a->associations ? a->associations : b->associations;
    const struct sctp_endpoint *a_ran = ran_peers_find_ran(all, a);
    const struct sctp_endpoint *b_ran = ran_peers_find_ran(all, b);

    /* A session from before qosmapd's start has only its tags to show. */
    if (a_ran && b_ran ? a_ran == b_ran && !conflict(a->ran.id, b->ran.id)
                       : same_tags) {
        return (struct ran_match) {RAN_SAME, RAN_SAME, true};
    }
    return (struct ran_match) {
        compare_nodes(&a->core, a_ran ? sctp_endpoint_peer(a_ran) : NULL,
                      &b->core, b_ran ? sctp_endpoint_peer(b_ran) : NULL),
        compare_nodes(&a->ran, a_ran, &b->ran, b_ran), false};
}

bool
ran_peers_same_ran(const struct ran_peers *a, const struct ran_peers *b)
{
    return ran_peers_match(a, b).ran == RAN_SAME;
}

static void
restore_node(const struct ran_node *node, struct sctp_endpoint *s,
             uint32_t *id)
{
    struct prefix address;

    if (prefix_parse(node->address, &address)) {
        sctp_endpoint_add_address(s, &address, SCTP_ADDRESS_USED);
    }
    *id = *id ? *id : node->id;
}

/* Tells the association whose RAN node is 'ran' what 'stored', the peers of
 * one of its sessions, knows from before qosmapd's start. */
void
ran_peers_restore(const struct ran_peers *stored, struct sctp_endpoint *ran)
{
    struct sctp_user *user = &ran->association->user;

    restore_node(&stored->core, sctp_endpoint_peer(ran), &user->core_node);
    restore_node(&stored->ran, ran, &user->ran_node);
}
