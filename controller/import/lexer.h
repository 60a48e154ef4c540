/* SPDX-License-Identifier: Apache-2.0 */

/* Splits a Cisco configuration into words, however it was pasted.
 *
 * Drops prompts, comments and a pager's "--More--", and joins words that a
 * line break split.  Lines may also have been run together, so a command need
 * not start a line. */

#ifndef IMPORT_LEXER_H
#define IMPORT_LEXER_H 1

#include "lib/diag.h"

struct cli_word {
    char *text;
    struct loc loc;
    bool starts_line;
    unsigned int indent; /* Of its line, after any prompt. */
};

struct cli_words {
    struct cli_word *items;
    size_t n;
    size_t allocated;
};

void cli_words_split(const void *data, size_t size,
                     const char *const keywords[], struct cli_words *);
void cli_words_destroy(struct cli_words *);

#endif /* import/lexer.h */
