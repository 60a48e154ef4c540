/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/subscribers.h"

#include "lib/json-put.h"
#include "ovs-ext/common/ovs-compat.h"
#include "util.h"

#define IPV6_UE_LENGTH 64

struct ue_record {
    struct prefix address; /* From subscriber_of_address(). */
    bool is_signalled;
    bool has_several_dnns;
    uint8_t directions; /* In which G-PDUs have had it as the UE's. */
    struct dnn_record *dnn;
    struct peering *peering; /* One that signalled it, or NULL. */
};

void
subscribers_init(struct subscribers *subs)
{
    memset(subs, 0, sizeof *subs);
    records_init(&subs->addresses, sizeof(struct prefix),
                 sizeof(struct ue_record), SUBSCRIBERS_MAX);
    records_init(&subs->dnns, SESSION_MAX_DNN + 1, sizeof(struct dnn_record),
                 SUBSCRIBERS_MAX_DNNS);
}

void
subscribers_destroy(struct subscribers *subs)
{
    records_destroy(&subs->addresses);
    records_destroy(&subs->dnns);
}

/* Returns the IPv4 address or the IPv6 /64 that stands for the UE with
 * 'address'.  Returns all zeros if that cannot be a UE's own, as a link-local
 * or multicast address cannot. */
struct prefix
subscriber_of_address(const struct prefix *address)
{
    struct prefix ue = *address;
    uint8_t first = ue.bytes[0];

    if (!first || first >= (ue.version == 4 ? 224 : 0xfe)) {
        return (struct prefix) {.version = 0};
    }
    ue.length = ue.version == 4 ? 32 : IPV6_UE_LENGTH;
    return prefix_network(&ue);
}

static struct ue_record *
get_ue(struct subscribers *subs, const struct prefix *address)
{
    struct prefix ue = subscriber_of_address(address);

    return ue.version ? records_get(&subs->addresses, &ue) : NULL;
}

static const struct ue_record *
find_ue(const struct subscribers *subs, const struct prefix *address)
{
    struct prefix ue = subscriber_of_address(address);

    return records_find(&subs->addresses, &ue);
}

/* Has '*slot' name a peering that has completed a procedure, if it can. */
static void
request_peering(struct peerings *ps, enum origin origin, struct peering **slot)
{
    if (!*slot || !(*slot)->has_accepted) {
        peerings_request(ps, origin, slot);
    }
}

/* Notes the DNN and the UE addresses of 's'.  Returns the DNN, or NULL. */
struct dnn_record *
subscribers_add_session(struct subscribers *subs, const struct session *s,
                        struct peerings *ps)
{
    struct dnn_record *dnn = NULL;

    if (s->dnn) {
        char name[sizeof dnn->name] = "";

        ovs_strlcpy(name, s->dnn, sizeof name);
        dnn = records_get(&subs->dnns, name);
    }
    if (dnn) {
        request_peering(ps, s->origin, &dnn->peering);
    }
    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        struct ue_record *ue = get_ue(subs, &s->ue_addresses.items[i]);

        if (ue) {
            ue->is_signalled = true;
            ue->has_several_dnns |= dnn && ue->dnn && dnn != ue->dnn;
            ue->dnn = dnn ? dnn : ue->dnn;
            request_peering(ps, s->origin, &ue->peering);
        }
    }
    return dnn;
}

/* Notes 'address' as the UE's in a G-PDU that goes in 'direction'. */
void
subscribers_add_inner(struct subscribers *subs, const struct prefix *address,
                      enum direction direction)
{
    struct ue_record *ue = get_ue(subs, address);

    if (ue) {
        ue->directions |= 1U << direction;
    }
}

/* Returns true if signalling has given 'address' to a UE. */
bool
subscribers_signalled(const struct subscribers *subs,
                      const struct prefix *address)
{
    const struct ue_record *ue = find_ue(subs, address);

    return ue && ue->peering && ue->peering->has_accepted
           && !(ue->peering->faults & (1U << REASON_FROM_SUBSCRIBER));
}

/* Returns true if 'address' is surely a UE's.  The uplink alone does not show
 * that, since a UE can send from any address. */
bool
subscribers_include(const struct subscribers *subs,
                    const struct prefix *address)
{
    const struct ue_record *ue = find_ue(subs, address);

    return ue
           && (ue->directions == BOTH_DIRECTIONS
               || subscribers_signalled(subs, address));
}

/* Returns a hash of the parts of 'ip' that a NAT leaves alone, or 0 unless it
 * could pass for signalling or for a tunnel. */
static uint32_t
hash_packet(const struct ip_packet *ip)
{
    enum {
        MAX_HASHED = 48,
        UDP_SIZE = 8,
        SCTP_SIZE = 12,
    };
    size_t skip = ip->protocol == IPPROTO_UDP    ? UDP_SIZE
                  : ip->protocol == IPPROTO_SCTP ? SCTP_SIZE
                  : ip->protocol == IPPROTO_GRE  ? 0
                                                 : SIZE_MAX;

    return ip->offset || ip->payload.size <= skip
               ? 0
               : records_hash(ip->payload.data + skip,
                              MIN(ip->payload.size - skip, MAX_HASHED))
                     ^ records_hash(ip->dst.bytes, ip->dst.length / 8)
                     ^ ip->payload.size;
}

/* Remembers 'ip', a user's packet within a tunnel, for a short while. */
void
subscribers_note_packet(struct subscribers *subs, const struct ip_packet *ip)
{
    uint32_t hash = hash_packet(ip);

    if (hash) {
        subs->recent[hash % ARRAY_SIZE(subs->recent)] = hash;
    }
}

/* Returns true if 'ip' has just been seen within a tunnel.  So it is a
 * subscriber's packet on N6, whatever source address a NAT has given it. */
bool
subscribers_have_sent(const struct subscribers *subs,
                      const struct ip_packet *ip)
{
    uint32_t hash = hash_packet(ip);

    return hash && subs->recent[hash % ARRAY_SIZE(subs->recent)] == hash;
}

/* Pools. */

/* An entry of the report's "dnns". */
struct group {
    const struct dnn_record *dnn; /* NULL for the UEs without a DNN. */
    struct json *pools;
    size_t n_addresses;
};

struct member {
    struct prefix address;
    struct group *group; /* NULL if no pool may cover the address. */
};

static int
compare_members(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct prefix));
}

static bool
get_bit(const struct member *m, int i)
{
    return m->address.bytes[i / 8] >> (7 - i % 8) & 1;
}

static bool
has_dnn(const struct member *m)
{
    return m->group && m->group->dnn;
}

/* Returns the group that may have a pool with all 'n' 'members', or NULL.
 * With 'absorbs', the UEs without a DNN count for any DNN. */
static struct group *
find_owner(const struct member members[], size_t n, bool absorbs)
{
    struct group *owner = members[0].group;

    for (size_t i = 1; owner && i < n; i++) {
        struct group *g = members[i].group;

        if (g != owner && !(g && absorbs && !(g->dnn && owner->dnn))) {
            return NULL;
        }
        owner = g->dnn ? g : owner;
    }
    return owner;
}

/* Covers the 'n' sorted 'members', which have the same IP version and first
 * 'depth' bits, with pools of the sizes that operators use.  A pool is smaller
 * only where it would take in a node or another DNN's address. */
static void
/* NOLINTNEXTLINE(misc-no-recursion): there are 64 levels at most. */
add_pools(const struct member members[], size_t n, int depth)
{
    if (!n) {
        return;
    }

    bool is_ipv4 = members->address.version == 4;
    int shortest = is_ipv4 ? 16 : 40;
    int usual = is_ipv4 ? 24 : 48;
    bool absorbs =
        depth >= usual || (has_dnn(members) && has_dnn(&members[n - 1]));
    struct group *owner =
        depth >= shortest ? find_owner(members, n, absorbs) : NULL;

    if (owner) {
        struct prefix pool = members->address;

        while (depth < usual
               && get_bit(members, depth) == get_bit(&members[n - 1], depth)) {
            depth++;
        }
        pool.length = depth;
        pool = prefix_network(&pool);
        if (json_array_size(owner->pools) < SUBSCRIBERS_MAX_POOLS) {
            json_array_add(owner->pools, address_to_json(&pool));
        }
    } else if (depth < members->address.length) {
        size_t n_zeros = 0;

        while (n_zeros < n && !get_bit(&members[n_zeros], depth)) {
            n_zeros++;
        }
        add_pools(members, n_zeros, depth + 1);
        add_pools(members + n_zeros, n - n_zeros, depth + 1);
    }
}

static bool
is_real(const struct peering *p)
{
    return p && p->is_real;
}

/* Gives each of the 'groups' its pools. */
static void
find_pools(const struct subscribers *subs, const struct prefixes *nodes,
           struct records *groups)
{
    struct member *members =
        xmalloc((subs->addresses.n + nodes->n) * sizeof *members);
    const struct ue_record *ue;
    size_t n_ipv4 = 0;
    size_t n = 0;

    RECORDS_FOR_EACH (ue, &subs->addresses) {
        if (ue->directions || is_real(ue->peering)) {
            const struct dnn_record *dnn =
                is_real(ue->peering) ? ue->dnn : NULL;
            struct group *g = records_get(groups, &dnn);

            g->pools = g->pools ? g->pools : json_array_create_empty();
            g->n_addresses++;
            members[n++] =
                (struct member) {ue->address, ue->has_several_dnns ? NULL : g};
        }
    }
    for (size_t i = 0; i < nodes->n; i++) {
        members[n] =
            (struct member) {subscriber_of_address(&nodes->items[i]), NULL};
        n += members[n].address.version != 0;
    }
    qsort(members, n, sizeof *members, compare_members);
    while (n_ipv4 < n && members[n_ipv4].address.version == 4) {
        n_ipv4++;
    }
    add_pools(members, n_ipv4, 0);
    add_pools(members + n_ipv4, n - n_ipv4, 0);
    free(members);
}

/* Returns the report's "dnns", after peerings_judge().  No pool covers any of
 * the addresses of 'nodes'. */
struct json *
subscribers_to_json(const struct subscribers *subs,
                    const struct prefixes *nodes)
{
    struct json *array = json_array_create_empty();
    const struct dnn_record *dnn;
    struct records groups;
    struct group *g;

    records_init(&groups, sizeof(void *), sizeof *g, SIZE_MAX);
    RECORDS_FOR_EACH (dnn, &subs->dnns) {
        if (is_real(dnn->peering)) {
            g = records_get(&groups, &dnn);
            g->pools = json_array_create_empty();
        }
    }
    find_pools(subs, nodes, &groups);

    RECORDS_FOR_EACH (g, &groups) {
        /* UEs without a DNN may all be in the pools of DNNs. */
        if (!g->dnn && !json_array_size(g->pools)) {
            json_destroy(g->pools);
            continue;
        }

        struct json *json = json_object_create();
        json_put_text(json, "name", g->dnn ? g->dnn->name : NULL);
        json_object_put(json, "pools", g->pools);
        json_put_count(json, "addresses", g->n_addresses);
        json_put_count_if(json, "packets", g->dnn,
                          g->dnn ? g->dnn->n_packets : 0);
        json_array_add(array, json);
    }
    records_destroy(&groups);
    return array;
}
