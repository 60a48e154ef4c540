/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/profile.h"

#include "openvswitch/shash.h"
#include "profile/suggest.h"
#include "qosmap/session.h"
#include "util.h"

const struct domain arp_domain = {"ARP priority level", 1, ARP_MAX, NULL};

struct reader {
    struct diags *diags;
    struct profile *profile;
    struct shash tables; /* Of "struct qos_table"s, by lower-case name. */
    struct shash dnns;   /* Of "struct dnn"s, by lower-case name. */
    struct shash pools;  /* Of "struct dnn"s, by the pool's text. */
};

/* Returns a copy of the name in 'key', after adding it to 'names' for
 * 'object'. */
static char *
read_name(struct diags *diags, const struct node *key, const char *what,
          struct shash *names, const void *object)
{
    char *lower = lower_case(key->text);

    if (!is_printable_name(lower)) {
        diag_error(diags, key->loc, "a %s needs a name on one line", what);
    } else if (!shash_add_once(names, lower, object)) {
        diag_error(diags, key->loc,
                   "duplicate %s \"%s\"; remove or rename one (letter case "
                   "does not count)",
                   what, key->text);
    }
    free(lower);
    return xstrdup(key->text);
}

/* Returns true if 'node' is left out or has nothing in it. */
static bool
is_blank(const struct node *node)
{
    return !node || (node->type != NODE_SCALAR && !node->n);
}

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
read_qos(struct diags *diags, const struct node *node, struct qos *qos)
{
    enum {
        KEY_QI,
        KEY_ARP,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_QI] = {.name = "5qi", .synonym = "qci", .required = true},
        [KEY_ARP] = {.name = "arp"},
        {0},
    };
    const struct node *values[N_KEYS] = {node, NULL};
    uint32_t qi = 0;
    uint32_t arp = 0;

    if (node->type == NODE_MAPPING) {
        read_keys(diags, node, "a QFI's entry", keys, values);
    }
    read_number(diags, values[KEY_QI], &qi_domain, &qi);
    read_number(diags, values[KEY_ARP], &arp_domain, &arp);
    *qos = (struct qos){qi, arp};
}

static void
read_qfi(struct diags *diags, const struct node *node, struct profile *profile)
{
    static const struct domain domain = {"QFI", 0, GTPU_QFI_MAX, NULL};

    if (node) {
        profile->qfi_loc = node->loc;
    }
    if (node && node->type == NODE_SCALAR) {
        if (strcasecmp(node->text, "same-as-5qi") != 0) {
            diag_error(diags, node->loc,
                       "\"%s\" is not valid for qfi; write \"same-as-5qi\", "
                       "or each QFI with its 5QI as in {1: 9, 2: 1}",
                       node->text);
        }
        for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
            profile->qos_of_qfi[qfi].qi = qfi;
        }
        return;
    }

    unsigned int lines[GTPU_QFI_MAX + 1] = {0};
    size_t n = read_mapping(diags, node, "qfi");
    for (size_t i = 0; node && i < n && diags->n_errors <= DIAG_MAX; i++) {
        const struct node *key = node->items[2 * i];
        struct ranges qfis = {NULL, 0};
        struct qos qos;

        if (strchr(key->text, ':')) {
            diag_error(diags, key->loc, "a space must follow the colon");
            continue;
        }
        read_ranges(diags, key, &domain, &qfis);
        read_qos(diags, node->items[2 * i + 1], &qos);
        for (int qfi = 0; qfis.n && qfi <= GTPU_QFI_MAX; qfi++) {
            if (ranges_contain(&qfis, qfi)) {
                if (lines[qfi]) {
                    diag_error(diags, key->loc,
                               "duplicate QFI %d, first given on line %u; "
                               "remove one",
                               qfi, lines[qfi]);
                }
                lines[qfi] = key->loc.line;
                profile->qos_of_qfi[qfi] = qos;
            }
        }
        free(qfis.items);
    }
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
read_entry(struct diags *diags, const struct node *node, struct entry *entry)
{
    enum {
        KEY_QI = N_MARKING_KEYS,
        KEY_ARP,
        N_KEYS
    };
    static const struct key keys[] = {
        MARKING_KEYS,
        [KEY_QI] = {.name = "5qi", .synonym = "qci", .required = true},
        [KEY_ARP] = {.name = "arp"},
        {0},
    };
    const struct node *values[N_KEYS];

    entry->loc = node->loc;
    read_keys(diags, node, "a map entry", keys, values);
    read_ranges(diags, values[KEY_QI], &qi_domain, &entry->qis);
    read_ranges(diags, values[KEY_ARP], &arp_domain, &entry->arps);
    read_markings(diags, values, &entry->markings);
    require_markings(diags, node, &entry->markings);
}

static void
read_table(struct diags *diags, const struct node *node,
           struct qos_table *table)
{
    enum {
        KEY_PRESET,
        KEY_MAP,
        KEY_DEFAULT,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PRESET] = {.name = "preset"},
        [KEY_MAP] = {.name = "map"},
        [KEY_DEFAULT] = {.name = "default"},
        {0},
    };
    static const struct key default_keys[] = {MARKING_KEYS, {0}};
    const struct node *values[N_KEYS];
    const struct node *markings[N_MARKING_KEYS];

    read_keys(diags, node, "a profile", keys, values);

    table->preset = read_preset(diags, values[KEY_PRESET]);
    if (table->preset) {
        table->preset_loc = values[KEY_PRESET]->loc;
    }

    table->n_entries = read_list(diags, values[KEY_MAP], "map");
    table->entries = xcalloc(table->n_entries, sizeof *table->entries);
    for (size_t i = 0; i < table->n_entries; i++) {
        read_entry(diags, values[KEY_MAP]->items[i], &table->entries[i]);
    }

    read_keys(diags, values[KEY_DEFAULT], "default", default_keys, markings);
    read_markings(diags, markings, &table->fallback);
}

static void
read_tables(struct reader *r, const struct node *node)
{
    struct profile *profile = r->profile;

    if (node && node->type != NODE_LIST && is_blank(node)) {
        diag_error(r->diags, node->loc,
                   "profiles is empty; indent one below it, such as "
                   "\"transport: {preset: ietf}\"");
    }

    size_t n = read_mapping(r->diags, node, "profiles");
    if (!within_limit(r->diags, node, n, NAMES_MAX, "profiles")) {
        return;
    }
    profile->n_tables = n;
    profile->tables = xcalloc(profile->n_tables, sizeof *profile->tables);
    for (size_t i = 0; i < n; i++) {
        const struct node *key = node->items[2 * i];
        struct qos_table *table = &profile->tables[i];

        table->loc = key->loc;
        table->name = read_name(r->diags, key, "profile", &r->tables, table);
        read_table(r->diags, node->items[2 * i + 1], table);
    }
}

/* Returns the table that 'node' names, or NULL. */
static const struct qos_table *
read_table_name(struct reader *r, const struct node *node)
{
    const char *name = read_text(r->diags, node, "a profile's name");

    if (!name || !r->profile->n_tables || r->diags->n_errors > DIAG_MAX) {
        return NULL;
    }

    char *lower = lower_case(name);
    const struct qos_table *table = shash_find_data(&r->tables, lower);
    free(lower);
    if (!table) {
        struct suggestion s = {.word = name};

        for (size_t i = 0; i < r->profile->n_tables; i++) {
            suggestion_offer(&s, r->profile->tables[i].name);
        }

        char *mend = suggestion_finish(&s);
        diag_error(r->diags, node->loc, "there is no profile \"%s\"; %s", name,
                   mend);
        free(mend);
    }
    return table;
}

static void
read_default_table(struct reader *r, const struct node *node)
{
    struct profile *profile = r->profile;

    if (node) {
        profile->default_table = read_table_name(r, node);
    } else if (profile->n_tables == 1) {
        profile->default_table = profile->tables;
    } else if (profile->n_tables && !r->diags->n_errors) {
        diag_error(r->diags, profile->tables[1].loc,
                   "with several profiles, one must be the default; add "
                   "\"default-profile: %s\"",
                   profile->tables[0].name);
    }
}

static void
read_pools(struct reader *r, const struct node *node, struct dnn *dnn)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    if (!is_blank(node)) {
        read_prefixes(r->diags, node, "ue-pools", &dnn->pools);
    }
    for (size_t i = 0; i < dnn->pools.n; i++) {
        ds_clear(&text);
        prefix_format(&dnn->pools.items[i], &text);

        const struct dnn *other = shash_find_data(&r->pools, ds_cstr(&text));
        if (!other) {
            shash_add(&r->pools, ds_cstr(&text), dnn);
        } else if (other != dnn) {
            diag_error(r->diags, node->loc,
                       "the pool %s also belongs to \"%s\" on line %u; keep "
                       "it in one",
                       ds_cstr(&text), other->name, other->loc.line);
        }
    }
    ds_destroy(&text);
}

static void
read_dnn(struct reader *r, const struct node *node, struct dnn *dnn)
{
    enum {
        KEY_PROFILE,
        KEY_POOLS,
        KEY_REFLECTIVE,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PROFILE] = {.name = "profile"},
        [KEY_POOLS] = {.name = "ue-pools"},
        [KEY_REFLECTIVE] = {.name = "reflective"},
        {0},
    };
    const struct node *values[N_KEYS];

    read_keys(r->diags, node, "a DNN", keys, values);
    dnn->table = values[KEY_PROFILE] ? read_table_name(r, values[KEY_PROFILE])
                                     : r->profile->default_table;
    read_pools(r, values[KEY_POOLS], dnn);
    dnn->reflective = read_reflective(r->diags, values[KEY_REFLECTIVE]);
    if (dnn->reflective) {
        dnn->reflective_loc = values[KEY_REFLECTIVE]->loc;
        r->profile->reflects = true;
    }
}

static void
number_dnn(struct reader *r, struct dnn *dnn)
{
    char *lower = lower_case(dnn->name);

    dnn->session_dnn = session_dnn_number(lower);
    free(lower);
    for (const struct dnn *other = r->profile->dnns; other < dnn; other++) {
        if (other->session_dnn == dnn->session_dnn && !r->diags->n_errors) {
            diag_error(r->diags, dnn->loc,
                       "the switch cannot tell this DNN from \"%s\", whose "
                       "name has the same hash; remove one",
                       other->name);
        }
    }
}

static void
read_dnns(struct reader *r, const struct node *node)
{
    struct profile *profile = r->profile;
    size_t n = read_mapping(r->diags, node, "dnns");

    if (!within_limit(r->diags, node, n, NAMES_MAX, "DNNs")) {
        return;
    }
    profile->n_dnns = n;
    profile->dnns = xcalloc(profile->n_dnns, sizeof *profile->dnns);
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct node *key = node->items[2 * i];
        struct dnn *dnn = &profile->dnns[i];

        dnn->loc = key->loc;
        dnn->name = read_name(r->diags, key, "DNN", &r->dnns, dnn);
        number_dnn(r, dnn);
        read_dnn(r, node->items[2 * i + 1], dnn);
    }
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
        read_rule(diags, node->items[i], profile, &profile->rules[i]);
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
        read_boundary(diags, node->items[i], profile, &profile->boundaries[i]);
    }
}

static bool
sees_encap(const struct profile *profile)
{
    unsigned int named = 0;

    for (size_t i = 0; i < profile->n_rules; i++) {
        named |= profile->rules[i].traffic;
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        named |= profile->boundaries[i].match.traffic;
    }
    return named & TRAFFIC_OF_ENCAP || profile->reflects
           || profile->learn.protocols & (1U << ORIGIN_PMIPV6);
}

static bool
has_signalled_dnn(const struct profile *profile)
{
    for (size_t i = 0; i < profile->n_dnns; i++) {
        if (profile->dnns[i].reflective == REFLECTIVE_SIGNALLED) {
            return true;
        }
    }
    return false;
}

static void
read_root(struct reader *r, const struct node *root)
{
    enum {
        KEY_VERSION,
        KEY_GATEWAYS,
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
    struct diags *diags = r->diags;

    /* Another version's keys would only add noise. */
    if (!read_version(diags, root)) {
        return;
    }
    read_keys(diags, root, "the file", keys, values);

    if (!is_blank(values[KEY_GATEWAYS])) {
        read_prefixes(diags, values[KEY_GATEWAYS], "gateways",
                      &r->profile->gateways);
        r->profile->gateways_loc = values[KEY_GATEWAYS]->loc;
    }
    read_qfi(diags, values[KEY_QFI], r->profile);
    read_qi_from_dscp(diags, values[KEY_QI_FROM_DSCP], r->profile);
    read_tables(r, values[KEY_PROFILES]);
    read_default_table(r, values[KEY_DEFAULT_PROFILE]);
    read_dnns(r, values[KEY_DNNS]);
    read_rules(diags, values[KEY_RULES], r->profile);
    read_boundaries(diags, values[KEY_BOUNDARIES], r->profile);
    read_learn(diags, values[KEY_LEARN], has_signalled_dnn(r->profile),
               &r->profile->learn);
    read_enforcement(diags, values[KEY_ENFORCE], &r->profile->enforce);
    read_guarantee(diags, values[KEY_GUARANTEE], &r->profile->guarantee);
    read_reflection(diags, values[KEY_REFLECTION], &r->profile->reflection);
    if (values[KEY_REFLECTION]) {
        r->profile->reflection_loc = values[KEY_REFLECTION]->loc;
    }
    r->profile->sees_encap = sees_encap(r->profile);
}

/* Returns the DNN called 'name'.  If there is none, returns NULL and stores an
 * error, for the caller to free, in '*error'. */
const struct dnn *
profile_find_dnn(const struct profile *profile, const char *name, char **error)
{
    struct suggestion s = {.word = name};

    *error = NULL;
    for (size_t i = 0; i < profile->n_dnns; i++) {
        if (!strcasecmp(profile->dnns[i].name, name)) {
            return &profile->dnns[i];
        }
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        suggestion_offer(&s, profile->dnns[i].name);
    }

    char *mend = profile->n_dnns ? suggestion_finish(&s)
                                 : xstrdup("add it under \"dnns\"");
    *error = xasprintf("the profile has no DNN \"%s\"; %s", name, mend);
    free(mend);
    return NULL;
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

    struct reader r = {.diags = diags, .profile = xzalloc(sizeof *r.profile)};
    shash_init(&r.tables);
    shash_init(&r.dnns);
    shash_init(&r.pools);
    read_root(&r, root);
    shash_destroy(&r.tables);
    shash_destroy(&r.dnns);
    shash_destroy(&r.pools);
    tree_destroy(root);

    if (diags->n_errors) {
        profile_destroy(r.profile);
        return NULL;
    }
    return r.profile;
}

static void
qos_table_destroy(struct qos_table *table)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        free(table->entries[i].qis.items);
        free(table->entries[i].arps.items);
    }
    free(table->entries);
    free(table->name);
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
        free(profile->dnns[i].name);
        free(profile->dnns[i].pools.items);
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        rule_destroy(&profile->rules[i]);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        boundary_destroy(&profile->boundaries[i]);
    }
    guarantee_destroy(&profile->guarantee);
    learn_config_destroy(&profile->learn);
    free(profile->boundaries);
    free(profile->gateways.items);
    free(profile->tables);
    free(profile->dnns);
    free(profile->rules);
    free(profile);
}
