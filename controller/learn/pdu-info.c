/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pdu-info.h"

#include "learn/key.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

#define UE_PREFIX_LENGTH 64 /* TS 23.501 5.8.2.2.2. */

static bool
parse_address(const char *text, struct prefix *address)
{
    return text && !strchr(text, '/') && prefix_parse(text, address);
}

/* Decodes an end of N3, as in {"teid": 76, "addr": "[192.0.2.1]:2152"}. */
static bool
decode_tunnel(const struct json *end, struct tunnel_id *id)
{
    long long int teid = json_member_integer(end, "teid", 0);
    const char *addr = json_member_text(end, "addr");
    char text[INET6_ADDRSTRLEN];
    struct prefix address;

    if (teid <= 0 || teid > UINT32_MAX || !addr
        || !ovs_scan(addr, "[%45[0-9a-fA-F:.]]", text)
        || !parse_address(text, &address)) {
        return false;
    }
    *id = tunnel_id_make(&address, teid);
    return true;
}

/* Adds each of 'qos_flows' to 's', in the tunnel 'id'. */
static void
add_flows(struct session *s, const struct json *qos_flows,
          const struct tunnel_id *id, enum direction direction)
{
    const struct json *item;
    uint64_t qfis = 0;

    JSON_FOR_EACH (item, qos_flows) {
        long long int qfi = json_member_integer(item, "qfi", 0);
        long long int qi = json_member_integer(item, "5qi", 0);

        if (qfi > 0 && qfi <= GTPU_QFI_MAX && qi >= 0 && qi <= UINT8_MAX
            && !(qfis >> qfi & 1)) {
            struct session_flow *flow = session_add_flow(s, id, direction);

            flow->qfi = qfi;
            flow->qos.qi = qi;
            qfis |= UINT64_C(1) << qfi;
        }
    }
}

static void
add_ue_address(struct session *s, const char *text)
{
    struct prefix address;

    if (parse_address(text, &address)) {
        address.length = MIN(address.length, UE_PREFIX_LENGTH);
        session_add_ue_address(s, &address);
    }
}

static struct session *
create_session(const struct tunnel_id *uplink)
{
    struct prefix upf = tunnel_id_address(uplink);

    return session_create(ORIGIN_OPEN5GS,
                          key_format("%s:%s/%#" PRIx32,
                                     origin_name(ORIGIN_OPEN5GS),
                                     key_address(&upf).text, uplink->teid)
                              .text);
}

/* Returns the session that 'pdu' describes, or NULL if it has no uplink tunnel
 * or no QoS flow, as in 4G. */
static struct session *
decode_pdu(const struct json *pdu)
{
    const struct json *n3 = json_member(pdu, "n3");
    const struct json *qos_flows = json_member(pdu, "qos_flows");
    const char *state = json_member_text(pdu, "pdu_state");
    const char *dnn = json_member_text(pdu, "dnn");
    struct tunnel_id id;

    if (!decode_tunnel(json_member(n3, "upf"), &id)) {
        return NULL;
    }

    struct session *s = create_session(&id);
    add_flows(s, qos_flows, &id, UPLINK);
    if (!s->n_flows) {
        session_destroy(s);
        return NULL;
    }

    /* An inactive session shows a TEID that the gNB may have reused. */
    if (nullable_string_is_equal(state, "active")
        && decode_tunnel(json_member(n3, "gnb"), &id)) {
        add_flows(s, qos_flows, &id, DOWNLINK);
    }
    if (dnn) {
        session_set_dnn(s, cursor_over(dnn, strlen(dnn)));
    }
    add_ue_address(s, json_member_text(pdu, "ipv4"));
    add_ue_address(s, json_member_text(pdu, "ipv6"));
    return s;
}

static const char *
check_page(const struct json *json, long long int page)
{
    const struct json *items = json_member(json, "items");
    const struct json *pager = json_member(json, "pager");
    const struct json *truncated = json_member(pager, "truncated");

    if (!items || items->type != JSON_ARRAY) {
        return "the answer is not a list of sessions";
    }
    if (json_array_size(items) > PDU_INFO_PAGE_SIZE) {
        return "the page has more UEs than were asked for";
    }
    if (json_member_integer(pager, "page", page) != page) {
        return "the answer is another page than was asked for";
    }
    return truncated && truncated->type == JSON_TRUE
               ? "the SMF has cut the page short"
               : NULL;
}

/* Calls 'cb' for each session in 'text', which should be the page numbered
 * 'page', and sets '*has_next'.  Returns NULL if successful.  Otherwise calls
 * nothing, and returns a message that quotes nothing of 'text'. */
const char *
pdu_info_decode(const char *text, long long int page, pdu_info_cb *cb,
                void *aux, bool *has_next)
{
    struct json *json = json_from_string(text);
    const char *error = check_page(json, page);
    const struct json *items = error ? NULL : json_member(json, "items");
    const struct json *ue;
    const struct json *pdu;

    JSON_FOR_EACH (ue, items) {
        JSON_FOR_EACH (pdu, json_member(ue, "pdu")) {
            struct session *s = decode_pdu(pdu);

            if (s) {
                cb(s, aux);
            }
        }
    }
    *has_next = json_element(items, 0)
                && json_member_text(json_member(json, "pager"), "next");
    json_destroy(json);
    return error;
}
