/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the action and the match fields, on the wire and as
 * text, in OpenFlow and in the datapath.  Whatever is accepted in one form
 * must mean the same after a trip through the others.
 *
 * An input's first byte is an "enum form".  Open vSwitch's own actions and
 * fields are kept out of the rest: their faults are not ours to find. */

#include <config.h>

#include "lib/cursor.h"
#include "nx-match.h"
#include "odp-util.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-parse.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/action/mark-dscp.h"
#include "ovs-ext/userspace/match/gtpu-field.h"
#include "ovs-ext/userspace/match/gtpu-odp.h"

enum form {
    ACTION_WIRE, /* From the subtype on. */
    ACTION_TEXT, /* Between the parentheses, as are the datapath's texts. */
    MATCH_WIRE,  /* OXMs without their class and experimenter ID. */
    MATCH_TEXT,
    DATAPATH_ACTION_TEXT,
    DATAPATH_KEY_TEXT,
    DATAPATH_KEY_WIRE, /* The key, then the mask. */
    N_FORMS,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
put_experimenter(struct ofpbuf *b, uint16_t type, uint16_t next)
{
    ovs_be32 words[] = {htonl((uint32_t) type << 16 | next),
                        htonl(QOSMAP_EXPERIMENTER_ID)};

    ofpbuf_put(b, words, sizeof words);
}

static bool
decode_action(const struct ofpbuf *wire, struct ofpbuf *ofpacts)
{
    struct ofpbuf b = ofpbuf_const_initializer(wire->data, wire->size);

    return !ofpacts_pull_openflow_actions(&b, b.size, OFP13_VERSION, NULL,
                                          NULL, ofpacts);
}

static bool
parse_action(const char *text, struct ofpbuf *ofpacts)
{
    enum ofputil_protocol usable = OFPUTIL_P_ANY;
    struct ofpact_parse_params pp = {.ofpacts = ofpacts,
                                     .usable_protocols = &usable};
    char *error = ofpacts_parse_actions(text, &pp);
    bool ok = !error;

    free(error);
    return ok;
}

/* 'origin' is what 'ofpacts' were decoded from, or NULL. */
static void
check_action(const struct ofpbuf *ofpacts, const struct ofpbuf *origin)
{
    struct ofpbuf wire = OFPBUF_STUB_INITIALIZER((uint64_t[4]) {0});
    struct ofpbuf again = OFPBUF_STUB_INITIALIZER((uint64_t[4]) {0});
    struct ds s = DS_EMPTY_INITIALIZER;
    struct ofpact_format_params fp = {.s = &s};

    ofpacts_put_openflow_actions(ofpacts->data, ofpacts->size, &wire,
                                 OFP13_VERSION);
    ovs_assert(!origin || ofpbuf_equal(origin, &wire));
    ovs_assert(decode_action(&wire, &again) && ofpbuf_equal(ofpacts, &again));

    ofpbuf_clear(&again);
    ofpacts_format(ofpacts->data, ofpacts->size, &fp);
    ovs_assert(parse_action(ds_cstr(&s), &again));
    ovs_assert(ofpbuf_equal(ofpacts, &again));

    ds_destroy(&s);
    ofpbuf_uninit(&again);
    ofpbuf_uninit(&wire);
}

static void
take_action_wire(struct cursor c)
{
    struct ofpbuf *wire = ofpbuf_new(0);
    struct ofpbuf *ofpacts = ofpbuf_new(0);

    put_experimenter(wire, UINT16_MAX, 8 + c.size);
    ofpbuf_put(wire, c.data, c.size);
    if (decode_action(wire, ofpacts)) {
        check_action(ofpacts, wire);
    }
    ofpbuf_delete(ofpacts);
    ofpbuf_delete(wire);
}

static void
take_action_text(char *text)
{
    struct ofpbuf *ofpacts = ofpbuf_new(0);
    char *error = mark_dscp_parse(text, &ofpact_put_MARK_DSCP(ofpacts)->mark);

    if (!error) {
        check_action(ofpacts, NULL);
    }
    free(error);
    ofpbuf_delete(ofpacts);
}

static bool
parse_match(const char *text, struct match *match)
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    char *error = parse_ofp_str(&fm, -1, text, NULL, NULL, &usable);

    if (error) {
        free(error);
        return false;
    }
    minimatch_expand(&fm.match, match);
    minimatch_destroy(&fm.match);
    return true;
}

static void
check_match(const struct match *match)
{
    struct ofpbuf *wire = ofpbuf_new(0);
    char *text = match_to_string(match, NULL, OFP_DEFAULT_PRIORITY);
    struct match again;

    oxm_put_match(wire, match, OFP13_VERSION);
    ovs_assert(!oxm_pull_match(wire, false, NULL, NULL, &again));
    ovs_assert(match_equal(match, &again));
    ovs_assert(parse_match(text, &again));
    ovs_assert(match_equal(match, &again));

    free(text);
    ofpbuf_delete(wire);
}

static void
take_match_wire(struct cursor c)
{
    struct ofpbuf *wire = ofpbuf_new(0);
    struct match match;

    while (c.size) {
        uint16_t header = cursor_u16(&c);
        size_t length = MAX(header & UINT8_MAX, 4) - 4;
        struct cursor body = cursor_take(&c, MIN(length, c.size));

        put_experimenter(wire, UINT16_MAX, header);
        ofpbuf_put(wire, body.data, body.size);
    }
    if (!nx_pull_match(wire, wire->size, &match, NULL, NULL, false, NULL,
                       NULL)) {
        check_match(&match);
    }
    ofpbuf_delete(wire);
}

static bool
names_only_our_fields(const char *text)
{
    char *copy = xstrdup(text);
    bool ours = true;
    char *name;
    char *value;

    for (char *p = copy; ours && ofputil_parse_key_value(&p, &name, &value);) {
        ours = gtpu_is_field(mf_from_name(name));
    }
    free(copy);
    return ours;
}

static void
take_match_text(const char *text)
{
    struct match match;

    if (names_only_our_fields(text) && parse_match(text, &match)) {
        check_match(&match);
    }
}

static void
take_datapath_action_text(const char *arguments)
{
    char *text = xasprintf("mark_dscp(%s)", arguments);
    struct ofpbuf *actions = ofpbuf_new(0);
    struct ofpbuf *again = ofpbuf_new(0);
    struct ds s = DS_EMPTY_INITIALIZER;

    if (mark_dscp_odp_parse(text, actions) > 0) {
        format_odp_actions(&s, actions->data, actions->size, NULL);
        ovs_assert(!odp_actions_from_string(ds_cstr(&s), NULL, again));
        ovs_assert(ofpbuf_equal(actions, again));
    }
    ds_destroy(&s);
    ofpbuf_delete(again);
    ofpbuf_delete(actions);
    free(text);
}

/* Returns 'text' as it is shown once parsed, or NULL if it is refused. */
static char *
reformat_datapath_key(const char *text)
{
    struct ofpbuf *key = ofpbuf_new(0);
    struct ofpbuf *mask = ofpbuf_new(0);
    struct ds s = DS_EMPTY_INITIALIZER;

    if (gtpu_odp_parse(text, key, mask) > 0) {
        odp_flow_format(key->data, key->size, mask->data, mask->size, NULL, &s,
                        true, false);
    }
    ofpbuf_delete(mask);
    ofpbuf_delete(key);
    return s.length ? ds_steal_cstr(&s) : NULL;
}

static void
take_datapath_key_text(const char *fields)
{
    char *text = xasprintf("gtpu(%s)", fields);
    char *shown = reformat_datapath_key(text);
    char *again = shown ? reformat_datapath_key(shown) : NULL;

    ovs_assert(nullable_string_is_equal(shown, again));
    free(again);
    free(shown);
    free(text);
}

static struct ofpbuf *
take_attribute(struct cursor *c)
{
    struct cursor body = cursor_take(c, MIN(c->size, sizeof(struct gtpu_key)));
    struct ofpbuf *b = ofpbuf_new(NLA_HDRLEN + NLA_ALIGN(body.size));

    nl_msg_put_unspec(b, OVS_KEY_ATTR_GTPU, body.data, body.size);
    return b;
}

static void
take_datapath_key_wire(struct cursor c)
{
    bool is_whole = c.size >= sizeof(struct gtpu_key);
    const uint8_t *bytes = c.data;
    struct ofpbuf *key = take_attribute(&c);
    struct ofpbuf *mask = take_attribute(&c);
    struct ds s = DS_EMPTY_INITIALIZER;
    struct flow flow = {.recirc_id = 0};

    gtpu_odp_format(key->data, mask->data, &s);
    gtpu_odp_get(key->data, key->size, &flow);
    ovs_assert(is_whole ? !memcmp(&flow.gtpu, bytes, sizeof flow.gtpu)
                        : gtpu_key_is_zero(&flow.gtpu));
    ds_destroy(&s);
    ofpbuf_delete(mask);
    ofpbuf_delete(key);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct ovsthread_once once = OVSTHREAD_ONCE_INITIALIZER;
    struct cursor c = cursor_over(data, size);
    enum form form = cursor_u8(&c) % N_FORMS;

    if (ovsthread_once_start(&once)) {
        vlog_set_levels(NULL, VLF_ANY_DESTINATION, VLL_EMER);
        ovsthread_once_done(&once);
    }
    if (!c.size) {
        return 0;
    }

    char *text = xmemdup0((const char *) c.data, c.size);
    switch (form) {
    case ACTION_WIRE:
        take_action_wire(c);
        break;
    case ACTION_TEXT:
        take_action_text(text);
        break;
    case MATCH_WIRE:
        take_match_wire(c);
        break;
    case MATCH_TEXT:
        take_match_text(text);
        break;
    case DATAPATH_ACTION_TEXT:
        take_datapath_action_text(text);
        break;
    case DATAPATH_KEY_TEXT:
        take_datapath_key_text(text);
        break;
    default:
        take_datapath_key_wire(c);
    }
    free(text);
    return 0;
}
