/* SPDX-License-Identifier: Apache-2.0 */

/* The Cisco parser's state, and helpers that match, consume and skip words. */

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
    const char *dnn;   /* The DNN that it names, or NULL. */
    size_t table_word; /* Index of the word "qos-profile", or 0. */
    bool selected;     /* Whether a "dnn X profile Y" names it. */
};

/* An "apn". */
struct apn {
    size_t word;                  /* Index of its first word "apn". */
    struct imported_table *table; /* Its "ip qos-dscp" commands, or NULL. */
    const char *mapping;          /* Its "qci-qos-mapping", or NULL. */
};

/* A "dscp-map" or "qci" command, which may go on over several lines. */
struct qci_command {
    size_t start;
    struct qos qos;
    int direction; /* -1 until one is given. */
};

struct parser {
    struct cli_words words;
    size_t at; /* The index of the current word. */
    struct diags *diags;
    struct imported_profile profile;

    /* The block that the current word is in. */
    enum block_kind kind;
    const struct cli_word *opener; /* The first word of the block. */
    bool indented;                 /* Whether its commands are indented. */
    struct imported_table *table;
    struct dnn_profile *dnn;
    struct apn *apn;
    struct qci_command command; /* The latest.  Its 5QI is 0 if none. */

    struct shash names;        /* Table names, keyed in lower case. */
    struct shash dnn_profiles; /* Of "struct dnn_profile"s. */
    struct shash selections;   /* The name of each DNN's "profile dnn". */
    const char *associated;    /* The first mapping that a service uses. */
    struct shash apns;         /* Of "struct apn"s. */
    size_t n_markings;

    /* The table of the first "ggsn-service" that has a marking. */
    const struct imported_table *service;
};

const char *parser_word(const struct parser *, size_t index);
bool parser_sees(const struct parser *, size_t ahead, const char *text);
bool parser_accept(struct parser *, const char *text);
bool parser_accept_number(struct parser *, uint64_t min, uint64_t max,
                          uint8_t *value);
bool parser_at_line_end(const struct parser *, size_t ahead);
char *parser_block_title(const struct parser *);

void parser_report_omitted(struct parser *, size_t start, const char *reason);
void parser_skip_command(struct parser *, size_t start, const char *reason);

#endif /* import/parser.h */
