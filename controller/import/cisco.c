/* SPDX-License-Identifier: Apache-2.0 */

/* The importer understands these commands:
 *
 *   profile qos NAME             qci-qos-mapping NAME
 *     dscp-map qi5 N CLAUSES       qci N CLAUSES
 *   profile dnn NAME               operator-defined-qci N CLAUSES
 *     qos-profile NAME             default qci N
 *                                ggsn-service NAME, apn NAME
 *                                  ip qos-dscp CLAUSES
 *                                associate qci-qos-mapping NAME
 *
 * It warns of any other command about marking. */

#include <config.h>

#include "import/cisco.h"

#include "import/ip-qos-dscp.h"
#include "import/qci-command.h"
#include "util.h"

static const char *const keywords[] = {"allocation-retention-priority",
                                       "arp-priority-level",
                                       "associate",
                                       "copy-inner",
                                       "copy-outer",
                                       "downlink",
                                       "dscp-map",
                                       "dscp-marking",
                                       "encaps-header",
                                       "encsp-header",
                                       "exit",
                                       "ggsn-service",
                                       "operator-defined-qci",
                                       "profile",
                                       "qci",
                                       "qci-qos-mapping",
                                       "qi5",
                                       "qos-dscp",
                                       "qos-profile",
                                       "uplink",
                                       "user-datagram",
                                       NULL};

/* Adds 'name' to 'names'.  Returns true if a profile can use 'name', and
 * 'names' does not have it in another letter case. */
static bool
claim_name(struct shash *names, const char *name)
{
    char *lower = lower_case(name);
    const char *other = shash_find_data(names, lower);

    if (!other) {
        shash_add(names, lower, name);
    }
    free(lower);
    return *name && strlen(name) <= TREE_MAX_SCALAR
           && (!other || !strcmp(other, name));
}

/* Starts a block of 'kind', whose name follows 'n_keywords' keywords. */
static void
open_block(struct parser *p, enum block_kind kind, size_t n_keywords)
{
    const char *name = parser_word(p, p->at + n_keywords);
    size_t start = p->at;

    p->kind = kind;
    p->opener = &p->words.items[start];
    p->indented = false;
    p->command.qos.qi = 0;
    p->at += n_keywords;
    if (kind == BLOCK_DNN) {
        p->dnn = shash_find_data(&p->dnn_profiles, name);
        if (!p->dnn) {
            p->dnn = xzalloc(sizeof *p->dnn);
            shash_add(&p->dnn_profiles, name, p->dnn);
        }
    } else if (kind == BLOCK_APN) {
        char *lower = lower_case(name);

        p->apn = shash_find_data(&p->apns, lower);
        if (!p->apn) {
            p->apn = xzalloc(sizeof *p->apn);
            p->apn->word = start;
            shash_add(&p->apns, lower, p->apn);
        }
        free(lower);
    } else if (kind == BLOCK_SERVICE) {
        /* The service's first marking creates its table. */
    } else if (claim_name(&p->names, name)) {
        p->table = imported_profile_get_table(&p->profile, name);
    } else {
        parser_report_omitted(
            p, start,
            "its name is missing, too long, or another's but for "
            "letter case");
        p->kind = BLOCK_NONE;
    }
    p->at++;
}

static bool
has_nested_blocks(enum block_kind kind)
{
    return kind == BLOCK_DNN || kind == BLOCK_SERVICE || kind == BLOCK_APN;
}

/* Returns true if the current word is 'keyword' and starts a StarOS block,
 * rather than being another command's argument. */
static bool
opens_block(const struct parser *p, const char *keyword)
{
    return parser_sees(p, 0, keyword) && !parser_at_line_end(p, 1)
           && strlen(parser_word(p, p->at + 1)) < TREE_MAX_SCALAR / 2
           && (p->words.items[p->at].starts_line
               || !strcasecmp(parser_word(p, p->at - 1), "exit")
               || !strcasecmp(parser_word(p, p->at - 2), "context"));
}

/* Ends the current block where its indentation ends.  Blocks nest, so an
 * "exit" may belong to an inner block. */
static void
follow_indentation(struct parser *p)
{
    const struct cli_word *word = &p->words.items[p->at];

    if (p->kind && word->starts_line) {
        if (word->indent > p->opener->indent) {
            p->indented = true;
        } else if (p->indented && has_nested_blocks(p->kind)) {
            p->kind = BLOCK_NONE;
        }
    }
}

/* Returns true if the current word is an unknown command about marking. */
static bool
is_marking_command(const struct parser *p)
{
    static const char *const commands[] = {
        "dscp",        "dscp-marking",  "dscp-template", "ip-dscp",
        "qos-dscp",    "encaps-header", "encsp-header",  "user-datagram",
        "ip-qos-dscp", "802.1p-value",  "mpls-exp-value"};

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!strcmp(parser_word(p, p->at), commands[i])) {
            return true;
        }
    }
    return false;
}

/* Skips a word that starts no supported command, with a warning if the command
 * affects marking. */
static void
parse_other(struct parser *p)
{
    if (is_marking_command(p)) {
        size_t start = p->at;

        /* Quote it from the start of its line, if that is near. */
        for (size_t n = 1; n <= 3 && n <= p->at; n++) {
            if (!p->words.items[start].starts_line
                && p->words.items[p->at - n].starts_line) {
                start = p->at - n;
            }
        }
        p->at++;
        parser_skip_command(p, start, "qosmap has no equivalent");
    } else if ((parser_sees(p, 0, "no") || parser_sees(p, 0, "default"))
               && (parser_sees(p, 1, "dscp-map") || parser_sees(p, 1, "qci")
                   || parser_sees(p, 1, "qci-qos-mapping")
                   || parser_sees(p, 1, "qos-profile")
                   || parser_sees(p, 1, "associate")
                   || (parser_sees(p, 1, "profile")
                       && (parser_sees(p, 2, "qos")
                           || parser_sees(p, 2, "dnn")))
                   || parser_sees(p, 1, "operator-defined-qci"))) {
        size_t start = p->at;

        p->at += parser_sees(p, 2, "qci-qos-mapping") ? 3 : 2;
        parser_skip_command(p, start, "remove by hand what it removes");
    } else {
        if (has_nested_blocks(p->kind) && !p->indented
            && parser_sees(p, 0, "exit")) {
            p->kind = BLOCK_NONE;
        }
        p->at++;
    }
}

static void
parse_dnn_word(struct parser *p)
{
    const char *name = parser_word(p, p->at + 1);
    bool selects = parser_sees(p, 2, "profile") && !parser_sees(p, 3, "dnn")
                   && !parser_sees(p, 3, "qos");

    if (selects && p->at && !strcasecmp(parser_word(p, p->at - 1), "policy")) {
        p->at += 3; /* "policy dnn NAME" names a policy, not a DNN. */
    } else if (selects) {
        shash_replace(&p->selections, name, parser_word(p, p->at + 3));
        p->at += 3;
    } else if (p->kind == BLOCK_DNN
               && parser_sees(p, 2, "network-function-list")) {
        p->dnn->dnn = name;
    }
    p->at++;
}

static void
parse_association(struct parser *p)
{
    const char **mapping =
        p->kind == BLOCK_APN ? &p->apn->mapping : &p->associated;

    p->at += 2;
    if (!*mapping) {
        *mapping = parser_word(p, p->at);
    } else if (strcmp(*mapping, parser_word(p, p->at)) != 0) {
        parser_report_omitted(p, p->at - 2, "an earlier association counts");
    }
    p->at++;
}

static bool
sees_qos_dscp(const struct parser *p)
{
    size_t n = parser_sees(p, 0, "no");

    return (p->kind == BLOCK_SERVICE || p->kind == BLOCK_APN)
           && parser_sees(p, n, "ip") && parser_sees(p, n + 1, "qos-dscp")
           && strcasecmp(parser_word(p, p->at - 1), "default") != 0
           && (p->words.items[p->at].starts_line
               || strcasecmp(parser_word(p, p->at - 1), "gtpc") != 0);
}

static void
parse_command(struct parser *p)
{
    follow_indentation(p);
    if (parse_qci_continuation(p) || parse_qci_removal(p)) {
        return;
    }
    if (parser_sees(p, 0, "profile") && parser_sees(p, 1, "qos")) {
        open_block(p, BLOCK_QOS, 2);
    } else if (parser_sees(p, 0, "profile") && parser_sees(p, 1, "dnn")) {
        open_block(p, BLOCK_DNN, 2);
    } else if (parser_sees(p, 0, "qci-qos-mapping")) {
        open_block(p, BLOCK_MAPPING, 1);
    } else if (parser_sees(p, 0, "associate")
               && parser_sees(p, 1, "qci-qos-mapping")) {
        parse_association(p);
    } else if (opens_block(p, "ggsn-service")) {
        open_block(p, BLOCK_SERVICE, 1);
    } else if (opens_block(p, "apn")) {
        open_block(p, BLOCK_APN, 1);
    } else if (sees_qos_dscp(p)) {
        parse_ip_qos_dscp(p);
    } else if (parser_sees(p, 0, "dscp-map")) {
        parse_qci_command(p, BLOCK_QOS);
    } else if (p->kind == BLOCK_MAPPING
               && (parser_sees(p, 0, "qci")
                   || parser_sees(p, 0, "operator-defined-qci"))) {
        parse_qci_command(p, BLOCK_MAPPING);
    } else if (p->kind == BLOCK_DNN && parser_sees(p, 0, "qos-profile")) {
        p->dnn->table_word = p->at;
        p->at += 2;
    } else if (parser_sees(p, 0, "qos-profile")) {
        parser_skip_command(p, p->at, "it is in no \"profile dnn\"");
    } else if (parser_sees(p, 0, "dnn")) {
        parse_dnn_word(p);
    } else {
        if (p->kind == BLOCK_MAPPING
            && (parser_sees(p, 0, "exit") || parser_sees(p, 0, "end"))) {
            p->kind = BLOCK_NONE;
        }
        parse_other(p);
    }
}

/* Assigns 'table' to the DNN 'name'.  'start' is the index of the command, for
 * warnings. */
static void
set_dnn_table(struct parser *p, struct shash *names, const char *name,
              const char *table, size_t start)
{
    if (!claim_name(names, name)
        || !shash_add_once(&p->profile.dnns, name, table)) {
        parser_report_omitted(p, start, "its DNN's name is taken or too long");
    }
}

static void
add_dnn(struct parser *p, struct shash *names, const char *name,
        const struct dnn_profile *profile)
{
    const char *table = parser_word(p, profile->table_word + 1);

    p->at = profile->table_word + 1;
    if (!profile->table_word) {
        return;
    }
    if (!shash_find(&p->profile.tables, table)) {
        parser_report_omitted(p, profile->table_word,
                              "the file lacks that \"profile qos\"");
    } else {
        set_dnn_table(p, names, name, table, profile->table_word);
    }
}

/* Returns the table for traffic of no known DNN, or NULL. */
static const struct imported_table *
find_default_table(const struct parser *p)
{
    const struct imported_table *table =
        p->associated ? shash_find_data(&p->profile.tables, p->associated)
                      : NULL;

    if (!table && !p->service && shash_count(&p->names) == 1) {
        return shash_find_data(&p->profile.tables,
                               shash_first(&p->names)->data);
    }
    return table ? table : p->service;
}

/* Turns each APN into a DNN.  An APN's own markings override those of its
 * "qci-qos-mapping", or else of the default table. */
static void
resolve_apns(struct parser *p, struct shash *names)
{
    const struct shash_node **nodes = shash_sort(&p->apns);

    for (size_t i = 0; i < shash_count(&p->apns); i++) {
        const struct apn *apn = nodes[i]->data;
        const struct imported_table *base =
            apn->mapping ? shash_find_data(&p->profile.tables, apn->mapping)
                         : p->profile.default_table;
        const struct imported_table *table = apn->table ? apn->table : base;

        p->at = apn->word + 1;
        if (apn->mapping && !base) {
            parser_report_omitted(p, apn->word,
                                  "the file lacks its qci-qos-mapping");
        }
        if (apn->table && base) {
            imported_table_inherit(apn->table, base);
        }
        if (table && table != p->profile.default_table) {
            set_dnn_table(p, names, nodes[i]->name, table->name, apn->word);
        }
    }
    free(nodes);
}

/* Adds the DNNs to the profile.  A "profile dnn" takes the name of the DNN
 * that selects it, or else the DNN that it names, or else its own name. */
static void
resolve_names(struct parser *p)
{
    struct shash names = SHASH_INITIALIZER(&names);
    const struct shash_node **nodes = shash_sort(&p->selections);

    for (size_t i = 0; i < shash_count(&p->selections); i++) {
        struct dnn_profile *profile =
            shash_find_data(&p->dnn_profiles, nodes[i]->data);

        if (profile) {
            profile->selected = true;
            add_dnn(p, &names, nodes[i]->name, profile);
        }
    }
    free(nodes);

    nodes = shash_sort(&p->dnn_profiles);
    for (size_t i = 0; i < shash_count(&p->dnn_profiles); i++) {
        const struct dnn_profile *profile = nodes[i]->data;
        bool own = profile->dnn && !shash_find(&p->profile.dnns, profile->dnn);

        if (!profile->selected) {
            add_dnn(p, &names, own ? profile->dnn : nodes[i]->name, profile);
        }
    }
    free(nodes);

    resolve_apns(p, &names);
    shash_destroy(&names);
}

/* Converts the 'size' bytes of configuration at 'data' to a profile, and
 * appends that to 'yaml'.  Warns of each command that it leaves out.  Returns
 * false after an error. */
bool
import_cisco(const void *data, size_t size, struct ds *yaml,
             struct diags *diags)
{
    struct parser p = {.diags = diags};

    if (!tree_check_size(size, diags)) {
        return false;
    }

    cli_words_split(data, size, keywords, &p.words);
    imported_profile_init(&p.profile);
    shash_init(&p.names);
    shash_init(&p.dnn_profiles);
    shash_init(&p.selections);
    shash_init(&p.apns);

    while (p.at < p.words.n) {
        parse_command(&p);
    }
    p.profile.default_table = find_default_table(&p);
    resolve_names(&p);
    if (p.n_markings) {
        imported_profile_format(&p.profile, yaml);
    } else {
        diag_error(diags, (struct loc) {1, 1},
                   "no marking found; give the output of \"show "
                   "running-config profile\" or \"show configuration\"");
    }

    shash_destroy_free_data(&p.apns);
    shash_destroy(&p.selections);
    shash_destroy_free_data(&p.dnn_profiles);
    shash_destroy(&p.names);
    imported_profile_destroy(&p.profile);
    cli_words_destroy(&p.words);
    return p.n_markings;
}
