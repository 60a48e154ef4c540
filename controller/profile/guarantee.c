/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/guarantee.h"

#include "profile/rule.h"
#include "util.h"

#define MAX_PORTS 4096 /* Checking the ports takes quadratic time. */

void
guarantee_port_clone(struct guarantee_port *port,
                     const struct guarantee_port *old)
{
    *port = *old;
    port->name = xstrdup(old->name);
    port->to.items =
        old->to.n ? xmemdup(old->to.items, old->to.n * sizeof *old->to.items)
                  : NULL;
}

void
guarantee_port_destroy(struct guarantee_port *port)
{
    free(port->name);
    free(port->to.items);
}

bool
guarantee_port_equals(const struct guarantee_port *a,
                      const struct guarantee_port *b)
{
    return !strcmp(a->name, b->name) && a->direction == b->direction
           && a->capacity_kbps == b->capacity_kbps && a->to.n == b->to.n
           && (!a->to.n
               || !memcmp(a->to.items, b->to.items,
                          a->to.n * sizeof *a->to.items));
}

/* Returns true if a QoS flow in 'direction', whose tunnel ends at 'end',
 * matches 'port'. */
bool
guarantee_port_takes(const struct guarantee_port *port,
                     enum direction direction, const struct prefix *end)
{
    return (port->direction == DIRECTION_UNKNOWN
            || port->direction == direction)
           && (!port->to.n || prefixes_cover(&port->to, end));
}

/* Returns true if 'earlier' matches every QoS flow that 'port' matches. */
static bool
port_shadows(const struct guarantee_port *earlier,
             const struct guarantee_port *port)
{
    bool all = port->to.n || !earlier->to.n;

    for (size_t i = 0; all && i < MAX(port->to.n, 1); i++) {
        all = guarantee_port_takes(earlier, port->direction,
                                   port->to.n ? &port->to.items[i] : NULL);
    }
    return all;
}

static void
read_port(struct diags *diags, const struct node *node, struct guarantee *g)
{
    enum {
        KEY_NAME,
        KEY_DIRECTION,
        KEY_TO,
        KEY_CAPACITY,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_NAME] = {.name = "name", .required = true},
        [KEY_DIRECTION] = {.name = "direction"},
        [KEY_TO] = {.name = "to"},
        [KEY_CAPACITY] = {.name = "capacity", .required = true},
        {0},
    };
    static const struct unit_spec capacity = RATE_SPEC("capacity");
    struct guarantee_port *port = &g->ports[g->n_ports++];
    uint32_t direction = DIRECTION_UNKNOWN;
    size_t n_errors = diags->n_errors;
    const struct node *values[N_KEYS];

    read_keys(diags, node, "a port", keys, values);
    port->name = nullable_xstrdup(read_text(diags, values[KEY_NAME], "name"));
    read_number(diags, values[KEY_DIRECTION], &direction_spec, &direction);
    port->direction = direction;
    read_prefixes(diags, values[KEY_TO], "to", &port->to);
    read_with_unit(diags, values[KEY_CAPACITY], &capacity,
                   &port->capacity_kbps);
    if (diags->n_errors != n_errors) {
        return;
    }

    if (!is_printable_name(port->name)) {
        diag_error(
            diags, values[KEY_NAME]->loc,
            "a port's name must not be empty or have control characters");
    } else if (!values[KEY_DIRECTION] && !values[KEY_TO]) {
        diag_error(diags, node->loc,
                   "nothing says which flows leave by this port; add "
                   "\"direction\", \"to\" or both");
    }
    for (const struct guarantee_port *earlier = g->ports;
         !diags->n_errors && earlier < port; earlier++) {
        if (!strcmp(earlier->name, port->name)) {
            diag_error(diags, values[KEY_NAME]->loc,
                       "port \"%s\" is listed twice; remove one", port->name);
        } else if (port_shadows(earlier, port)) {
            diag_error(diags, node->loc,
                       "port \"%s\" takes all of this port's flows; put this "
                       "one first, or narrow that one",
                       earlier->name);
        }
    }
}

/* Reads 'node', which may be NULL, into 'g', which must be all zeros. */
void
read_guarantee(struct diags *diags, const struct node *node,
               struct guarantee *g)
{
    enum {
        KEY_QUEUE,
        KEY_DEMOTED,
        KEY_PORTS,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_QUEUE] = {.name = "queue", .required = true},
        [KEY_DEMOTED] = {.name = "demoted"},
        [KEY_PORTS] = {.name = "ports"},
        {0},
    };
    static const struct value_spec queue = {"queue", 0, QOSMAP_QUEUE_MAX,
                                            NULL};
    const struct node *values[N_KEYS];

    if (!node) {
        return;
    }
    g->given = true;
    g->loc = node->loc;
    read_keys(diags, node, "guarantee", keys, values);
    read_number(diags, values[KEY_QUEUE], &queue, &g->queue);
    read_dscp(diags, values[KEY_DEMOTED], &g->demoted);

    size_t n = read_list(diags, values[KEY_PORTS], "ports");
    if (!within_limit(diags, values[KEY_PORTS], n, MAX_PORTS, "ports")) {
        return;
    }
    g->ports = xcalloc(n, sizeof *g->ports);
    for (size_t i = 0; i < n; i++) {
        read_port(diags, values[KEY_PORTS]->items[i], g);
    }
}

void
guarantee_destroy(struct guarantee *g)
{
    for (size_t i = 0; i < g->n_ports; i++) {
        guarantee_port_destroy(&g->ports[i]);
    }
    free(g->ports);
}
