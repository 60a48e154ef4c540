/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/owners/correlation.h"

#include "util.h"

enum ue_match {
    UNKNOWN,
    SAME,
    DIFFERENT,
};

bool
session_has_anchor(const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (flow_is_anchor(&s->flows[i])) {
            return true;
        }
    }
    return false;
}

static enum ue_match
compare_addresses(const struct session *a, const struct session *b,
                  int ip_version)
{
    enum ue_match match = UNKNOWN;

    for (size_t i = 0; i < a->ue_addresses.n; i++) {
        const struct prefix *x = &a->ue_addresses.items[i];

        for (size_t j = 0; j < b->ue_addresses.n; j++) {
            const struct prefix *y = &b->ue_addresses.items[j];

            if (x->version == ip_version && y->version == ip_version) {
                if (prefix_covers(x, y) || prefix_covers(y, x)) {
                    return SAME;
                }
                match = DIFFERENT;
            }
        }
    }
    return match;
}

/* Compares the UE addresses of 'a' and 'b'.  IPv4 decides if it can, since
 * some cores give all UEs one IPv6 prefix. */
static enum ue_match
compare_ues(const struct session *a, const struct session *b)
{
    enum ue_match match = compare_addresses(a, b, 4);

    return match != UNKNOWN ? match : compare_addresses(a, b, 6);
}

/* Returns true if 'a' and 'b' have the same UE address, or a tunnel in common
 * besides 'disputed'.  The same TEID at the other address of a dual-stack node
 * does not count as another tunnel. */
bool
sessions_are_correlated(const struct session *a, const struct session *b,
                        const struct tunnel_id *disputed)
{
    int ip_version = tunnel_id_address(disputed).version;

    for (size_t i = 0, j = 0; i < a->n_flows && j < b->n_flows;) {
        const struct tunnel_id *id = &a->flows[i].tunnel;
        int cmp = memcmp(id, &b->flows[j].tunnel, sizeof *id);

        if (!cmp && !tunnel_id_equals(id, disputed)
            && (id->teid != disputed->teid
                || tunnel_id_address(id).version == ip_version)) {
            return true;
        }
        i += cmp <= 0;
        j += cmp >= 0;
    }
    return compare_ues(a, b) == SAME;
}

/* Returns true if 'a' and 'b' have anchors that end at one address. */
bool
sessions_share_gateway(const struct session *a, const struct session *b)
{
    for (size_t i = 0; i < a->n_flows; i++) {
        for (size_t j = 0; j < b->n_flows; j++) {
            const struct session_flow *x = &a->flows[i];
            const struct session_flow *y = &b->flows[j];

            if (flow_is_anchor(x) && flow_is_anchor(y)
                && !memcmp(x->tunnel.address, y->tunnel.address,
                           sizeof x->tunnel.address)) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if 'a' and 'b' both have UE addresses, but not the same. */
bool
sessions_differ_in_ue(const struct session *a, const struct session *b)
{
    return compare_ues(a, b) == DIFFERENT;
}

/* Returns true if 'a' and 'b' both have tunnels in 'direction', but no TEID in
 * common.  Addresses are not compared, since a NAT may give a node two. */
bool
sessions_differ_in_teids(const struct session *a, const struct session *b,
                         enum direction direction)
{
    bool differ = false;

    for (size_t i = 0; i < a->n_flows; i++) {
        for (size_t j = 0; j < b->n_flows; j++) {
            const struct session_flow *x = &a->flows[i];
            const struct session_flow *y = &b->flows[j];

            if (x->direction == direction && y->direction == direction) {
                if (x->tunnel.teid == y->tunnel.teid) {
                    return false;
                }
                differ = true;
            }
        }
    }
    return differ;
}
