/* SPDX-License-Identifier: Apache-2.0 */

/* The state of a pass over a Cisco configuration, and the ways to move on. */

#ifndef IMPORT_PARSER_H
#define IMPORT_PARSER_H 1

#include "import/draft.h"
#include "import/words.h"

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
    size_t at; /* The index of the current word. */
    struct diags *diags;
    struct draft draft;

    /* The block that the current word is in. */
    enum block_kind kind;
    const struct cli_word *opener;
    bool indented;
    struct draft_table *table;
    struct dnn_profile *dnn;

    struct shash names;        /* Each table's name, by that in lower case. */
    struct shash dnn_profiles; /* Of "struct dnn_profile"s. */
    struct shash selections;   /* The name of each DNN's "profile dnn". */
    const char *associated;    /* The first mapping that a service uses. */
    size_t n_markings;
};

const char *parser_word(const struct parser *, size_t index);
bool parser_sees(const struct parser *, size_t ahead, const char *text);
bool parser_accept(struct parser *, const char *text);
bool parser_accept_number(struct parser *, uint64_t min, uint64_t max,
                          uint8_t *value);

void parser_omit(struct parser *, size_t start, const char *reason);
void parser_omit_command(struct parser *, size_t start, const char *reason);

#endif /* import/parser.h */
