/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/draft/draft.h"

#include "audit/draft/networks.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "openvswitch/dynamic-string.h"
#include "profile/preset.h"
#include "profile/profile.h"
#include "profile/yaml/quote.h"
#include "qosmap/session.h"
#include "svec.h"
#include "util.h"

#define MAX_DNNS 32
#define MAX_UNCONFIRMED_ALIASES 8
#define LINE_WIDTH 79
#define COMMENT_COLUMN 24

struct draft {
    const struct json *report;
    const struct json *needs;
    struct ds *s;

    /* Each DNN's pools, and then the lists of nodes' addresses.  A summary of
     * nodes must avoid the former, and one of pools must avoid all. */
    const struct json **lists;
    size_t n_pool_lists;
    size_t n_lists;
};

/* Lists. */

static size_t
get_column(const struct ds *s)
{
    size_t n = 0;

    while (n < s->length && s->string[s->length - n - 1] != '\n') {
        n++;
    }
    return n;
}

/* Appends 'address' to 's'.  YAML misreads a colon at either end of an IPv6
 * address, so those are quoted. */
static void
put_address(const char *address, struct ds *s)
{
    ds_put_format(s, strchr(address, ':') ? "\"%s\"" : "%s", address);
}

static void
put_prefix(const struct prefix *prefix, struct ds *s)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    prefix_format(prefix, &text);
    put_address(ds_cstr(&text), s);
    ds_destroy(&text);
}

/* Appends the 'i'th item of a list in brackets to 's', on a new line if the
 * current one is full.  Clears 'item'. */
static void
put_item(size_t i, struct ds *item, struct ds *s)
{
    if (i && get_column(s) + item->length + strlen(", ]}") > LINE_WIDTH) {
        ds_put_cstr(s, ",\n      ");
    } else if (i) {
        ds_put_cstr(s, ", ");
    }
    ds_put_cstr(s, ds_cstr(item));
    ds_clear(item);
}

/* Appends 'before', the JSON array 'list' of addresses or numbers, and 'after'
 * to 's', unless 'list' is empty. */
static void
put_list(const char *before, const struct json *list, const char *after,
         struct ds *s)
{
    struct ds item = DS_EMPTY_INITIALIZER;
    const struct json *element;
    size_t n = 0;

    if (!json_element(list, 0)) {
        return;
    }
    ds_put_format(s, "%s[", before);
    JSON_FOR_EACH (element, list) {
        if (element->type == JSON_STRING) {
            put_address(json_string(element), &item);
        } else {
            json_to_ds(element, 0, &item);
        }
        put_item(n++, &item, s);
    }
    ds_put_format(s, "]%s", after);
    ds_destroy(&item);
}

/* The same for a summary of 'list' that avoids the first 'n_avoided' of
 * 'd->lists'. */
static void
put_summary(const struct draft *d, const char *before, const struct json *list,
            size_t n_avoided, const char *after)
{
    struct prefixes summary = networks_summarize(list, d->lists, n_avoided);
    struct json *texts = json_array_create_empty();

    for (size_t i = 0; i < summary.n; i++) {
        json_array_add(texts, json_from_prefix(&summary.items[i]));
    }
    put_list(before, texts, after, d->s);
    json_destroy(texts);
    free(summary.items);
}

static bool
list_has(const struct json *list, const char *text)
{
    const struct json *element;

    JSON_FOR_EACH (element, list) {
        if (!strcmp(json_string(element), text)) {
            return true;
        }
    }
    return false;
}

/* Marking. */

static void
put_table(const struct draft *d)
{
    const struct preset *preset = preset_find(DRAFT_PRESET);
    bool is_noted[QI_MAX + 1] = {false};
    const struct json *row;

    ds_put_cstr(d->s, "\n# Voice gets EF, call signalling CS5 and Internet 0: "
                      "see \"qosmap lookup\".\n");
    JSON_FOR_EACH (row, json_member(d->report, "traffic")) {
        long long int qi = json_member_integer(row, "5qi", 0);

        if (qi && preset->dscp_of_qi[qi] < 0 && !is_noted[qi]) {
            is_noted[qi] = true;
            ds_put_format(d->s,
                          "# Check: the preset leaves 5QI %lld unmarked.  "
                          "Give it a DSCP under \"map\".\n",
                          qi);
        }
    }
    ds_put_cstr(d->s, "profiles:\n"
                      "  transport:\n"
                      "    preset: " DRAFT_PRESET "\n");
}

static void
put_nodes(const struct draft *d)
{
    bool has_rule = json_element(json_member(d->needs, "peers"), 1);

    put_list("\n# Where the uplink's tunnels end.\ngateways: ",
             json_member(d->needs, "gateways"), "\n", d->s);
    if (has_rule) {
        put_summary(
            d, "\n# The other ends of tunnels, besides the peers.\nnodes: ",
            json_member(d->needs, "nodes"), d->n_pool_lists, "\n");
    }
    put_list("\ngtpu-ports: ", json_member(d->needs, "gtpu_ports"), "\n",
             d->s);
    if (has_rule) {
        ds_put_cstr(d->s,
                    "\n# Protects the network's own messages.  Keep this rule "
                    "last.\n"
                    "rules:\n"
                    "  - {match: {traffic: [signalling, echo], between: "
                    "nodes}, outer: CS5}\n");
    }
}

/* DNNs. */

/* Returns true if a profile can have the DNN 'name' beside the 'n' DNNs whose
 * session_dnn_number()s are 'numbers'. */
static bool
can_name_dnn(const char *name, const uint32_t numbers[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (numbers[i] == session_dnn_number(name)) {
            return false;
        }
    }

    /* A profile's values lose their outer spaces, and "<<" merges. */
    return is_printable_name(name) && name[0] != ' '
           && name[strlen(name) - 1] != ' ' && strcmp(name, "<<") != 0;
}

static int
compare_busiest_first(const void *a_, const void *b_)
{
    const struct json *a = *(const struct json *const *) a_;
    const struct json *b = *(const struct json *const *) b_;
    long long int more = json_member_integer(b, "packets", 0)
                         - json_member_integer(a, "packets", 0);

    return more ? (more > 0) - (more < 0)
                : strcmp(json_member_text(a, "name"),
                         json_member_text(b, "name"));
}

static void
put_dnn(const struct draft *d, const struct json *dnn)
{
    put_yaml_text("  ", json_member_text(dnn, "name"), ": {", d->s);
    put_summary(d, "ue-pools: ", json_member(dnn, "pools"), d->n_lists, "");
    ds_put_cstr(d->s, "}\n");
}

static void
put_dnns(const struct draft *d)
{
    const struct json *all = json_member(d->report, "dnns");
    const struct json **named = xcalloc(json_array_size(all), sizeof *named);
    uint32_t numbers[MAX_DNNS];
    size_t n_named = 0, n = 0;
    const struct json *dnn;

    JSON_FOR_EACH (dnn, all) {
        if (json_member_text(dnn, "name")) {
            named[n_named++] = dnn;
        }
    }
    qsort(named, n_named, sizeof *named, compare_busiest_first);

    for (size_t i = 0; i < n_named && n < MAX_DNNS; i++) {
        const char *name = json_member_text(named[i], "name");

        if (can_name_dnn(name, numbers, n)) {
            if (!n) {
                ds_put_cstr(d->s, "\n# Check: your pools may be wider than "
                                  "the capture shows.\ndnns:\n");
            }
            numbers[n++] = session_dnn_number(name);
            put_dnn(d, named[i]);
        }
    }
    if (n < n_named) {
        ds_put_format(d->s,
                      "# Not listed, but marked alike: %" PRIuSIZE " more of "
                      "the DNNs of \"qosmap audit\".\n",
                      n_named - n);
    }
    free(named);
}

/* Learning. */

static int
compare_covering(const void *address_, const void *network_)
{
    const struct prefix *address = address_;
    const struct prefix *network = network_;

    return prefix_covers(network, address) ? 0
           : address->version != network->version
               ? address->version - network->version
               : memcmp(address->bytes, network->bytes, sizeof address->bytes);
}

/* Returns, for each of the sorted 'peers', the roles of the nodes in it.  The
 * caller must destroy the svecs and free the array. */
static struct svec *
get_roles(const struct draft *d, const struct prefixes *peers)
{
    struct svec *roles = xcalloc(peers->n, sizeof *roles);
    const struct json *node, *text, *role;

    JSON_FOR_EACH (node, json_member(d->report, "nodes")) {
        JSON_FOR_EACH (text, json_member(node, "addresses")) {
            struct prefix address;
            const struct prefix *peer =
                prefix_parse(json_string(text), &address)
                    ? bsearch(&address, peers->items, peers->n, sizeof *peer,
                              compare_covering)
                    : NULL;

            JSON_FOR_EACH (role, peer ? json_member(node, "roles") : NULL) {
                svec_add(&roles[peer - peers->items], json_string(role));
            }
        }
    }
    return roles;
}

static void
put_peers(const struct draft *d)
{
    struct prefixes peers = networks_summarize(json_member(d->needs, "peers"),
                                               d->lists, d->n_pool_lists);
    struct svec *roles = get_roles(d, &peers);

    ds_put_cstr(
        d->s,
        "\n"
        "  # Check: signalling is trusted by its source address alone, so "
        "these must\n"
        "  # cover no subscriber or stranger.  A base station that is not "
        "listed gets\n"
        "  # no classes: add the networks of new ones and of those that were "
        "missed.\n"
        "  peers:\n");
    for (size_t i = 0; i < peers.n; i++) {
        const char *role;
        size_t j;

        ds_put_cstr(d->s, "    - ");
        put_prefix(&peers.items[i], d->s);

        int gap = MAX(COMMENT_COLUMN - (int) get_column(d->s), 2);
        svec_sort_unique(&roles[i]);
        SVEC_FOR_EACH(j, role, &roles[i])
        {
            ds_put_format(d->s, "%*s%s %s", j ? 0 : gap, "", j ? "," : "#",
                          role);
        }
        ds_put_char(d->s, '\n');
        svec_destroy(&roles[i]);
    }
    if (!peers.n) {
        ds_put_cstr(d->s, "    - 127.0.0.1         # Replace this: the "
                          "capture shows no peer.\n");
    }
    free(roles);
    free(peers.items);
}

/* Appends "protocols" if the capture has one that is not a default.  The list
 * keeps the defaults, since the capture may have missed a link. */
static void
put_protocols(const struct draft *d)
{
#define PROTOCOL_IS_DEFAULT(ID, NAME, IS_DEFAULT) IS_DEFAULT,
    static const bool is_default[] = {
        SIGNALLING_PROTOCOLS(PROTOCOL_IS_DEFAULT)};
    const struct json *seen = json_member(d->needs, "protocols");
    struct json *list = json_array_create_empty();
    bool is_needed = false;

    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (is_default[i] || list_has(seen, origin_name(i))) {
            json_array_add(list, json_string_create(origin_name(i)));
            is_needed |= !is_default[i];
        }
    }
    put_list("\n  protocols: ", is_needed ? list : NULL, "\n", d->s);
    json_destroy(list);
}

static void
put_ports(const struct draft *d)
{
    const char *heading = "\n  # Besides the standard ones.\n  ports:\n";

    for (int i = 0; i < N_PROTOCOLS; i++) {
        const struct json *ports =
            json_member(json_member(d->needs, "ports"), origin_name(i));

        if (json_element(ports, 0)) {
            ds_put_format(d->s, "%s    %s: ", heading, origin_name(i));
            put_list("", ports, "\n", d->s);
            heading = "";
        }
    }
}

/* Appends 'heading' and a line that starts with 'indent' for each of up to
 * 'max' aliases whose member "confirmed" has the given 'type'. */
static void
put_alias_lines(const struct draft *d, enum json_type type, size_t max,
                const char *heading, const char *indent)
{
    const struct json *alias;
    size_t n = 0;

    JSON_FOR_EACH (alias, json_member(d->needs, "aliases")) {
        if (json_member(alias, "confirmed")->type == type && n < max) {
            ds_put_format(d->s, "%s%s", n++ ? "" : heading, indent);
            put_address(json_member_text(alias, "signalled"), d->s);
            ds_put_cstr(d->s, ": ");
            put_address(json_member_text(alias, "wire"), d->s);
            ds_put_char(d->s, '\n');
        }
    }
}

/* A wrong alias gives one node's tunnels the classes of another's, so only
 * confirmed ones take effect. */
static void
put_aliases(const struct draft *d)
{
    put_alias_lines(d, JSON_TRUE, SIZE_MAX,
                    "\n"
                    "  # Check: each of these nodes signals the first "
                    "address, but its tunnels\n"
                    "  # have the second, as behind NAT.\n"
                    "  aliases:\n",
                    "    ");
    put_alias_lines(d, JSON_FALSE, MAX_UNCONFIRMED_ALIASES,
                    "\n"
                    "  # Check: these addresses share a TEID, perhaps by "
                    "chance.  Put a pair under\n"
                    "  # \"aliases\" only if it is one node, or data may get "
                    "the class of a call.\n",
                    "  #   ");
}

static void
put_learn(const struct draft *d, const char *interface)
{
    ds_put_format(d->s,
                  "\nlearn:\n  # %s qosmapd gets a copy of the signalling.\n",
                  interface ? "Where" : "Check: this is where");
    put_yaml_text("  interface: ", interface ? interface : DRAFT_INTERFACE,
                  "\n", d->s);
    put_peers(d);
    put_list("\n"
             "  # Check: these must be your own switches, which send a mirror "
             "in a tunnel.\n"
             "  mirrors: ",
             json_member(d->needs, "mirrors"), "\n", d->s);
    put_protocols(d);
    put_ports(d);
    put_aliases(d);
}

/* Returns why the draft for 'report' may class no packet, or NULL. */
const char *
draft_get_warning(const struct json *report)
{
    const struct json *needs = json_member(report, "needs");
    const struct json *protocol;

    if (!json_element(json_member(needs, "peers"), 0)) {
        return "the capture shows no nodes that exchange signalling, so the "
               "profile learns nothing until you fill in \"peers\"; or "
               "capture N2, S1-MME or GTP-C while a UE attaches";
    }
    JSON_FOR_EACH (protocol, json_member(needs, "protocols")) {
        if (strcmp(json_string(protocol), origin_name(ORIGIN_PFCP)) != 0
            && strcmp(json_string(protocol), origin_name(ORIGIN_RADIUS))
                   != 0) {
            return NULL;
        }
    }
    return "the capture's signalling gives no 5QI; capture N2, S1-MME or "
           "GTP-C too, or add their nodes to \"peers\"";
}

/* Appends a profile for 'report' to 's'.  'interface' is where qosmapd will
 * listen, or NULL if the user has not said. */
void
draft_format(const struct json *report, const char *interface, struct ds *s)
{
    static const char *const node_lists[] = {"peers", "gateways", "nodes"};
    const struct json *dnns = json_member(report, "dnns");
    struct draft d = {report, json_member(report, "needs"), .s = s};
    const struct json *dnn;

    d.lists = xcalloc(json_array_size(dnns) + ARRAY_SIZE(node_lists),
                      sizeof *d.lists);
    JSON_FOR_EACH (dnn, dnns) {
        d.lists[d.n_lists++] = json_member(dnn, "pools");
    }
    d.n_pool_lists = d.n_lists;
    for (size_t i = 0; i < ARRAY_SIZE(node_lists); i++) {
        d.lists[d.n_lists++] = json_member(d.needs, node_lists[i]);
    }

    ds_put_format(s,
                  "# Drafted by \"qosmap init\".  See to each \"Check\" "
                  "before you rely on it.\nversion: %d\n",
                  PROFILE_VERSION);
    put_table(&d);
    put_nodes(&d);
    put_dnns(&d);
    put_learn(&d, interface);
    free(d.lists);
}
