/* SPDX-License-Identifier: Apache-2.0 */

/* The state of a pass over a Cisco configuration, and the ways to move on. */

#ifndef IMPORT_PARSER_H
#define IMPORT_PARSER_H 1

#include "import/imported-profile.h"
#include "import/lexer.h"

enum block_kind {
    BLOCK_NONE,
    BLOCK_QOS,
    BLOCK_DNN,
    BLOCK_MAPPING,
    BLOCK_SERVICE, /* A "ggsn-service". */
    BLOCK_APN,
};

/* A "profile dnn". */
struct dnn_profile {
    const char *dnn;   /* What it calls its DNN, or NULL. */
    size_t table_word; /* Where "qos-profile" is, or 0. */
    bool selected;     /* Whether a "dnn X profile Y" names it. */
};

/* An "apn". */
struct apn {
    size_t word;               /* Where it is first opened. */
    struct draft_table *table; /* Its "ip qos-dscp" commands, or NULL. */
    const char *mapping;       /* The one associated with it, or NULL. */
};

/* A "dscp-map" or "qci" command, which may go on over several lines. */
struct entry_command {
    size_t start;
    struct qos qos;
    int direction; /* -1 until one is given. */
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
    struct apn *apn;
    struct entry_command entry; /* The block's last.  Its 5QI is 0 if none. */

    struct shash names;        /* Each table's name, by that in lower case. */
    struct shash dnn_profiles; /* Of "struct dnn_profile"s. */
    struct shash selections;   /* The name of each DNN's "profile dnn". */
    const char *associated;    /* The first mapping that a service uses. */
    struct shash apns;         /* Of "struct apn"s. */
    const struct draft_table *service; /* The first "ggsn-service" to mark. */
    size_t n_markings;
};

const char *parser_word(const struct parser *, size_t index);
bool parser_sees(const struct parser *, size_t ahead, const char *text);
bool parser_accept(struct parser *, const char *text);
bool parser_accept_number(struct parser *, uint64_t min, uint64_t max,
                          uint8_t *value);
bool parser_at_line_end(const struct parser *, size_t ahead);
char *parser_block_title(const struct parser *);

void parser_omit(struct parser *, size_t start, const char *reason);
void parser_omit_command(struct parser *, size_t start, const char *reason);

#endif /* import/parser.h */
