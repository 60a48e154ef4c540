/* SPDX-License-Identifier: Apache-2.0 */

/* The reflective rules of ovs-ext, by its experimenter messages. */

#include <config.h>

#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/session-msg.h"
#include "targets/bridge.h"
#include "targets/reflections.h"
#include "unaligned.h"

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

/* Returns NULL unless 'msg' is a reply to request_rules(). */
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
count(struct bridge *b)
{
    request_rules(&b->channel, QOSMAP_RULES_END);
    return NULL;
}

/* Returns true if 'msg' has the counts, and stores them in '*stats'. */
bool
extension_reflections_absorb(struct reflect_stats *stats, enum ofptype type,
                             const struct ofpbuf *msg)
{
    struct ofpbuf rules;
    const struct qosmap_rules_status *s = open_reply(type, msg, &rules);

    if (s) {
        *stats = (struct reflect_stats){
            ntohl(s->n_rules), ntohll(get_32aligned_be64(&s->n_created)),
            ntohll(get_32aligned_be64(&s->n_over_limit)),
            ntohll(get_32aligned_be64(&s->n_over_subscriber_limit))};
    }
    return s != NULL;
}

static char *
flush(struct bridge *b)
{
    struct channel *ch = &b->channel;

    channel_send(
        ch, session_msg_create(SESSION_MSG_FLUSH_RULES, channel_version(ch)));
    channel_end_batch(ch);
    return NULL;
}

/* Returns false if the callback did. */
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

/* Between two pages, the switch gets on with its other work. */
static char *
list(struct bridge *b, listed_rule_cb *cb, void *aux)
{
    struct channel *ch = &b->channel;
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

const struct reflections_class extension_reflections = {count, flush, list};
