/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/qos.h"

#include "util.h"

const struct value_spec qi_spec = {"5QI", 1, QI_MAX, NULL};
const struct value_spec arp_spec = {"ARP priority level", 1, ARP_MAX, NULL};

static void
read_qos(struct diags *diags, const struct node *node, struct qos *qos)
{
    enum {
        KEY_QI,
        KEY_ARP,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_QI] = {.name = "5qi", .synonym = "qci", .required = true},
        [KEY_ARP] = {.name = "arp"},
        {0},
    };
    const struct node *values[N_KEYS] = {node, NULL};
    uint32_t qi = 0;
    uint32_t arp = 0;

    if (node->type == NODE_MAPPING) {
        read_keys(diags, node, "a QFI's entry", keys, values);
    }
    read_number(diags, values[KEY_QI], &qi_spec, &qi);
    read_number(diags, values[KEY_ARP], &arp_spec, &arp);
    *qos = (struct qos) {qi, arp};
}

/* Reads the key "qfi" from the nonnull 'node' into 'qos_of_qfi'. */
void
read_qfi(struct diags *diags, const struct node *node,
         struct qos qos_of_qfi[GTPU_QFI_MAX + 1])
{
    static const struct value_spec spec = {"QFI", 0, GTPU_QFI_MAX, NULL};

    if (node->type == NODE_SCALAR) {
        if (strcasecmp(node->text, "same-as-5qi") != 0) {
            diag_error(diags, node->loc,
                       "\"%s\" is not valid for qfi; write \"same-as-5qi\", "
                       "or each QFI with its 5QI as in {1: 9, 2: 1}",
                       node->text);
        }
        for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
            qos_of_qfi[qfi].qi = qfi;
        }
        return;
    }

    unsigned int lines[GTPU_QFI_MAX + 1] = {0};
    size_t n = read_mapping(diags, node, "qfi");
    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        const struct node *key = node->items[2 * i];
        struct ranges qfis = {NULL, 0};
        struct qos qos;

        if (strchr(key->text, ':')) {
            diag_error(diags, key->loc, "a space must follow the colon");
            continue;
        }
        read_ranges(diags, key, &spec, &qfis);
        read_qos(diags, node->items[2 * i + 1], &qos);
        for (int qfi = 0; qfis.n && qfi <= GTPU_QFI_MAX; qfi++) {
            if (ranges_contain(&qfis, qfi)) {
                if (lines[qfi]) {
                    diag_error(diags, key->loc,
                               "duplicate QFI %d, first given on line %u; "
                               "remove one",
                               qfi, lines[qfi]);
                }
                lines[qfi] = key->loc.line;
                qos_of_qfi[qfi] = qos;
            }
        }
        free(qfis.items);
    }
}
