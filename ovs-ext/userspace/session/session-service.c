/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/session-service.h"

#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/shash.h"
#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/reflect/reflect-list.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "unaligned.h"

/* A bridge that has received a session table message. */
struct client {
    ovs_be64 cookie;
    int owner; /* Its owner number, or -1 until it has set a tunnel. */
};

static struct shash clients = SHASH_INITIALIZER(&clients);
static uint32_t owners; /* A bitmap of the owner numbers in use. */

static struct client *
get_client(const char *bridge)
{
    struct client *client = shash_find_data(&clients, bridge);

    if (!client) {
        client = xmemdup(&(struct client) {.owner = -1}, sizeof *client);
        shash_add(&clients, bridge, client);
    }
    return client;
}

static enum ofperr
set_tunnels(struct client *client, struct ofpbuf body)
{
    static struct tunnel_spec spec;
    bool all_fit = true;

    for (struct ofpbuf rest = body; rest.size;) {
        if (!session_msg_pull_tunnel(&rest, &spec)) {
            return OFPERR_OFPBRC_BAD_LEN;
        }
    }
    if (client->owner < 0) {
        BUILD_ASSERT(SESSION_TABLE_MAX_OWNERS == CHAR_BIT * sizeof owners);
        if (owners == UINT32_MAX) {
            return OFPERR_OFPFMFC_TABLE_FULL;
        }
        client->owner = raw_ctz(~owners);
        owners |= 1U << client->owner;
    }
    while (session_msg_pull_tunnel(&body, &spec)) {
        all_fit &= session_table_set(&spec, client->owner);
    }
    return all_fit ? 0 : OFPERR_OFPFMFC_TABLE_FULL;
}

static struct ofpbuf *
answer_query(const struct client *client, const struct ofp_header *oh,
             struct ofpbuf body)
{
    struct ofpbuf *reply =
        session_msg_create(SESSION_MSG_QUERY_REPLY, oh->version);
    struct qosmap_table_status *status =
        ofpbuf_put_zeros(reply, sizeof *status);
    struct session_table_stats stats = session_table_get_stats();
    struct tunnel_id id;

    put_32aligned_be64(&status->cookie, client->cookie);
    status->n_tunnels = htonl(stats.n_tunnels);
    status->n_flows = htonl(stats.n_flows);
    put_32aligned_be64(&status->n_excess_packets,
                       htonll(stats.n_excess_packets));
    while (session_msg_pull_id(&body, &id)) {
        /* A packet that matches a reflective rule does not look up its
         * subscriber, so having rules counts as being in use. */
        bool in_use =
            id.realm == REALM_SUBSCRIBER && reflect_table_has_rules(&id);
        ovs_be32 idle = htonl(in_use ? 0 : session_table_idle_seconds(&id));

        ofpbuf_put(reply, &idle, sizeof idle);
    }
    return reply;
}

static struct ofpbuf *
answer_use(enum ofp_version version, struct ofpbuf body)
{
    struct ofpbuf *reply =
        session_msg_create(SESSION_MSG_QUERY_USE_REPLY, version);
    struct flow_use use;

    while (session_msg_pull_use(&body, &use)) {
        session_table_get_use(&use);
        session_msg_put_use(reply, &use);
    }
    return reply;
}

static struct ofpbuf *
answer_counts(enum ofp_version version, uint16_t bridge)
{
    struct ofpbuf *reply =
        session_msg_create(SESSION_MSG_GET_COUNTS_REPLY, version);
    struct qosmap_counts *counts = ofpbuf_put_zeros(reply, sizeof *counts);
    uint64_t dscps[ARRAY_SIZE(counts->packets)];
    struct unknown_list unknown;

    bridge_counts_read(bridge, dscps, &unknown);
    counts->is_counting = htonl(bridge_counts_exist(bridge));
    for (size_t i = 0; i < ARRAY_SIZE(dscps); i++) {
        put_32aligned_be64(&counts->packets[i], htonll(dscps[i]));
    }
    for (size_t i = 0; i < unknown.n; i++) {
        session_msg_put_unknown(reply, &unknown.items[i]);
    }
    return reply;
}

static enum ofperr
handle(const char *bridge, const struct ofp_header *oh, struct ofpbuf **reply)
{
    struct client *client = get_client(bridge);
    struct ofpbuf body;
    uint32_t command = session_msg_open(oh, &body);
    const struct qosmap_rules_request *request = body.data;

    switch (command) {
    case SESSION_MSG_SET:
        return set_tunnels(client, body);

    case SESSION_MSG_BEGIN_SYNC:
        if (body.size != sizeof client->cookie) {
            return OFPERR_OFPBRC_BAD_LEN;
        }
        memcpy(&client->cookie, body.data, body.size);
        bridge_counts_create(bridge_id_from_name(bridge));
        if (client->owner >= 0) {
            session_table_begin_sync(client->owner);
        }
        return 0;

    case SESSION_MSG_END_SYNC:
        if (!body.size && client->owner >= 0) {
            session_table_end_sync(client->owner);
        }
        return body.size ? OFPERR_OFPBRC_BAD_LEN : 0;

    case SESSION_MSG_QUERY:
        if (body.size % sizeof(struct qosmap_query_id)) {
            return OFPERR_OFPBRC_BAD_LEN;
        }
        *reply = answer_query(client, oh, body);
        return 0;

    case SESSION_MSG_LIST_RULES:
        if (body.size != sizeof *request) {
            return OFPERR_OFPBRC_BAD_LEN;
        }
        *reply = reflect_list(oh->version, bridge_id_from_name(bridge),
                              ntohl(request->start));
        return 0;

    case SESSION_MSG_FLUSH_RULES:
        if (!body.size) {
            reflect_table_flush(bridge_id_from_name(bridge));
        }
        return body.size ? OFPERR_OFPBRC_BAD_LEN : 0;

    case SESSION_MSG_GET_COUNTS:
        if (!body.size) {
            *reply = answer_counts(oh->version, bridge_id_from_name(bridge));
        }
        return body.size ? OFPERR_OFPBRC_BAD_LEN : 0;

    case SESSION_MSG_QUERY_USE:
        if (body.size % sizeof(struct qosmap_flow_use)) {
            return OFPERR_OFPBRC_BAD_LEN;
        }
        *reply = answer_use(oh->version, body);
        return 0;

    default:
        return OFPERR_OFPBRC_BAD_SUBTYPE;
    }
}

/* Carries out 'oh', an OFPTYPE_SESSION_TABLE.  Stores in '*reply' what the
 * caller must send back, or NULL. */
enum ofperr
session_service_handle(const char *bridge, const struct ofp_header *oh,
                       struct ofpbuf **reply)
{
    *reply = NULL;

    enum ofperr error = handle(bridge, oh, reply);
    if (*reply) {
        ((struct ofp_header *) (*reply)->data)->xid = oh->xid;
        ofpmsg_update_length(*reply);
    }
    return error;
}

/* Drops the tunnels, counts and reflective rules of a departing bridge. */
void
session_service_forget(const char *bridge)
{
    struct client *client = shash_find_and_delete(&clients, bridge);

    if (client && client->owner >= 0) {
        session_table_begin_sync(client->owner);
        session_table_end_sync(client->owner);
        owners &= ~(1U << client->owner);
    }
    free(client);
    bridge_counts_destroy(bridge_id_from_name(bridge));
    reflect_table_flush(bridge_id_from_name(bridge));
}
