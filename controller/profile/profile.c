/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/profile.h"

#include "util.h"

/* Returns false, after reporting an error, if the file is for another version
 * of the profile format. */
static bool
read_version(struct diags *diags, const struct node *root)
{
    for (size_t i = 0; root->type == NODE_MAPPING && i < root->n; i += 2) {
        if (!strcasecmp(root->items[i]->text, "version")) {
            const struct node *node = root->items[i + 1];
            const char *text = read_text(diags, node, "version");
            uint64_t version;

            if (text
                && !(parse_number(text, &version)
                     && version == PROFILE_VERSION)) {
                diag_error(diags, node->loc,
                           "this qosmap cannot read version \"%s\"; write "
                           "\"version: %d\", or upgrade it",
                           text, PROFILE_VERSION);
                return false;
            }
        }
    }
    return true;
}

static void
read_qi_from_dscp(struct diags *diags, const struct node *node,
                  struct profile *profile)
{
    const struct preset *preset = read_preset(diags, node);

    if (preset && !preset->has_qi_of_dscp) {
        diag_error(diags, node->loc,
                   "the preset %s has no table from DSCP to 5QI; use ietf",
                   preset->name);
    }
    if (preset) {
        profile->qi_from_dscp = preset;
        profile->qi_from_dscp_loc = node->loc;
    }
}

static void
read_gtpu_ports(struct diags *diags, const struct node *node,
                struct profile *profile)
{
    static const struct value_spec spec = {"UDP port", 1, UINT16_MAX, NULL};
    struct ranges ports = {NULL, 0};
    size_t n = 0;

    read_ranges(diags, node, &spec, &ports);
    for (size_t i = 0; i < ports.n; i++) {
        for (uint32_t port = ports.items[i].min; port <= ports.items[i].max;
             port++) {
            if (port != GTPU_PORT && n++ < GTPU_PORTS_MAX) {
                profile->gtpu_ports[profile->n_gtpu_ports++] = port;
                profile->gtpu_ports_loc = node->loc;
            }
        }
    }
    within_limit(diags, node, n, GTPU_PORTS_MAX, "ports besides 2152");
    free(ports.items);
}

/* Records the kinds of traffic that 'match' asks about. */
static void
note_match(struct profile *profile, const struct rule *match)
{
    profile->named_traffic |= match->traffic;
    profile->nodes.traffic |= rule_get_node_traffic(match);
}

static void
read_rules(struct diags *diags, const struct node *node,
           struct profile *profile)
{
    size_t n = read_list(diags, node, "rules");

    if (!within_limit(diags, node, n, RULES_MAX, "rules")) {
        return;
    }
    profile->n_rules = n;
    profile->rules = xcalloc(n, sizeof *profile->rules);
    for (size_t i = 0; i < n; i++) {
        read_rule(diags, node->items[i], profile->dnns, profile->n_dnns,
                  &profile->rules[i]);
        note_match(profile, &profile->rules[i]);
    }
}

static void
read_boundaries(struct diags *diags, const struct node *node,
                struct profile *profile)
{
    size_t n = read_list(diags, node, "boundaries");

    if (!within_limit(diags, node, n, BOUNDARIES_MAX, "boundaries")) {
        return;
    }
    profile->n_boundaries = n;
    profile->boundaries = xcalloc(n, sizeof *profile->boundaries);
    for (size_t i = 0; i < n; i++) {
        read_boundary(diags, node->items[i], profile->dnns, profile->n_dnns,
                      profile->boundaries, i);
        note_match(profile, &profile->boundaries[i].match);
    }
}

static bool
has_reflective_dnn(const struct profile *profile, enum reflective mode)
{
    for (size_t i = 0; i < profile->n_dnns; i++) {
        if (profile->dnns[i].reflective == mode) {
            return true;
        }
    }
    return false;
}

static void
read_root(struct diags *diags, const struct node *root,
          struct profile *profile)
{
    enum {
        KEY_VERSION,
        KEY_GATEWAYS,
        KEY_NODES,
        KEY_RADIOS,
        KEY_GTPU_PORTS,
        KEY_QFI,
        KEY_QI_FROM_DSCP,
        KEY_DEFAULT_PROFILE,
        KEY_PROFILES,
        KEY_DNNS,
        KEY_RULES,
        KEY_BOUNDARIES,
        KEY_LEARN,
        KEY_ENFORCE,
        KEY_GUARANTEE,
        KEY_REFLECTION,
        N_KEYS,
    };
    static const struct key keys[] = {
        [KEY_VERSION] = {.name = "version", .required = true},
        [KEY_GATEWAYS] = {.name = "gateways"},
        [KEY_NODES] = {.name = "nodes"},
        [KEY_RADIOS] = {.name = "radios"},
        [KEY_GTPU_PORTS] = {.name = "gtpu-ports"},
        [KEY_QFI] = {.name = "qfi"},
        [KEY_QI_FROM_DSCP] = {.name = "5qi-from-dscp"},
        [KEY_DEFAULT_PROFILE] = {.name = "default-profile"},
        [KEY_PROFILES] = {.name = "profiles", .required = true},
        [KEY_DNNS] = {.name = "dnns"},
        [KEY_RULES] = {.name = "rules"},
        [KEY_BOUNDARIES] = {.name = "boundaries"},
        [KEY_LEARN] = {.name = "learn"},
        [KEY_ENFORCE] = {.name = "enforce"},
        [KEY_GUARANTEE] = {.name = "guarantee"},
        [KEY_REFLECTION] = {.name = "reflection"},
        {0},
    };
    const struct node *values[N_KEYS];

    /* Another version's keys would only add noise. */
    if (!read_version(diags, root)) {
        return;
    }
    read_keys(diags, root, "the file", keys, values);

    if (!node_is_blank(values[KEY_GATEWAYS])) {
        read_prefixes(diags, values[KEY_GATEWAYS], "gateways",
                      &profile->gateways);
        profile->gateways_loc = values[KEY_GATEWAYS]->loc;
    }
    read_gtpu_ports(diags, values[KEY_GTPU_PORTS], profile);
    if (values[KEY_QFI]) {
        read_qfi(diags, values[KEY_QFI], profile->qos_of_qfi);
        profile->qfi_loc = values[KEY_QFI]->loc;
    }
    read_qi_from_dscp(diags, values[KEY_QI_FROM_DSCP], profile);
    profile->tables =
        read_tables(diags, values[KEY_PROFILES], &profile->n_tables);
    profile->default_table =
        read_default_table(diags, values[KEY_DEFAULT_PROFILE], profile->tables,
                           profile->n_tables);
    profile->dnns =
        read_dnns(diags, values[KEY_DNNS], profile->tables, profile->n_tables,
                  profile->default_table, &profile->n_dnns);
    read_rules(diags, values[KEY_RULES], profile);
    read_boundaries(diags, values[KEY_BOUNDARIES], profile);

    BUILD_ASSERT(GTPU_PORTS_MAX <= LEARN_MAX_PORTS);
    memcpy(profile->learn.gtpu_ports.items, profile->gtpu_ports,
           sizeof profile->gtpu_ports);
    profile->learn.gtpu_ports.n = profile->n_gtpu_ports;
    read_learn(diags, values[KEY_LEARN],
               has_reflective_dnn(profile, REFLECTIVE_SIGNALLED),
               &profile->learn);
    read_nodes(diags, values[KEY_NODES], &profile->gateways, &profile->learn,
               profile->dnns, profile->n_dnns, &profile->nodes);
    read_radios(diags, values[KEY_RADIOS], &profile->learn, &profile->radios);
    read_enforcement(diags, values[KEY_ENFORCE], &profile->enforce);
    read_guarantee(diags, values[KEY_GUARANTEE], &profile->guarantee);
    read_reflection(diags, values[KEY_REFLECTION], &profile->reflection);
    if (values[KEY_REFLECTION]) {
        profile->reflection_loc = values[KEY_REFLECTION]->loc;
    }
    profile->reflects = has_reflective_dnn(profile, REFLECTIVE_ALWAYS)
                        || has_reflective_dnn(profile, REFLECTIVE_SIGNALLED);
    profile->sees_encap = profile->named_traffic & TRAFFIC_OF_ENCAP
                          || profile->reflects
                          || profile->learn.protocols & (1U << ORIGIN_PMIPV6);
}

/* Parses the 'size' bytes at 'data' and returns the profile, for
 * profile_destroy() to free.  Returns NULL after reporting any errors to
 * 'diags', which must have none yet. */
struct profile *
profile_parse(const void *data, size_t size, struct diags *diags)
{
    struct node *root = tree_parse(data, size, diags);

    if (!root) {
        return NULL;
    }

    struct profile *profile = xzalloc(sizeof *profile);
    read_root(diags, root, profile);
    tree_destroy(root);

    if (diags->n_errors) {
        profile_destroy(profile);
        return NULL;
    }
    return profile;
}

void
profile_destroy(struct profile *profile)
{
    if (!profile) {
        return;
    }
    for (size_t i = 0; i < profile->n_tables; i++) {
        qos_table_destroy(&profile->tables[i]);
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        dnn_destroy(&profile->dnns[i]);
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        rule_destroy(&profile->rules[i]);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        boundary_destroy(&profile->boundaries[i]);
    }
    guarantee_destroy(&profile->guarantee);
    learn_config_destroy(&profile->learn);
    nodes_destroy(&profile->nodes);
    free(profile->radios.addresses.items);
    free(profile->boundaries);
    free(profile->gateways.items);
    free(profile->tables);
    free(profile->dnns);
    free(profile->rules);
    free(profile);
}
