/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/cube-lists.h"

#include "flow.h"
#include "util.h"

#define CUBE_FIELDS                                               \
    (MATCH_OUTER_TUPLE | MATCH_BITS(MATCH_UDP_SRC, MATCH_UDP_DST) \
     | MATCH_BIT(MATCH_VLAN) | MATCH_BIT(MATCH_IN_PORT))

static struct row_cube *
add_item(struct cube_list *list)
{
    if (list->n == list->allocated) {
        list->items =
            x2nrealloc(list->items, &list->allocated, sizeof *list->items);
    }
    list->items[list->n] = (struct row_cube) {.row = NULL};
    return &list->items[list->n++];
}

/* Adds a cube that matches everything, and returns it. */
static struct cube *
add_cube(struct cube_list *list)
{
    return &add_item(list)->cube;
}

static void
add_prefixes(struct cube_list *list, const struct prefixes *set, int version,
             int end)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i].version == version) {
            cube_set_prefix(add_cube(list), end, &set->items[i]);
        }
    }
}

static void
add_ports(struct cube_list *list, const struct svec *set,
          const struct svec *all)
{
    for (size_t i = 0; i < set->n; i++) {
        struct cube *cube = add_cube(list);
        uint32_t number = svec_find(all, set->names[i]) + 1;

        if (port_is_name(set->names[i])) {
            CUBE_SET(cube, port_name, number);
        } else {
            CUBE_SET(cube, port_number, number);
        }
    }
}

/* Covers each range with aligned blocks. */
static void
add_vlans(struct cube_list *list, const struct ranges *set)
{
    for (size_t i = 0; i < set->n; i++) {
        uint32_t max = MIN(set->items[i].max, VLAN_MAX);

        for (uint32_t vlan = set->items[i].min; vlan <= max;) {
            struct cube *cube = add_cube(list);
            uint32_t size = 1U << MIN(raw_ctz(VLAN_CFI | vlan),
                                      log_2_floor(max - vlan + 1));

            cube->value.vlan = VLAN_CFI | vlan;
            cube->mask.vlan = CUBE_VLAN_MASK & ~(size - 1);
            vlan += size;
        }
        if (set->items[i].max == VLAN_NONE) {
            add_cube(list)->mask.vlan = CUBE_VLAN_MASK;
        }
    }
}

/* OpenFlow 1.3 allows no mask on ports. */
static void
add_l4_ports(struct cube_list *list, const struct ranges *set, int end)
{
    for (size_t i = 0; i < set->n; i++) {
        const struct range *range = &set->items[i];

        if (range->max - range->min == UINT16_MAX) {
            add_cube(list);
            return;
        }
        for (uint32_t port = range->min; port <= range->max; port++) {
            struct cube *cube = add_cube(list);

            CUBE_SET(cube, l4_ports[end], port);
        }
    }
}

static void
add_protocols(struct cube_list *list, const struct policy_row *row)
{
    for (int protocol = 0; protocol <= UINT8_MAX; protocol++) {
        if (row_takes_protocol(row, protocol)) {
            struct cube *cube = add_cube(list);

            CUBE_SET(cube, protocol, protocol);
        }
    }
}

/* Makes 'product' the intersections of its cubes with those of 'factor', and
 * frees 'factor'.  A product that passes CUBES_MAX stops growing, but stays
 * beyond that. */
static void
multiply(struct cube_list *product, struct cube_list *factor)
{
    struct cube_list result = {.n = 0};

    if (product->n <= CUBES_MAX || !factor->n) {
        for (size_t i = 0; i < product->n; i++) {
            for (size_t j = 0; j < factor->n && result.n <= CUBES_MAX; j++) {
                if (cube_overlaps(&product->items[i].cube,
                                  &factor->items[j].cube)) {
                    struct row_cube *item = add_item(&result);

                    *item = product->items[i];
                    cube_intersect(&item->cube, &factor->items[j].cube);
                }
            }
        }
        free(product->items);
        *product = result;
    }
    free(factor->items);
}

static struct cube_list
get_cubes(const struct cube_lists *l, const struct policy_condition *c)
{
    struct cube_list list = {.n = 0};

    if (c->field == MATCH_IN_PORT) {
        add_ports(&list, c->ports, l->ports);
    } else if (c->field == MATCH_VLAN) {
        add_vlans(&list, c->ranges);
    } else if (match_field_is_address(c->field)) {
        add_prefixes(&list, c->prefixes, l->version,
                     c->field == MATCH_OUTER_SRC ? SRC : DST);
    } else {
        add_l4_ports(&list, c->ranges,
                     c->field == MATCH_OUTER_SRC_PORT
                             || c->field == MATCH_UDP_SRC
                         ? SRC
                         : DST);
    }
    return list;
}

/* A fragment of IPv6 is taken to have IPPROTO_FRAGMENT, whatever it has. */
static bool
hides_protocol(const struct cube_lists *l)
{
    return l->view == VIEW_FRAGMENT && l->version == 6;
}

/* Returns false if no packet of the view can match 'row'. */
static bool
may_match(const struct cube_lists *l, const struct policy_row *row)
{
    struct packet_fields packet = *l->packet;

    if (packet.traffic == TRAFFIC_IP && row->traffic & TRAFFIC_OF_SIGNALLING) {
        packet.traffic = TRAFFIC_SIGNALLING;
    }
    return row_matches(row, &packet, raw_ctz(row->directions),
                       CUBE_FIELDS | VARYING_RESULTS)
           && !(l->view == VIEW_FRAGMENT && row->fields & MATCH_OUTER_PORTS)
           && (!hides_protocol(l)
               || row_takes_protocol(row, IPPROTO_FRAGMENT));
}

static void
add_row(const struct cube_lists *l, struct cube_list *list,
        const struct policy_row *row)
{
    struct cube_list product = {.n = 0};
    struct cube_list factor;

    add_item(&product)->row = row;
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];

        if (MATCH_BIT(c->field) & CUBE_FIELDS
            && c->field != MATCH_OUTER_PROTOCOL) {
            factor = get_cubes(l, c);
            multiply(&product, &factor);
        }
    }
    if (row->fields & MATCH_OUTER_L4 && !hides_protocol(l)) {
        factor = (struct cube_list) {.n = 0};
        add_protocols(&factor, row);
        multiply(&product, &factor);
    }

    for (size_t i = 0; i < product.n; i++) {
        *add_item(list) = product.items[i];
    }
    free(product.items);
}

/* Orders by rank, and then the longest prefix first. */
static int
compare_prefixes(const void *a_, const void *b_)
{
    const struct row_cube *a = a_;
    const struct row_cube *b = b_;
    int order = (int) a->row->rank - (int) b->row->rank;

    order = order ? order
                  : memcmp(&b->cube.mask, &a->cube.mask, sizeof a->cube.mask);
    return order
               ? order
               : memcmp(&a->cube.value, &b->cube.value, sizeof a->cube.value);
}

static void
add_stages(struct cube_lists *l, enum policy_stage first,
           enum policy_stage last)
{
    for (enum policy_stage i = first; i <= last; i++) {
        const struct stage *stage = &l->policy->stages[i];
        struct cube_list *list = &l->of_stage[i];

        for (size_t j = 0; j < stage->n_rows && !l->excess; j++) {
            if (may_match(l, &stage->rows[j])) {
                add_row(l, list, &stage->rows[j]);
                l->excess = list->n > CUBES_MAX ? stage->rows[j].rule : NULL;
            }
        }

        /* The other stages that go by prefix have one result for all. */
        if (i == STAGE_POOL_DNN && list->n) {
            qsort(list->items, list->n, sizeof *list->items, compare_prefixes);
        }
    }
}

/* Fills in the lists of 'l'.  Those for the direction and the DNN stay empty
 * unless a later stage depends on their results. */
void
cube_lists_build(struct cube_lists *l)
{
    bool needs_direction = false;
    bool needs_dnn = false;

    add_stages(l, STAGE_BOUNDARY, STAGE_RULES);
    for (int i = STAGE_BOUNDARY; i <= STAGE_RULES; i++) {
        for (size_t j = 0; j < l->of_stage[i].n; j++) {
            const struct policy_row *row = l->of_stage[i].items[j].row;

            needs_dnn |= !!(row->fields & MATCH_BIT(MATCH_DNN));
            needs_direction |=
                row->directions != BOTH_DIRECTIONS
                || (i == STAGE_MAP
                    && !markings_are_symmetric(&row->table->fallback));
        }
    }
    if (needs_direction || needs_dnn) {
        add_stages(l, STAGE_TO_GATEWAY, STAGE_DIRECTION);
    }
    add_stages(l, STAGE_FROM_NODE,
               needs_dnn ? STAGE_SESSION_DNN : STAGE_SIGNALLING);
}

void
cube_lists_destroy(struct cube_lists *l)
{
    for (int stage = 0; stage < N_STAGES; stage++) {
        free(l->of_stage[stage].items);
    }
}
