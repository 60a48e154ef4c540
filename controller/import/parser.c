/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/parser.h"

#include <ctype.h>

#include "openvswitch/dynamic-string.h"
#include "util.h"

#define MAX_QUOTED_WORDS 12

/* Returns the word at 'index', or "" if there is none. */
const char *
parser_word(const struct parser *p, size_t index)
{
    return index < p->words.n ? p->words.items[index].text : "";
}

/* Returns true if the word 'ahead' words after the current word is 'text'. */
bool
parser_sees(const struct parser *p, size_t ahead, const char *text)
{
    return !strcasecmp(parser_word(p, p->at + ahead), text);
}

/* If the current word is 'text', consumes it and returns true. */
bool
parser_accept(struct parser *p, const char *text)
{
    bool found = parser_sees(p, 0, text);

    p->at += found;
    return found;
}

bool
parser_accept_number(struct parser *p, uint64_t min, uint64_t max,
                     uint8_t *value)
{
    uint64_t n;
    bool ok = parse_number(parser_word(p, p->at), &n) && n >= min && n <= max;

    *value = ok ? n : 0;
    p->at += ok;
    return ok;
}

/* Returns true if the current line ends before the word that is 'ahead' words
 * after the current word. */
bool
parser_at_line_end(const struct parser *p, size_t ahead)
{
    return p->at + ahead >= p->words.n
           || p->words.items[p->at + ahead].starts_line;
}

/* Returns the first two words of the current block, in lower case, for the
 * caller to free. */
char *
parser_block_title(const struct parser *p)
{
    size_t index = p->opener - p->words.items;
    char *title =
        xasprintf("%s %s", p->opener->text, parser_word(p, index + 1));
    char *lower = lower_case(title);

    free(title);
    return lower;
}

/* Warns that the words from index 'start' through the current word are not
 * imported, for 'reason', and lists them in the profile's opening comment. */
void
parser_report_omitted(struct parser *p, size_t start, const char *reason)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    size_t end = MIN(MIN(p->at + 1, p->words.n), start + MAX_QUOTED_WORDS);

    for (size_t i = start; i < end; i++) {
        for (const char *c = parser_word(p, i); *c && s.length < 200; c++) {
            ds_put_char(&s, isascii(*c) ? *c : '?');
        }
        ds_put_cstr(&s, i + 1 < end ? " " : "");
    }

    struct loc loc = p->words.items[start].loc;
    diag_warn(p->diags, loc, "\"%s\" is not carried over: %s", ds_cstr(&s),
              reason);
    svec_add_nocopy(
        &p->profile.omissions,
        xasprintf("line %u: %s (%s)", loc.line, ds_cstr(&s), reason));
    ds_destroy(&s);
}

/* Moves to the last word of the command that the current word is in. */
static void
find_end_of_command(struct parser *p)
{
    static const char *const starters[] = {
        "dscp-map",        "exit",        "operator-defined-qci",
        "profile",         "qci",         "no",
        "qci-qos-mapping", "qos-profile", "default"};

    for (size_t n = 0; n < MAX_QUOTED_WORDS && p->at + 1 < p->words.n; n++) {
        for (size_t i = 0; i < ARRAY_SIZE(starters); i++) {
            if (parser_sees(p, 1, starters[i])) {
                return;
            }
        }
        if (p->words.items[p->at + 1].starts_line) {
            return;
        }
        p->at++;
    }
}

/* Skips the command that starts at index 'start', and reports it as not
 * imported, for 'reason'. */
void
parser_skip_command(struct parser *p, size_t start, const char *reason)
{
    p->at = MAX(p->at, start + 1) - 1;
    find_end_of_command(p);
    parser_report_omitted(p, start, reason);
    p->at++;
}
