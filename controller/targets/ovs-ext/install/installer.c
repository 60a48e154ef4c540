/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/install/installer.h"

#include "byte-order.h"
#include "openvswitch/meta-flow.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/session-msg.h"
#include "targets/installer-provider.h"
#include "targets/ovs-ext/install/sessions.h"
#include "unaligned.h"

#define NEEDS_EXTENSION                                            \
    "it must run qosmap's ovs-vswitchd, and the bridge must have " \
    "datapath_type=netdev"

struct extension_installer {
    struct installer up;
    bool has_asked; /* For the counts, on this connection. */
    bool can_count; /* Whether the switch has answered that. */
};

static struct extension_installer *
cast(struct installer *installer)
{
    return CONTAINER_OF(installer, struct extension_installer, up);
}

/* Asks for statistics with a match on a GTP-U field.  Only a switch with the
 * extension replies; any other sends an error. */
static void
probe(struct installer *installer, bool standard_only)
{
    struct channel *ch = installer->channel;
    struct ofputil_flow_stats_request request = {
        .aggregate = true,
        .cookie = htonll(PROGRAM_COOKIE | FLOW_CLAIM),
        .cookie_mask = OVS_BE64_MAX,
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY};

    cast(installer)->has_asked = cast(installer)->can_count = false;
    if (standard_only) {
        return;
    }
    match_init_catchall(&request.match);
    mf_set_value(mf_from_id(MFF_GTPU_VALID), &(union mf_value) {.u8 = 1},
                 &request.match, NULL);
    channel_send(
        ch, ofputil_encode_flow_stats_request(&request, channel_protocol(ch)));
}

/* Asks for the counts of reflective rules, and for a page of rules from
 * 'start' on. */
static void
request_rules(struct channel *ch, uint32_t start)
{
    struct ofpbuf *msg =
        session_msg_create(SESSION_MSG_LIST_RULES, channel_version(ch));
    struct qosmap_rules_request request = {htonl(start)};

    ofpbuf_put(msg, &request, sizeof request);
    channel_send(ch, msg);
    channel_end_batch(ch);
}

/* If 'msg' is a reply to request_rules(), returns its counts and points
 * 'rules' at its rules.  Otherwise returns NULL. */
static const struct qosmap_rules_status *
open_reply(enum ofptype type, const struct ofpbuf *msg, struct ofpbuf *rules)
{
    return type == OFPTYPE_SESSION_TABLE
                   && session_msg_open(msg->data, rules)
                          == SESSION_MSG_LIST_RULES_REPLY
               ? ofpbuf_try_pull(rules, sizeof(struct qosmap_rules_status))
               : NULL;
}

static char *
count_rules(struct installer *installer)
{
    request_rules(installer->channel, QOSMAP_RULES_END);
    return NULL;
}

/* The reply also shows that the switch has mark_dscp's "count". */
static void
request_counts(struct installer *installer)
{
    struct channel *ch = installer->channel;

    if (installer->is_supported) {
        channel_send(ch, session_msg_create(SESSION_MSG_GET_COUNTS,
                                            channel_version(ch)));
        cast(installer)->has_asked = true;
    }
    channel_end_batch(ch);
}

static bool
has_counter(const struct installer *installer, const char *note)
{
    const struct snapshot *snapshot = installer->snapshot;

    for (size_t i = 0; i < snapshot->n_counters; i++) {
        if (!strcmp(snapshot->counters[i].note, note)) {
            return true;
        }
    }
    return false;
}

static void
read_counts(struct installer *installer)
{
    const struct extension_installer *ext = cast(installer);

    if (has_counter(installer, NOTE_CLASSIFIED)) {
        installer->counts->obstacle =
            "ovs-vswitchd is of an older release of qosmap; reload "
            "openvswitch-switch";
        if (ext->can_count || !ext->has_asked) {
            request_counts(installer);
        }
    }
}

/* Takes in the 'body' of a reply to request_counts(). */
static void
absorb_counts(struct installer *installer, struct ofpbuf *body)
{
    const struct qosmap_counts *wire = ofpbuf_try_pull(body, sizeof *wire);
    struct datapath_counts *counts = installer->counts;
    struct unknown_list *list = &counts->unknown;

    cast(installer)->can_count = true;
    memset(counts, 0, sizeof *counts);
    if (!wire || !wire->is_counting) {
        return;
    }
    counts->has_dscps = true;
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        counts->dscps[dscp] = ntohll(get_32aligned_be64(&wire->packets[dscp]));
    }
    counts->has_unknown = has_counter(installer, NOTE_UNKNOWN);
    while (list->n < UNKNOWN_LIST_MAX
           && session_msg_pull_unknown(body, &list->items[list->n])) {
        list->n++;
    }
}

static char *
build(struct installer *installer, const struct program *program,
      struct desired *desired)
{
    desired->omits_optional = !cast(installer)->can_count;
    return desired_build(desired, program, installer->snapshot);
}

static bool
absorb(struct installer *installer, enum ofptype type, struct ofpbuf *msg)
{
    struct ofpbuf body;
    const struct qosmap_rules_status *s = open_reply(type, msg, &body);

    if (type == OFPTYPE_SESSION_TABLE
        && session_msg_open(msg->data, &body)
               == SESSION_MSG_GET_COUNTS_REPLY) {
        absorb_counts(installer, &body);
        return true;
    }
    if (type == OFPTYPE_AGGREGATE_STATS_REPLY) {
        installer->is_supported = true;
        return true;
    }
    if (s) {
        *installer->rule_stats = (struct reflect_stats) {
            ntohl(s->n_rules), ntohll(get_32aligned_be64(&s->n_created)),
            ntohll(get_32aligned_be64(&s->n_over_limit)),
            ntohll(get_32aligned_be64(&s->n_over_subscriber_limit))};
    }
    return s != NULL;
}

static char *
flush_rules(struct installer *installer)
{
    struct channel *ch = installer->channel;

    channel_send(
        ch, session_msg_create(SESSION_MSG_FLUSH_RULES, channel_version(ch)));
    channel_end_batch(ch);
    return NULL;
}

/* Passes each of 'rules' to 'cb'.  Returns false if 'cb' did. */
static bool
report_rules(struct ofpbuf *rules, listed_rule_cb *cb, void *aux)
{
    for (const struct qosmap_rule *r;
         (r = ofpbuf_try_pull(rules, sizeof *r));) {
        struct listed_rule rule = {.key = {.remote_id = ntohl(r->remote_id),
                                           .ue_port = ntohs(r->ue_port),
                                           .protocol = r->protocol,
                                           .kind = r->kind},
                                   .idle_seconds = ntohs(r->idle_seconds),
                                   .dscp = r->dscp};

        memcpy(rule.key.ue, r->ue, sizeof r->ue);
        memcpy(rule.key.remote, r->remote, sizeof r->remote);
        if (!cb(&rule, aux)) {
            return false;
        }
    }
    return true;
}

struct listing {
    listed_rule_cb *cb;
    void *aux;
    uint32_t next; /* Where the next page starts. */
};

static void
take_page(enum ofptype type, const struct ofpbuf *msg, void *listing)
{
    struct listing *l = listing;
    struct ofpbuf rules;
    const struct qosmap_rules_status *s = open_reply(type, msg, &rules);

    if (s && report_rules(&rules, l->cb, l->aux)) {
        l->next = ntohl(s->next);
    }
}

/* Lists the rules a page at a time, so that the switch gets on with its other
 * work in between. */
static char *
list_rules(struct installer *installer, listed_rule_cb *cb, void *aux)
{
    struct channel *ch = installer->channel;
    struct listing l = {cb, aux, 0};

    while (l.next != QOSMAP_RULES_END) {
        request_rules(ch, l.next);
        l.next = QOSMAP_RULES_END;
        if (!channel_await(ch, take_page, &l)) {
            return xstrdup("lost the connection to the switch");
        }
        if (ch->error) {
            return xasprintf("the switch does not list its rules (%s)",
                             ofperr_to_string(ch->error));
        }
    }
    return NULL;
}

/* A switch that was not probed may still have our flows from an earlier run.
 */
static bool
exists(const struct installer *installer)
{
    return installer->is_supported || installer->snapshot->matches_gtpu;
}

static uint32_t
get_session_table_id(const struct installer *installer)
{
    return installer->is_chosen && installer->is_supported;
}

static struct session_writer *
open_session_table(const struct installer *installer)
{
    return extension_writer_create(installer->channel->name);
}

static char *
clear_sessions(struct installer *installer)
{
    return extension_clear_sessions(installer->channel);
}

static const struct datapath_class datapath = {
    .exists = exists,
    .get_session_table_id = get_session_table_id,
    .open_session_table = open_session_table,
    .clear_sessions = clear_sessions,
    .read_counts = read_counts,
    .count_rules = count_rules,
    .flush_rules = flush_rules,
    .list_rules = list_rules,
};

const struct installer_class ovs_ext_installer = {
    .size = sizeof(struct extension_installer),
    .probe = probe,
    .prepare = request_counts,
    .absorb = absorb,
    .unsupported = "the switch cannot match GTP-U; " NEEDS_EXTENSION,
    .extension_hint = NEEDS_EXTENSION,
    .feature = "ovs_ext",
    .build = build,
    .datapath = &datapath,
};
