/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/offload.h"
#include "util.h"

void
lines_append(struct lines *lines, const struct line *line)
{
    if (lines->n == lines->allocated) {
        lines->items =
            x2nrealloc(lines->items, &lines->allocated, sizeof *lines->items);
    }
    lines->items[lines->n++] = *line;
}

/* Adds 'line' at 'loc', unless that is nowhere. */
static void
add(struct lines *lines, enum line_kind kind, struct loc loc, struct line line)
{
    line.kind = kind;
    line.loc = loc;
    if (loc.line) {
        lines_append(lines, &line);
    }
}

static struct loc
first_marking(const struct markings *markings)
{
    struct loc first = {0, 0};

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            const struct marking *m = &markings->at[direction][header];

            if (m->given && (!first.line || loc_compare(m->loc, first) < 0)) {
                first = m->loc;
            }
        }
    }
    return first;
}

static void
add_table(struct lines *lines, const struct qos_table *table)
{
    struct line line = {.table = table};

    add(lines, LINE_PRESET, table->preset_loc, line);
    for (size_t i = 0; i < table->n_entries; i++) {
        line.markings = &table->entries[i].markings;
        add(lines, LINE_ENTRY, table->entries[i].loc, line);
    }
    line.markings = &table->fallback;
    add(lines, LINE_DEFAULT, first_marking(line.markings), line);
}

static void
add_boundary(struct lines *lines, const struct boundary *b)
{
    struct line line = {.match = &b->match, .boundary = b};

    add(lines, LINE_BOUNDARY, b->match.loc, line);
    add(lines, LINE_USER_DSCP, b->user.loc, line);
    add(lines, LINE_TUNNEL_DSCP, b->tunnel.loc, line);
    add(lines, LINE_VLAN_PRIORITY, b->vlan_priority.loc, line);
    for (size_t i = 0; i < b->n_treatments; i++) {
        line.treatment = &b->treatments[i];
        add(lines, LINE_CLASS, line.treatment->loc, line);
    }
}

struct lines
lines_collect(const struct profile *profile)
{
    const struct line bare = {.dnn = NULL};
    struct lines lines = {NULL, 0, 0};

    add(&lines, LINE_GATEWAYS, profile->gateways_loc, bare);
    add(&lines, LINE_QFI, profile->qfi_loc, bare);
    add(&lines, LINE_QI_FROM_DSCP, profile->qi_from_dscp_loc, bare);
    for (size_t i = 0; i < profile->n_tables; i++) {
        add_table(&lines, &profile->tables[i]);
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        add(&lines, LINE_DNN, dnn->loc, (struct line){.dnn = dnn});
        add(&lines, LINE_REFLECTIVE, dnn->reflective_loc,
            (struct line){.dnn = dnn});
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];

        add(&lines, LINE_RULE, rule->loc,
            (struct line){.match = rule, .markings = &rule->markings});
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        add_boundary(&lines, &profile->boundaries[i]);
    }
    add(&lines, LINE_LEARN, profile->learn.loc, bare);
    add(&lines, LINE_ENFORCE, profile->enforce.loc, bare);
    add(&lines, LINE_GUARANTEE, profile->guarantee.loc, bare);
    add(&lines, LINE_REFLECTION, profile->reflection_loc, bare);
    return lines;
}

/* Returns a 1-bit for each "enum traffic" that 'line' acts on. */
unsigned int
line_traffic(const struct line *line)
{
    unsigned int traffic =
        line->match ? line->match->traffic : TRAFFIC_OF_G_PDU;

    return line->kind == LINE_USER_DSCP     ? traffic & TRAFFIC_OF_USERS
           : line->kind == LINE_TUNNEL_DSCP ? traffic & ~TRAFFIC_OF_IP
                                            : traffic;
}

/* Returns true if 'line' is about DNNs that only a session can tell. */
bool
line_needs_session(const struct profile *profile, const struct line *line)
{
    const struct ranges *dnns = line->match ? &line->match->dnns : NULL;

    for (size_t i = 0; dnns && i < dnns->n; i++) {
        for (uint32_t n = dnns->items[i].min; n <= dnns->items[i].max; n++) {
            if (profile->dnns[n - 1].pools.n) {
                return false;
            }
        }
    }
    return line->dnn ? !line->dnn->pools.n : dnns && dnns->n;
}
