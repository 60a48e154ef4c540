/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/radios.h"

#include "util.h"

/* Appends each address of 'network' to 'set'.  Returns false if that would
 * make more than RADIOS_MAX. */
static bool
add_hosts(struct prefixes *set, const struct prefix *network)
{
    struct prefix host = prefix_from_address(network->version, network->bytes);
    size_t n = (size_t) 1 << MIN(host.length - network->length, 31);

    if (n > RADIOS_MAX - set->n) {
        return false;
    }

    BUILD_ASSERT(RADIOS_MAX <= UINT8_MAX + 1);
    set->items = xrealloc(set->items, (set->n + n) * sizeof *set->items);
    for (; n--; host.bytes[host.length / 8 - 1]++) {
        set->items[set->n++] = host;
    }
    return true;
}

/* Reads the key "radios", which may be NULL, into 'radios', which must be all
 * zeros. */
void
read_radios(struct diags *diags, const struct node *node,
            const struct learn_config *learn, struct radios *radios)
{
    struct prefixes networks = {NULL, 0};

    if (!node) {
        return;
    }
    radios->given = true;
    radios->loc = node->loc;
    if (learn_config_has_source(learn)) {
        diag_error(
            diags, node->loc,
            "a site with \"radios\" only follows the database; remove "
            "this key, or \"interface\" and \"open5gs\" from \"learn\"");
    }

    read_prefixes_or_any(diags, node, "radios", &networks);
    prefixes_normalize(&networks);

    bool is_any = networks.n == 2 && !networks.items[0].length
                  && !networks.items[1].length;
    for (size_t i = 0; !is_any && i < networks.n; i++) {
        if (!add_hosts(&radios->addresses, &networks.items[i])) {
            diag_error(diags, node->loc,
                       "\"radios\" has more than %d addresses, which is the "
                       "limit; list only this site's, or write \"any\"",
                       RADIOS_MAX);
            break;
        }
    }
    free(networks.items);
}
