/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/stage.h"

#include "util.h"

void
row_require(struct policy_row *row, struct policy_condition condition)
{
    size_t i = row->n_conditions++;

    row->conditions =
        xrealloc(row->conditions, row->n_conditions * sizeof condition);
    for (; i && row->conditions[i - 1].field > condition.field; i--) {
        row->conditions[i] = row->conditions[i - 1];
    }
    row->conditions[i] = condition;
    row->fields |= MATCH_BIT(condition.field);
}

static bool
number_holds(const struct policy_condition *c, uint32_t number)
{
    return c->mask ? (number & c->mask) == c->value
                   : ranges_contain(c->ranges, number);
}

static bool
condition_holds(const struct policy_condition *c,
                const struct packet_fields *packet)
{
    if (match_field_is_address(c->field)) {
        return prefixes_cover(c->prefixes,
                              packet_fields_get_address(packet, c->field));
    }
    if (c->field == MATCH_IN_PORT) {
        return packet->in_port && svec_contains(c->ports, packet->in_port);
    }
    return number_holds(c, packet->numbers[c->field])
           && (c->field != MATCH_ENCAP_KEY || packet->has_encap_key);
}

/* Returns true if 'packet', taken to go in 'direction', matches 'row' in all
 * but the 'ignored_fields'. */
bool
row_matches(const struct policy_row *row, const struct packet_fields *packet,
            enum direction direction, uint64_t ignored_fields)
{
    if (!(row->traffic & (1U << packet->traffic))
        || !(row->directions & (1U << direction))) {
        return false;
    }
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];

        if (!(ignored_fields & MATCH_BIT(c->field))
            && !condition_holds(c, packet)) {
            return false;
        }
    }
    return true;
}

/* Returns true if a packet with 'outer_protocol' can match 'row'. */
bool
row_takes_protocol(const struct policy_row *row, uint8_t outer_protocol)
{
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];

        if (c->field == MATCH_OUTER_PROTOCOL
            && !number_holds(c, outer_protocol)) {
            return false;
        }
    }
    return !(row->fields & MATCH_OUTER_PORTS)
           || protocol_has_ports(outer_protocol);
}

/* Appends 'row', which has no conditions yet, to 'stage'.  If it names no
 * traffic or no directions, it is for all.  Returns the new row, which stays
 * in place until the next is added. */
struct policy_row *
stage_add_row(struct stage *stage, struct policy_row row)
{
    if (stage->n_rows == stage->allocated) {
        stage->rows =
            x2nrealloc(stage->rows, &stage->allocated, sizeof *stage->rows);
    }
    row.traffic = row.traffic ? row.traffic : TRAFFIC_ANY;
    row.directions = row.directions ? row.directions : BOTH_DIRECTIONS;
    stage->rows[stage->n_rows] = row;
    return &stage->rows[stage->n_rows++];
}

void
stage_destroy(struct stage *stage)
{
    for (size_t i = 0; i < stage->n_rows; i++) {
        free(stage->rows[i].conditions);
    }
    free(stage->rows);
}

/* Returns a MATCH_BIT() for each field that some row of 'stage' tests. */
uint64_t
stage_get_fields(const struct stage *stage)
{
    uint64_t fields = 0;

    for (size_t i = 0; i < stage->n_rows; i++) {
        fields |= stage->rows[i].fields;
    }
    return fields;
}

/* Returns a 1-bit for each kind of traffic that some row of 'stage' is for. */
unsigned int
stage_get_traffic(const struct stage *stage)
{
    unsigned int traffic = 0;

    for (size_t i = 0; i < stage->n_rows; i++) {
        traffic |= stage->rows[i].traffic;
    }
    return traffic;
}

static uint32_t
rank_of_prefix(const struct policy_row *row, const struct prefix *prefix)
{
    return row->rank + MAX_PREFIX_LENGTH - prefix->length;
}

/* Returns the row of 'stage' that wins for 'packet', taken to go in
 * 'direction', or NULL if none matches. */
const struct policy_row *
stage_lookup(const struct stage *stage, const struct packet_fields *packet,
             enum direction direction)
{
    const struct policy_row *best = NULL;
    uint32_t best_rank = UINT32_MAX;

    for (size_t i = 0; i < stage->n_rows; i++) {
        const struct policy_row *row = &stage->rows[i];

        if (!row_matches(row, packet, direction, 0)) {
            continue;
        }
        if (!stage->is_by_prefix) {
            return row;
        }

        const struct policy_condition *c = &row->conditions[0];
        for (size_t j = 0; j < c->prefixes->n; j++) {
            const struct prefix *prefix = &c->prefixes->items[j];

            if (rank_of_prefix(row, prefix) < best_rank
                && prefix_covers(
                    prefix, packet_fields_get_address(packet, c->field))) {
                best = row;
                best_rank = rank_of_prefix(row, prefix);
            }
        }
    }
    return best;
}

/* Calls 'visit' for each row of 'stage'.  If the longest prefix wins, calls it
 * for each prefix instead, with a temporary row that has that prefix's rank.
 */
void
stage_visit_rows(const struct stage *stage, row_func *visit, void *aux)
{
    for (size_t i = 0; i < stage->n_rows; i++) {
        const struct policy_row *row = &stage->rows[i];

        if (!stage->is_by_prefix) {
            visit(row, aux);
            continue;
        }

        const struct prefixes *all = row->conditions[0].prefixes;
        struct policy_row part = *row;
        struct prefixes one = {.n = 1};

        part.conditions = xmemdup(row->conditions,
                                  row->n_conditions * sizeof *row->conditions);
        part.conditions[0].prefixes = &one;
        for (size_t j = 0; j < all->n; j++) {
            one.items = &all->items[j];
            part.rank = rank_of_prefix(row, one.items);
            visit(&part, aux);
        }
        free(part.conditions);
    }
}
