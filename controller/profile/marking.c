/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/marking.h"

#include "lib/suggest.h"
#include "qosmap/dscp.h"
#include "util.h"

const char *
direction_name(enum direction direction)
{
    static const char *const names[] = {"uplink", "downlink", "unknown"};

    return names[direction];
}

const char *
header_name(enum header header)
{
    return header == OUTER ? "outer" : "inner";
}

/* Returns the word for copying into 'header'. */
static const char *
copy_word(enum header header)
{
    return header == OUTER ? "copy-inner" : "copy-outer";
}

/* Returns true if 'markings' say anything about 'direction'. */
bool
markings_give(const struct markings *markings, enum direction direction)
{
    return markings->at[direction][OUTER].given
           || markings->at[direction][INNER].given;
}

bool
markings_are_symmetric(const struct markings *markings)
{
    for (int header = 0; header < N_HEADERS; header++) {
        const struct marking *up = &markings->at[UPLINK][header];
        const struct marking *down = &markings->at[DOWNLINK][header];

        if (up->given != down->given
            || !dscp_mark_equals(up->mark, down->mark)) {
            return false;
        }
    }
    return true;
}

/* Returns 'dscp' for people to read, as in "46 (EF)".  The caller frees it. */
char *
dscp_to_text(uint8_t dscp)
{
    const char *name = dscp_to_name(dscp);

    return name ? xasprintf("%d (%s)", dscp, name) : xasprintf("%d", dscp);
}

/* Appends 'mark' for people to read, as a DSCP or as in "copy-inner". */
void
dscp_mark_format(struct dscp_mark mark, enum header header, struct ds *s)
{
    if (mark.op != DSCP_SET) {
        ds_put_cstr(s, mark.op == DSCP_COPY ? copy_word(header) : "keep");
    } else {
        ds_put_and_free_cstr(s, dscp_to_text(mark.dscp));
    }
}

static void
report_dscp_too_large(struct diags *diags, const struct node *node,
                      uint64_t value)
{
    const char *text = node->text;
    const char *what;

    if (strlen(text) == 6 && strspn(text, "01") == 6) {
        what = "binary";
        value = strtoul(text, NULL, 2);
    } else if (value <= UINT8_MAX && value % 4 == 0) {
        what = "a ToS byte";
        value /= 4;
    } else {
        diag_error(
            diags, node->loc,
            "DSCP %s is out of range; use 0 to %d, or a name such as EF", text,
            DSCP_MAX);
        return;
    }

    const char *name = dscp_to_name(value);
    diag_error(diags, node->loc,
               "DSCP %s is out of range (0 to %d); it looks like %s: %s is "
               "%" PRIu64,
               text, DSCP_MAX, what, name ? name : "the DSCP", value);
}

/* Reads a DSCP where any of the 'words', which end with NULL, would also have
 * done. */
bool
read_dscp_or(struct diags *diags, const struct node *node, const char *name,
             const char *const words[], uint8_t *dscp)
{
    const char *text = read_text(diags, node, name);
    uint64_t value;

    if (!text) {
        return false;
    }
    if (dscp_from_name(text) >= 0) {
        *dscp = dscp_from_name(text);
        return true;
    }
    if (parse_number(text, &value)) {
        if (value > DSCP_MAX) {
            report_dscp_too_large(diags, node, value);
            return false;
        }
        *dscp = value;
        return true;
    }

    struct suggestion s = {.word = text};
    for (size_t i = 0; words && words[i]; i++) {
        suggestion_offer(&s, words[i]);
    }
    for (const struct dscp_name *n = dscp_names; n->name; n++) {
        suggestion_offer(&s, n->name);
    }

    bool is_close = s.best != NULL;
    char *mend = suggestion_finish(&s);
    diag_error(diags, node->loc, "\"%s\" is not valid for %s; %s%s", text,
               name, mend, is_close ? "" : ", or a number from 0 to 63");
    free(mend);
    return false;
}

/* Returns true if it stored a DSCP, given by name or number, in '*dscp'. */
bool
read_dscp(struct diags *diags, const struct node *node, uint8_t *dscp)
{
    return read_dscp_or(diags, node, "a DSCP", NULL, dscp);
}

static void
read_marking(struct diags *diags, const struct node *node, enum header header,
             struct marking *marking)
{
    const char *text = read_text(diags, node, header_name(header));
    enum header other = header == OUTER ? INNER : OUTER;

    if (!node) {
        return;
    }
    *marking = (struct marking) {.given = true, .loc = node->loc};
    if (!text || !strcasecmp(text, "keep")) {
        marking->mark.op = DSCP_KEEP;
    } else if (!strcasecmp(text, copy_word(header))) {
        marking->mark.op = DSCP_COPY;
    } else if (!strcasecmp(text, copy_word(other))) {
        diag_error(diags, node->loc,
                   "%s is for the %s header; did you mean \"%s\"?", text,
                   header_name(other), copy_word(header));
    } else if (read_dscp_or(
                   diags, node, header_name(header),
                   (const char *const[]) {copy_word(header), "keep", NULL},
                   &marking->mark.dscp)) {
        marking->mark.op = DSCP_SET;
    }
}

/* Reads 'values', those of MARKING_KEYS, into 'markings', which must be all
 * zeros.  What is given for one direction overrides what is given for both. */
void
read_markings(struct diags *diags, const struct node *const values[],
              struct markings *markings)
{
    static const struct key keys[] = {
        {.name = "outer"}, {.name = "inner"}, {0}};

    for (int header = 0; header < N_HEADERS; header++) {
        read_marking(diags, values[KEY_OUTER + header], header,
                     &markings->at[UPLINK][header]);
        markings->at[DOWNLINK][header] = markings->at[UPLINK][header];
    }

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct node *node = values[KEY_UPLINK + direction];
        const char *name = direction_name(direction);
        const struct node *own[N_HEADERS];

        if (node && node->type == NODE_SCALAR && !strchr(node->text, ':')) {
            diag_error(diags, node->loc,
                       "%s must say which header to mark; write "
                       "\"%s: {outer: %s}\"",
                       name, name, node->text);
            continue;
        }
        read_keys(diags, node, name, keys, own);
        for (int header = 0; header < N_HEADERS; header++) {
            read_marking(diags, own[header], header,
                         &markings->at[direction][header]);
        }
    }
}

/* Reports an error if 'markings', read from 'node', say nothing, unless an
 * earlier error may be the reason. */
void
require_markings(struct diags *diags, const struct node *node,
                 const struct markings *markings)
{
    if (!diags->n_errors && !markings_give(markings, UPLINK)
        && !markings_give(markings, DOWNLINK)) {
        diag_error(diags, node->loc,
                   "this entry marks nothing; add \"outer\" or \"inner\"");
    }
}
