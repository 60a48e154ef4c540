/* SPDX-License-Identifier: Apache-2.0 */

/* The commands that matter are picked out of the stream of words:
 *
 *   profile qos NAME             qci-qos-mapping NAME
 *     dscp-map qi5 N CLAUSES       qci N CLAUSES
 *   profile dnn NAME               operator-defined-qci N CLAUSES
 *     qos-profile NAME           associate qci-qos-mapping NAME
 *
 * Any other command that speaks of marking is reported. */

#include <config.h>

#include "import/cisco.h"

#include <ctype.h>

#include "import/draft.h"
#include "import/words.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

#define MAX_QUOTED_WORDS 12

static const char *const keywords[] = {"arp-priority-level",
                                       "associate",
                                       "copy-inner",
                                       "copy-outer",
                                       "downlink",
                                       "dscp-map",
                                       "dscp-marking",
                                       "encaps-header",
                                       "encsp-header",
                                       "exit",
                                       "operator-defined-qci",
                                       "profile",
                                       "qci",
                                       "qci-qos-mapping",
                                       "qi5",
                                       "qos-profile",
                                       "uplink",
                                       "user-datagram",
                                       NULL};

enum block_kind {
    BLOCK_NONE,
    BLOCK_QOS,
    BLOCK_DNN,
    BLOCK_MAPPING,
};

/* A "profile dnn". */
struct dnn_profile {
    const char *dnn;   /* What it calls its DNN, or NULL. */
    size_t table_word; /* Where "qos-profile" is, or 0. */
    bool selected;     /* Whether a "dnn X profile Y" names it. */
};

struct parser {
    struct cli_words words;
    size_t at;
    struct diags *diags;
    struct draft draft;

    enum block_kind kind;
    const struct cli_word *opener;
    bool indented;
    struct draft_table *table;
    struct dnn_profile *dnn;

    struct shash names;        /* Each table's name, by that in lower case. */
    struct shash dnn_profiles; /* Of "struct dnn_profile"s. */
    struct shash selections;   /* The name of each DNN's "profile dnn". */
    struct shash associated;   /* The first mapping that a service uses. */
    size_t n_markings;
};

static const char *
word_at(const struct parser *p, size_t index)
{
    return index < p->words.n ? p->words.items[index].text : "";
}

static bool
looking_at(const struct parser *p, size_t ahead, const char *text)
{
    return !strcasecmp(word_at(p, p->at + ahead), text);
}

static bool
accept_word(struct parser *p, const char *text)
{
    bool found = looking_at(p, 0, text);

    p->at += found;
    return found;
}

static bool
accept_number(struct parser *p, uint64_t min, uint64_t max, uint8_t *value)
{
    uint64_t n;
    bool ok = parse_number(word_at(p, p->at), &n) && n >= min && n <= max;

    *value = ok ? n : 0;
    p->at += ok;
    return ok;
}

/* Reports the words from 'start' to the current one. */
static void
omit(struct parser *p, size_t start, const char *reason)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    size_t end = MIN(MIN(p->at + 1, p->words.n), start + MAX_QUOTED_WORDS);

    for (size_t i = start; i < end; i++) {
        for (const char *c = word_at(p, i); *c && s.length < 200; c++) {
            ds_put_char(&s, isascii(*c) ? *c : '?');
        }
        ds_put_cstr(&s, i + 1 < end ? " " : "");
    }

    struct loc loc = p->words.items[start].loc;
    diag_warn(p->diags, loc, "\"%s\" is not carried over: %s", ds_cstr(&s),
              reason);
    svec_add_nocopy(
        &p->draft.omissions,
        xasprintf("line %u: %s (%s)", loc.line, ds_cstr(&s), reason));
    ds_destroy(&s);
}

/* Moves to the last word of the command that the current word is in. */
static void
find_end_of_command(struct parser *p)
{
    static const char *const starters[] = {
        "dscp-map", "exit", "operator-defined-qci", "profile",
        "qci",      "no",   "qci-qos-mapping",      "qos-profile"};

    for (size_t n = 0; n < MAX_QUOTED_WORDS && p->at + 1 < p->words.n; n++) {
        for (size_t i = 0; i < ARRAY_SIZE(starters); i++) {
            if (looking_at(p, 1, starters[i])) {
                return;
            }
        }
        if (p->words.items[p->at + 1].starts_line) {
            return;
        }
        p->at++;
    }
}

/* Reports and skips the command that starts at 'start'. */
static void
omit_command(struct parser *p, size_t start, const char *reason)
{
    p->at = MAX(p->at, start + 1) - 1;
    find_end_of_command(p);
    omit(p, start, reason);
    p->at++;
}

/* Returns true if the profile can have 'name', and no other spelling of it is
 * in 'names', to which it is added. */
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

/* Opens a block, whose name is 'n_keywords' words ahead. */
static void
open_block(struct parser *p, enum block_kind kind, size_t n_keywords)
{
    const char *name = word_at(p, p->at + n_keywords);
    size_t start = p->at;

    p->kind = kind;
    p->opener = &p->words.items[start];
    p->indented = false;
    p->at += n_keywords;
    if (kind == BLOCK_DNN) {
        p->dnn = shash_find_data(&p->dnn_profiles, name);
        if (!p->dnn) {
            p->dnn = xzalloc(sizeof *p->dnn);
            shash_add(&p->dnn_profiles, name, p->dnn);
        }
    } else if (claim_name(&p->names, name)) {
        p->table = draft_get_table(&p->draft, name);
    } else {
        omit(p, start,
             "its name is missing, too long, or another's but for "
             "letter case");
        p->kind = BLOCK_NONE;
    }
    p->at++;
}

/* Blocks nest, so "exit" need not end ours.  Where there is indentation, it
 * tells. */
static void
follow_indentation(struct parser *p)
{
    const struct cli_word *word = &p->words.items[p->at];

    if (p->kind && word->starts_line) {
        if (word->indent > p->opener->indent) {
            p->indented = true;
        } else if (p->indented && p->kind == BLOCK_DNN) {
            p->kind = BLOCK_NONE;
        }
    }
}

/* A "dscp-map" or "qci" command, which may go on over several lines. */
struct command {
    size_t start;
    struct qos qos;
    int direction; /* -1 until one is given. */
};

static void
store_marking(struct parser *p, const struct command *c, enum header header,
              struct dscp_mark mark)
{
    for (size_t i = 0; !c->qos.arp && i < p->table->n_entries; i++) {
        const struct draft_entry *other = &p->table->entries[i];

        if (other->qos.qi == c->qos.qi && other->qos.arp
            && other->markings.at[c->direction][header].given) {
            diag_warn(p->diags, p->words.items[c->start].loc,
                      "Cisco may let this override the earlier entry for ARP "
                      "%d; in the profile, that entry wins",
                      other->qos.arp);
            break;
        }
    }
    draft_get_entry(p->table, c->qos)->at[c->direction][header] =
        (struct marking){.given = true, .mark = mark};
    p->n_markings++;
}

/* Each of these returns NULL, or why the command cannot be carried over. */
static const char *
parse_marking(struct parser *p, const struct command *c, enum header header)
{
    struct dscp_mark mark = {DSCP_SET, 0};

    if (header == OUTER && accept_word(p, "copy-inner")) {
        mark.op = DSCP_COPY;
    } else if (header == OUTER && accept_word(p, "copy-outer")) {
        /* From one tunnel to the next.  In transit, there is only one. */
        mark.op = DSCP_KEEP;
    } else if (!accept_word(p, "dscp-marking")) {
        return "it has no marking that qosmap knows";
    } else if (strncasecmp(word_at(p, p->at), "0x", 2) != 0
               || !accept_number(p, 0, DSCP_MAX, &mark.dscp)) {
        return "a DSCP is 0x00 to 0x3f";
    }
    if (c->direction < 0) {
        return "it has no direction";
    }
    store_marking(p, c, header, mark);
    return NULL;
}

/* Skips an option of StarOS that has nothing to do with the DSCP.  Returns
 * false if there is none. */
static bool
skip_option(struct parser *p)
{
    static const struct {
        const char *name;
        size_t n_values;
        bool marks;
    } options[] = {
        {"gbr", 0, false},
        {"non-gbr", 0, false},
        {"delay-class", 1, false},
        {"precedence-class", 1, false},
        {"reliability-class", 1, false},
        {"max-packet-delay", 1, false},
        {"max-error-rate", 1, false},
        {"traffic-policing", 0, false},
        {"interval", 1, false},
        {"internal-qos", 2, true},
        {"802.1p-value", 1, true},
        {"mpls-exp-value", 1, true},
    };

    for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
        if (looking_at(p, 0, options[i].name)) {
            p->at += options[i].n_values;
            if (options[i].marks) {
                omit(p, p->at - options[i].n_values,
                     "it is no DSCP; see \"boundaries\"");
            }
            p->at++;
            return true;
        }
    }
    return false;
}

static const char *
parse_clauses(struct parser *p, struct command *c)
{
    const char *error = NULL;

    while (!error) {
        if (accept_word(p, "arp-priority-level")) {
            error = accept_number(p, 1, ARP_MAX, &c->qos.arp)
                        ? NULL
                        : "an ARP priority level is 1 to 15";
        } else if (accept_word(p, "uplink")) {
            c->direction = UPLINK;
        } else if (accept_word(p, "downlink")) {
            c->direction = DOWNLINK;
        } else if (accept_word(p, "user-datagram")) {
            error = parse_marking(p, c, INNER);
        } else if (accept_word(p, "encsp-header")
                   || accept_word(p, "encaps-header")) {
            error = parse_marking(p, c, OUTER);
        } else if (c->qos.arp && looking_at(p, 0, "exit")
                   && !looking_at(p, 1, "profile")) {
            c->qos.arp = 0; /* The end of an ARP's own block. */
            p->at++;
        } else if (!skip_option(p)) {
            break;
        }
    }
    return error;
}

static void
parse_entry(struct parser *p, enum block_kind home)
{
    struct command c = {.start = p->at++, .direction = -1};
    size_t n_markings = p->n_markings;
    const char *error;

    if (p->kind != home) {
        error = "it is in no \"profile qos\" or \"qci-qos-mapping\"";
    } else if ((home == BLOCK_QOS && !accept_word(p, "qi5"))
               || !accept_number(p, 1, QI_MAX, &c.qos.qi)) {
        error = "it needs a 5QI or QCI from 1 to 255";
    } else {
        error = parse_clauses(p, &c);
        if (!error && home == BLOCK_QOS && p->n_markings == n_markings) {
            error = "it has no marking that qosmap knows";
        }
    }
    if (error) {
        omit_command(p, c.start, error);
    }
}

/* Returns true if the current word is an unknown command about marking. */
static bool
speaks_of_marking(const struct parser *p)
{
    static const char *const commands[] = {
        "dscp",        "dscp-marking",  "dscp-template", "ip-dscp",
        "qos-dscp",    "encaps-header", "encsp-header",  "user-datagram",
        "ip-qos-dscp", "802.1p-value",  "mpls-exp-value"};

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!strcmp(word_at(p, p->at), commands[i])) {
            return true;
        }
    }
    return false;
}

static void
parse_other(struct parser *p)
{
    if (speaks_of_marking(p)) {
        size_t start = p->at;

        /* Quote it from the start of its line, if that is near. */
        for (size_t n = 1; n <= 3 && n <= p->at; n++) {
            if (!p->words.items[start].starts_line
                && p->words.items[p->at - n].starts_line) {
                start = p->at - n;
            }
        }
        p->at++;
        omit_command(p, start, "qosmap has no equivalent");
    } else if (looking_at(p, 0, "no")
               && (looking_at(p, 1, "dscp-map") || looking_at(p, 1, "qci")
                   || looking_at(p, 1, "qci-qos-mapping")
                   || looking_at(p, 1, "qos-profile")
                   || looking_at(p, 1, "associate")
                   || (looking_at(p, 1, "profile")
                       && (looking_at(p, 2, "qos") || looking_at(p, 2, "dnn")))
                   || looking_at(p, 1, "operator-defined-qci"))) {
        size_t start = p->at;

        p->at += looking_at(p, 2, "qci-qos-mapping") ? 3 : 2;
        omit_command(p, start, "remove by hand what it removes");
    } else {
        if (p->kind == BLOCK_DNN && !p->indented && looking_at(p, 0, "exit")) {
            p->kind = BLOCK_NONE;
        }
        p->at++;
    }
}

static void
parse_dnn_word(struct parser *p)
{
    const char *name = word_at(p, p->at + 1);
    bool selects = looking_at(p, 2, "profile") && !looking_at(p, 3, "dnn")
                   && !looking_at(p, 3, "qos");

    if (selects && p->at && !strcasecmp(word_at(p, p->at - 1), "policy")) {
        p->at += 3; /* That is the policy's name, and no DNN's. */
    } else if (selects) {
        shash_replace(&p->selections, name, word_at(p, p->at + 3));
        p->at += 3;
    } else if (p->kind == BLOCK_DNN
               && looking_at(p, 2, "network-function-list")) {
        p->dnn->dnn = name;
    }
    p->at++;
}

static void
parse_command(struct parser *p)
{
    follow_indentation(p);
    if (looking_at(p, 0, "profile") && looking_at(p, 1, "qos")) {
        open_block(p, BLOCK_QOS, 2);
    } else if (looking_at(p, 0, "profile") && looking_at(p, 1, "dnn")) {
        open_block(p, BLOCK_DNN, 2);
    } else if (looking_at(p, 0, "qci-qos-mapping")) {
        open_block(p, BLOCK_MAPPING, 1);
    } else if (looking_at(p, 0, "associate")
               && looking_at(p, 1, "qci-qos-mapping")) {
        p->at += 2;
        if (shash_is_empty(&p->associated)) {
            shash_add(&p->associated, word_at(p, p->at), NULL);
        } else if (!shash_find(&p->associated, word_at(p, p->at))) {
            omit(p, p->at - 2, "an earlier association is the default");
        }
        p->at++;
    } else if (looking_at(p, 0, "dscp-map")) {
        parse_entry(p, BLOCK_QOS);
    } else if (p->kind == BLOCK_MAPPING
               && (looking_at(p, 0, "qci")
                   || looking_at(p, 0, "operator-defined-qci"))) {
        parse_entry(p, BLOCK_MAPPING);
    } else if (p->kind == BLOCK_DNN && looking_at(p, 0, "qos-profile")) {
        p->dnn->table_word = p->at;
        p->at += 2;
    } else if (looking_at(p, 0, "qos-profile")) {
        omit_command(p, p->at, "it is in no \"profile dnn\"");
    } else if (looking_at(p, 0, "dnn")) {
        parse_dnn_word(p);
    } else {
        if (p->kind == BLOCK_MAPPING
            && (looking_at(p, 0, "exit") || looking_at(p, 0, "end"))) {
            p->kind = BLOCK_NONE;
        }
        parse_other(p);
    }
}

static void
add_dnn(struct parser *p, struct shash *names, const char *name,
        const struct dnn_profile *profile)
{
    const char *table = word_at(p, profile->table_word + 1);

    p->at = profile->table_word + 1;
    if (!profile->table_word) {
        return;
    }
    if (!shash_find(&p->draft.tables, table)) {
        omit(p, profile->table_word, "the file lacks that \"profile qos\"");
    } else if (!claim_name(names, name)
               || !shash_add_once(&p->draft.dnns, name, table)) {
        omit(p, profile->table_word, "its DNN's name is taken or too long");
    }
}

/* A DNN goes by the name that selects its profile, else by the one that its
 * profile gives it, else by its profile's. */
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
        bool own = profile->dnn && !shash_find(&p->draft.dnns, profile->dnn);

        if (!profile->selected) {
            add_dnn(p, &names, own ? profile->dnn : nodes[i]->name, profile);
        }
    }
    free(nodes);
    shash_destroy(&names);

    const struct shash_node *used = shash_first(&p->associated);
    if (used && shash_find(&p->draft.tables, used->name)) {
        p->draft.default_table = used->name;
    }
}

/* Appends to 'yaml' the profile for the 'size' bytes at 'data', and warns of
 * what it lacks.  Returns false after an error. */
bool
import_cisco(const void *data, size_t size, struct ds *yaml,
             struct diags *diags)
{
    struct parser p = {.diags = diags};
    struct loc start = {1, 1};

    if (!tree_check_size(size, diags)) {
        return false;
    }

    cli_words_split(data, size, keywords, &p.words);
    draft_init(&p.draft);
    shash_init(&p.names);
    shash_init(&p.dnn_profiles);
    shash_init(&p.selections);
    shash_init(&p.associated);

    while (p.at < p.words.n) {
        parse_command(&p);
    }
    resolve_names(&p);
    if (p.n_markings) {
        draft_format(&p.draft, yaml);
    } else {
        diag_error(diags, start,
                   "no marking found; give the output of \"show "
                   "running-config profile\" or \"show configuration\"");
    }

    shash_destroy(&p.associated);
    shash_destroy(&p.selections);
    shash_destroy_free_data(&p.dnn_profiles);
    shash_destroy(&p.names);
    draft_destroy(&p.draft);
    cli_words_destroy(&p.words);
    return p.n_markings;
}
