/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-qos-flow.h"

#include "flow.h"
#include "ovs-ext/userspace/match/gtpu-field.h"
#include "ovs-ext/userspace/session/session-table.h"

#define SESSION_SIZE (2 * sizeof(uint64_t))

/* Returns the start of the "session_" fields in KEY. */
#define SESSION_OF(KEY) \
    ((uint8_t *) (KEY) + GTPU_KEY_SESSION_U64 * sizeof(uint64_t))

/* Returns true if packets are counted by the DSCP that they arrive with. */
static bool
counts_arrival(const struct offload_marking *marking)
{
    return marking->counts && !marking->copies
           && marking->dscp == OFFLOAD_KEEP_DSCP;
}

/* Stores in '*id' the QoS flow of 'packet', a whole flow key.  Returns false
 * if a NIC cannot find a tunnel and an inner IP header in that packet. */
bool
qos_flow_identify(struct qos_flow_id *id, const struct miniflow *packet,
                  const struct offload_marking *marking)
{
    struct flow flow;

    miniflow_expand(packet, &flow);

    const struct gtpu_key *key = &flow.gtpu;
    struct in6_addr address = flow.dl_type == htons(ETH_TYPE_IP)
                                  ? in6_addr_mapped_ipv4(flow.nw_dst)
                                  : flow.ipv6_dst;
    *id = (struct qos_flow_id) {
        .tunnel = {.teid = ntohl(key->teid), .realm = REALM_GTPU},
        .has_qfi = key->has_qfi,
        .qfi = key->qfi,
        .pdu_type = key->pdu_type,
        .ip_version = key->ip_version};
    memcpy(id->tunnel.address, &address, sizeof address);
    if (marking->copies) {
        id->dscp = key->ip_dscp;
    } else if (counts_arrival(marking)) {
        id->dscp = flow.nw_tos >> 2;
    }
    return key->msg_type == GTPU_G_PDU && key->ip_version && !flow.nw_frag
           && flow.tp_dst == htons(GTPU_PORT);
}

static struct gtpu_key
get_qfi_key(const struct qos_flow_id *id)
{
    return (struct gtpu_key) {.has_qfi = id->has_qfi, .qfi = id->qfi};
}

/* Returns true if the session table, as it is now, gives all packets of 'id'
 * the "session_" fields that 'match' requires, and no rate to enforce. */
bool
qos_flow_fits(const struct qos_flow_id *id, const struct match *match,
              const struct offload_marking *marking)
{
    struct gtpu_key key = get_qfi_key(id);
    struct gtpu_key mask = {0};

    memcpy(SESSION_OF(&mask), SESSION_OF(&match->wc.masks.gtpu), SESSION_SIZE);
    return session_table_classify(&id->tunnel, marking->charges, &key)
           && gtpu_match_hits(&match->flow.gtpu, &mask, &key);
}

/* Narrows 'match' to the packets of 'id', and takes the "session_" fields out
 * of it.  The result is right for as long as qos_flow_fits(). */
void
qos_flow_narrow(const struct qos_flow_id *id, struct match *match,
                const struct offload_marking *marking)
{
    struct gtpu_key *key = &match->flow.gtpu;
    struct gtpu_key *mask = &match->wc.masks.gtpu;
    struct in6_addr address;

    memcpy(&address, id->tunnel.address, sizeof address);
    if (match->flow.dl_type == htons(ETH_TYPE_IP)) {
        match_set_nw_dst(match, in6_addr_get_mapped_ipv4(&address));
    } else {
        match_set_ipv6_dst(match, &address);
    }

    key->teid = htonl(id->tunnel.teid);
    key->has_qfi = id->has_qfi;
    key->qfi = id->qfi;
    key->pdu_type = id->pdu_type;
    key->ip_version = id->ip_version;
    mask->teid = OVS_BE32_MAX;
    mask->has_qfi = mask->qfi = mask->pdu_type = mask->ip_version = UINT8_MAX;
    memset(SESSION_OF(mask), 0, SESSION_SIZE);

    if (marking->copies) {
        key->ip_dscp = id->dscp;
        mask->ip_dscp = UINT8_MAX;
    } else if (counts_arrival(marking)) {
        match_set_nw_dscp(match, id->dscp << 2);
    }
}

/* Tells the session table that a NIC has just had packets of 'id'. */
void
qos_flow_note_use(const struct qos_flow_id *id)
{
    struct gtpu_key key = get_qfi_key(id);

    session_table_note_use(&id->tunnel, &key);
}
