/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/session.h"

#include <arpa/inet.h>

#include "lib/encode.h"
#include "util.h"

#define NAME_FORMAT "ngap:%s/%" PRIu64 "/%s/%" PRIu64 "/%d"
#define UE_KEY_FORMAT "ngap:%s/%" PRIu64
#define NODE_KEY_FORMAT "ngap:%s-%s"
#define NAME_ARGS(ID)                                               \
    (ID)->peers.amf, (ID)->ids.amf, (ID)->peers.ran, (ID)->ids.ran, \
        (ID)->session_id

BUILD_ASSERT_DECL(INET6_ADDRSTRLEN == 46);
#define ADDRESS_SCAN "%45[^/]"

const struct session *
ngap_session_get(const struct catalog *catalog,
                 const struct ngap_session_id *id)
{
    char *name = xasprintf(NAME_FORMAT, NAME_ARGS(id));
    const struct session *s = catalog_get(catalog, name);

    free(name);
    return s;
}

/* Parses the start of the state of 's' into '*peers'.  Returns the rest, or
 * NULL if it is not of this version. */
static const char *
parse_header(const struct session *s, struct ngap_peers *peers)
{
    int n = 0;

    if (s->state && !strncmp(s->state, "1 ", 2)
        && ovs_scan_len(s->state, &n, "1 %" SCNx16 " %" SCNx32,
                        &peers->ran_port, &peers->node)) {
        return s->state + n;
    }
    peers->ran_port = 0;
    peers->node = 0;
    return NULL;
}

static bool
parse_id(const struct session *s, struct ngap_session_id *id)
{
    parse_header(s, &id->peers);
    return s->origin == ORIGIN_NGAP
           && ovs_scan(s->name,
                       "ngap:" ADDRESS_SCAN "/%" SCNu64 "/" ADDRESS_SCAN
                       "/%" SCNu64 "/%" SCNu8,
                       id->peers.amf, &id->ids.amf, id->peers.ran,
                       &id->ids.ran, &id->session_id);
}

/* Frees 'key'. */
static struct ngap_session *
find_sessions(const struct catalog *catalog, char *key, size_t *n)
{
    size_t n_all;
    const struct session **all = catalog_find_all(catalog, key, &n_all);
    struct ngap_session *found = xcalloc(n_all, sizeof *found);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        if (parse_id(all[i], &found[*n].id)) {
            found[(*n)++].session = all[i];
        }
    }
    free(all);
    free(key);
    return found;
}

/* Returns the '*n' sessions, at any RAN node, of the UE that the AMF in
 * 'peers' calls 'amf_id'.  The caller must free the array. */
struct ngap_session *
ngap_sessions_of_ue(const struct catalog *catalog,
                    const struct ngap_peers *peers, uint64_t amf_id, size_t *n)
{
    return find_sessions(catalog, xasprintf(UE_KEY_FORMAT, peers->amf, amf_id),
                         n);
}

/* Returns the '*n' sessions between 'peers', in an array for the caller to
 * free: those of the UE with 'amf_id', or of all if that is NGAP_NO_ID.
 *
 * A RAN node may come back from any port, so only its ID shows that another
 * port is another node's.  Without both IDs, its sessions are included. */
struct ngap_session *
ngap_sessions_of_node(const struct catalog *catalog,
                      const struct ngap_peers *peers, uint64_t amf_id,
                      size_t *n)
{
    char *key = amf_id == NGAP_NO_ID
                    ? xasprintf(NODE_KEY_FORMAT, peers->amf, peers->ran)
                    : xasprintf(UE_KEY_FORMAT, peers->amf, amf_id);
    size_t n_all;
    struct ngap_session *found = find_sessions(catalog, key, &n_all);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        const struct ngap_peers *its = &found[i].id.peers;

        if (!strcmp(its->ran, peers->ran)
            && (its->ran_port == peers->ran_port || its->node == peers->node
                || !its->node || !peers->node)) {
            found[(*n)++] = found[i];
        }
    }
    return found;
}

static bool
parse_address(const char **text, int family, void *address)
{
    char word[INET6_ADDRSTRLEN];

    if (**text != '/') {
        return false;
    }

    const char *start = *text + 1;
    size_t length = strcspn(start, "/, ");
    *text = start + length;
    ovs_strlcpy(word, start, MIN(length + 1, sizeof word));
    return !length || inet_pton(family, word, address) == 1;
}

static bool
parse_leg(const char **text, struct ngap_leg *leg)
{
    int n = 0;

    if (!ovs_scan_len(*text, &n, " %" SCNx64, &leg->qfis)) {
        return false;
    }
    *text += n;
    for (int i = 0; i < N_DIRECTIONS; i++) {
        struct ngap_tunnel *t = &leg->tunnels[i];

        n = 0;
        if (!ovs_scan_len(*text, &n, ",%" SCNx32, &t->teid)) {
            return false;
        }
        *text += n;
        if (!parse_address(text, AF_INET, t->ipv4)
            || !parse_address(text, AF_INET6, t->ipv6)) {
            return false;
        }
    }
    return true;
}

static bool
parse_state(const struct session *s, struct ngap_resource *r)
{
    struct ngap_peers peers;
    const char *text = parse_header(s, &peers);

    while (text && *text) {
        if (r->n_legs == NGAP_RESOURCE_MAX_LEGS
            || !parse_leg(&text, &r->legs[r->n_legs++])) {
            return false;
        }
    }
    return r->n_legs;
}

/* Returns false, with '*r' empty, if 's' is NULL or cannot be read. */
bool
ngap_session_load(const struct session *s, struct ngap_resource *r)
{
    memset(r, 0, sizeof *r);
    if (!s || !parse_state(s, r)) {
        r->n_legs = 0;
        return false;
    }

    memcpy(r->ambr_kbps, s->ambr_kbps, sizeof r->ambr_kbps);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];

        if (f->qfi < NGAP_N_QFIS && f->direction < N_DIRECTIONS) {
            r->not_ip |= f->not_ip;
            r->flows[f->qfi].qos = f->qos;
            r->flows[f->qfi].may_preempt = f->may_preempt;
            r->flows[f->qfi].not_preemptable = f->not_preemptable;
            r->flows[f->qfi].mbr_kbps[f->direction] = f->mbr_kbps;
            r->flows[f->qfi].gbr_kbps[f->direction] = f->gbr_kbps;
        }
    }
    return true;
}

static void
format_address(int family, const uint8_t *address, size_t size, struct ds *s)
{
    char word[INET6_ADDRSTRLEN];

    ds_put_char(s, '/');
    if (!is_all_zeros(address, size)) {
        ds_put_cstr(s, inet_ntop(family, address, word, sizeof word));
    }
}

static char *
format_state(const struct ngap_peers *peers, const struct ngap_resource *r)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_format(&s, "1 %" PRIx16 " %" PRIx32, peers->ran_port, peers->node);
    for (size_t i = 0; i < r->n_legs; i++) {
        ds_put_format(&s, " %" PRIx64, r->legs[i].qfis);
        for (int j = 0; j < N_DIRECTIONS; j++) {
            const struct ngap_tunnel *t = &r->legs[i].tunnels[j];

            ds_put_format(&s, ",%" PRIx32, t->teid);
            format_address(AF_INET, t->ipv4, sizeof t->ipv4, &s);
            format_address(AF_INET6, t->ipv6, sizeof t->ipv6, &s);
        }
    }
    return encode_finish(&s);
}

static void
add_flows(struct session *s, const struct ngap_resource *r, uint64_t qfis,
          enum direction direction, struct prefix address, uint32_t teid)
{
    struct tunnel_id tunnel = tunnel_id_make(&address, teid);

    if (is_all_zeros(address.bytes, address.length / CHAR_BIT)) {
        return;
    }
    for (; qfis; qfis = zero_rightmost_1bit(qfis)) {
        struct session_flow *f = session_add_flow(s, &tunnel, direction);

        f->qfi = raw_ctz(qfis);
        f->qos = r->flows[f->qfi].qos;
        f->not_ip = r->not_ip;
        f->partial = !f->qos.arp; /* QoS parameters always have an ARP. */
        f->may_preempt = r->flows[f->qfi].may_preempt;
        f->not_preemptable = r->flows[f->qfi].not_preemptable;
        f->mbr_kbps = r->flows[f->qfi].mbr_kbps[direction];
        f->gbr_kbps = r->flows[f->qfi].gbr_kbps[direction];
    }
}

static void
add_leg(struct session *s, const struct ngap_resource *r,
        const struct ngap_leg *leg)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct ngap_tunnel *t = &leg->tunnels[i];

        if (i == UPLINK && !ngap_tunnel_is_set(t)) {
            t = &r->legs[0].tunnels[UPLINK];
        }
        add_flows(s, r, leg->qfis, i, prefix_from_address(4, t->ipv4),
                  t->teid);
        add_flows(s, r, leg->qfis, i, prefix_from_address(6, t->ipv6),
                  t->teid);
    }
}

/* Commits 'r' unless it would pass a limit, and counts either outcome. */
void
ngap_session_store(struct learn_context *ctx, const struct ngap_session_id *id,
                   const struct ngap_resource *r,
                   const struct tunnel_evidence *evidence)
{
    const struct ngap_peers *peers = &id->peers;

    if (r->n_legs > NGAP_RESOURCE_MAX_LEGS) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return;
    }

    struct session *s =
        session_create(ORIGIN_NGAP, NAME_FORMAT, NAME_ARGS(id));
    svec_add_nocopy(&s->keys,
                    xasprintf(UE_KEY_FORMAT, peers->amf, id->ids.amf));
    svec_add_nocopy(&s->keys,
                    xasprintf(NODE_KEY_FORMAT, peers->amf, peers->ran));
    s->state = format_state(peers, r);
    memcpy(s->ambr_kbps, r->ambr_kbps, sizeof s->ambr_kbps);
    for (size_t i = 0; i < r->n_legs; i++) {
        add_leg(s, r, &r->legs[i]);
    }
    learn_accept(ctx, s, evidence);
}
