/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/ip-qos-dscp.h"

#include "util.h"

#define GGSN_QCI_MAX 9
#define GGSN_ARP_MAX 3

/* Returns the table of the current "ggsn-service" or "apn".  The table's name
 * has a space, so it cannot clash with that of a "qci-qos-mapping". */
static struct imported_table *
get_table(struct parser *p)
{
    char *name = parser_block_title(p);
    struct imported_table *table =
        imported_profile_get_table(&p->profile, name);

    if (p->kind == BLOCK_APN) {
        p->apn->table = table;
    } else if (!p->service) {
        p->service = table;
    }
    free(name);
    return table;
}

/* Parses what follows "qci".  Returns NULL, or the reason why the command
 * cannot be imported. */
static const char *
parse_qci(struct parser *p, bool removes)
{
    bool in_apn = p->kind == BLOCK_APN;
    struct marking marking = {.given = !removes};
    struct qos qos = {0, 0};

    if (!parser_accept_number(p, 1, GGSN_QCI_MAX, &qos.qi)) {
        return "it needs a QCI from 1 to 9";
    }
    if (parser_accept(p, "allocation-retention-priority")) {
        if (!parser_accept_number(p, 1, GGSN_ARP_MAX, &qos.arp)) {
            return "a GGSN's allocation-retention-priority is 1 to 3";
        }
        if (!removes) {
            diag_warn(p->diags, p->words.items[p->at - 1].loc,
                      "a GGSN has 3 priorities and the profile 15; give this "
                      "entry's \"arp\" all the levels that your network maps "
                      "to priority %d",
                      qos.arp);
        }
    }

    int dscp = dscp_from_name(parser_word(p, p->at));
    if (dscp >= 0) {
        marking.mark = (struct dscp_mark) {DSCP_SET, dscp};
        p->at++;
    } else if (in_apn && parser_accept(p, "pt")) {
        marking.mark.op = DSCP_KEEP; /* Pass through. */
    } else if (!removes) {
        return "it has no DSCP that qosmap knows";
    }

    imported_table_get_entry(get_table(p), qos)
        ->at[in_apn ? UPLINK : DOWNLINK][in_apn ? INNER : OUTER] = marking;
    p->n_markings += !removes;
    return NULL;
}

/* Parses "[no] ip qos-dscp", which must be in a "ggsn-service" or an "apn". */
void
parse_ip_qos_dscp(struct parser *p)
{
    size_t start = p->at;
    bool removes = parser_accept(p, "no");
    const char *error = "it needs \"qci\" and a DSCP";

    p->at += 2;
    for (;;) {
        if (parser_accept(p, "qci")) {
            error = parse_qci(p, removes);
            if (error) {
                break;
            }
        } else if (parser_accept(p, "gtpc")) {
            if (!removes) {
                parser_report_omitted(p, p->at - 1,
                                      "it marks signalling; see \"rules\"");
                p->at++;
            }
            error = NULL;
        } else {
            break;
        }
    }
    if (error) {
        parser_skip_command(p, start, error);
    }
}
