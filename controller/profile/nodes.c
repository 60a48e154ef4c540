/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/nodes.h"

#include <netinet/in.h>

#include "profile/transports.h"
#include "util.h"

static void
append_prefixes(struct prefixes *set, const struct prefixes *more)
{
    if (more->n) {
        set->items =
            xrealloc(set->items, (set->n + more->n) * sizeof *set->items);
        memcpy(&set->items[set->n], more->items, more->n * sizeof *set->items);
        set->n += more->n;
    }
}

/* Removes the 'networks' that have no node, and the 'pools' that are in no
 * remaining network. */
static void
prune_addresses(struct prefixes *networks, struct prefixes *pools)
{
    size_t n = 0;

    prefixes_normalize(pools);
    for (size_t i = 0; i < networks->n; i++) {
        if (networks->items[i].length
            && !prefixes_cover_normalized(pools, &networks->items[i])) {
            networks->items[n++] = networks->items[i];
        }
    }
    networks->n = n;
    prefixes_normalize(networks);

    n = 0;
    for (size_t i = 0; i < pools->n; i++) {
        if (prefixes_cover_normalized(networks, &pools->items[i])) {
            pools->items[n++] = pools->items[i];
        }
    }
    pools->n = n;
}

static void
append_number(struct ranges *set, uint32_t number)
{
    set->items = xrealloc(set->items, (set->n + 1) * sizeof *set->items);
    set->items[set->n++] = (struct range) {number, number};
}

/* A protocol is worth protecting whether or not the profile learns from it. */
static void
find_transports(const struct learn_config *config, struct nodes *nodes)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        const struct learn_ports *named = &config->ports[i];

        for (const struct transport *t = protocol_transports(i);
             t->ip_protocol; t++) {
            if (!t->port) {
                append_number(&nodes->protocols, t->ip_protocol);
                continue;
            }
            append_number(&nodes->udp_ports, t->port);
            for (size_t j = 0; j < named->n; j++) {
                append_number(&nodes->udp_ports, named->items[j]);
            }
        }
    }
    ranges_normalize(&nodes->protocols);
    ranges_normalize(&nodes->udp_ports);
}

/* Reads the key "nodes", which may be NULL, and fills in all of 'nodes' but
 * its 'traffic'.  Those members must be all zeros. */
void
read_nodes(struct diags *diags, const struct node *node,
           const struct prefixes *gateways, const struct learn_config *learn,
           const struct dnn dnns[], size_t n_dnns, struct nodes *nodes)
{
    if (node) {
        read_prefixes(diags, node, "nodes", &nodes->networks);
        nodes->loc = node->loc;
    }
    append_prefixes(&nodes->networks, gateways);
    append_prefixes(&nodes->networks, &learn->peers);
    for (size_t i = 0; i < n_dnns; i++) {
        append_prefixes(&nodes->pools, &dnns[i].pools);
    }
    prune_addresses(&nodes->networks, &nodes->pools);
    find_transports(learn, nodes);
}

void
nodes_destroy(struct nodes *nodes)
{
    free(nodes->networks.items);
    free(nodes->pools.items);
    free(nodes->protocols.items);
    free(nodes->udp_ports.items);
}

/* Returns true if two addresses of one IP version are in the networks. */
bool
nodes_have_pair(const struct nodes *nodes)
{
    for (size_t i = 0; i < nodes->networks.n; i++) {
        const struct prefix *p = &nodes->networks.items[i];

        if (p->length < (p->version == 4 ? 32 : 128)
            || (i && p[-1].version == p->version)) {
            return true;
        }
    }
    return false;
}

/* Returns a network that is wider than one site's, and so may well have UE
 * pools in it, or NULL if there is none. */
const struct prefix *
nodes_find_wide(const struct nodes *nodes)
{
    for (size_t i = 0; i < nodes->networks.n; i++) {
        const struct prefix *p = &nodes->networks.items[i];

        if (p->version == 4 ? p->length < 16 && p->bytes[0] != IN_LOOPBACKNET
                            : p->length < 48) {
            return p;
        }
    }
    return NULL;
}
