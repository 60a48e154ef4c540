/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/qci-command.h"

#include "util.h"

/* Records 'mark' for 'header', in the class and direction of 'c'. */
static void
store_marking(struct parser *p, const struct qci_command *c,
              enum header header, struct dscp_mark mark)
{
    for (size_t i = 0; !c->qos.arp && i < p->table->n_entries; i++) {
        const struct imported_entry *other = &p->table->entries[i];

        if (other->qos.qi == c->qos.qi && other->qos.arp
            && other->markings.at[c->direction][header].given) {
            diag_warn(p->diags, p->words.items[c->start].loc,
                      "Cisco may let this override the earlier entry for ARP "
                      "%d; in the profile, that entry wins",
                      other->qos.arp);
            break;
        }
    }
    imported_table_get_entry(p->table, c->qos)->at[c->direction][header] =
        (struct marking) {.given = true, .mark = mark};
    p->n_markings++;
}

/* Parses the marking for 'header'.  Returns NULL, or the reason why the
 * command cannot be imported. */
static const char *
parse_marking(struct parser *p, const struct qci_command *c,
              enum header header)
{
    struct dscp_mark mark = {DSCP_SET, 0};

    if (header == OUTER && parser_accept(p, "copy-inner")) {
        mark.op = DSCP_COPY;
    } else if (header == OUTER && parser_accept(p, "copy-outer")) {
        /* From one tunnel to the next.  In transit, there is only one. */
        mark.op = DSCP_KEEP;
    } else if (!parser_accept(p, "dscp-marking")) {
        return "it has no marking that qosmap knows";
    } else if (strncasecmp(parser_word(p, p->at), "0x", 2) != 0
               || !parser_accept_number(p, 0, DSCP_MAX, &mark.dscp)) {
        return "a DSCP is 0x00 to 0x3f";
    }
    if (c->direction < 0) {
        return "it has no direction";
    }
    store_marking(p, c, header, mark);
    return NULL;
}

/* Skips an option of StarOS that has nothing to do with the DSCP.  Returns
 * false if there is none. */
static bool
skip_option(struct parser *p)
{
    static const struct {
        const char *name;
        size_t n_values;
        bool marks;
    } options[] = {
        {"gbr", 0, false},
        {"non-gbr", 0, false},
        {"delay-class", 1, false},
        {"precedence-class", 1, false},
        {"reliability-class", 1, false},
        {"max-packet-delay", 1, false},
        {"max-error-rate", 1, false},
        {"traffic-policing", 0, false},
        {"interval", 1, false},
        {"internal-qos", 2, true},
        {"802.1p-value", 1, true},
        {"mpls-exp-value", 1, true},
    };

    for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
        if (parser_sees(p, 0, options[i].name)) {
            p->at += options[i].n_values;
            if (options[i].marks) {
                parser_report_omitted(p, p->at - options[i].n_values,
                                      "it is no DSCP; see \"boundaries\"");
            }
            p->at++;
            return true;
        }
    }
    return false;
}

/* Parses the rest of the command 'c'.  Returns NULL, or the reason why it
 * cannot be imported. */
static const char *
parse_clauses(struct parser *p, struct qci_command *c)
{
    const char *error = NULL;

    while (!error) {
        if (parser_accept(p, "arp-priority-level")) {
            error = parser_accept_number(p, 1, ARP_MAX, &c->qos.arp)
                        ? NULL
                        : "an ARP priority level is 1 to 15";
        } else if (parser_accept(p, "uplink")) {
            c->direction = UPLINK;
        } else if (parser_accept(p, "downlink")) {
            c->direction = DOWNLINK;
        } else if (parser_accept(p, "user-datagram")) {
            error = parse_marking(p, c, INNER);
        } else if (parser_accept(p, "encsp-header")
                   || parser_accept(p, "encaps-header")) {
            error = parse_marking(p, c, OUTER);
        } else if (c->qos.arp && parser_sees(p, 0, "exit")
                   && !parser_sees(p, 1, "profile")) {
            c->qos.arp = 0; /* The end of an ARP's own block. */
            p->at++;
        } else if (!skip_option(p)) {
            break;
        }
    }
    return error;
}

/* Parses the "dscp-map" or "qci" command at the current word.  The command is
 * valid only in a block of the 'expected' kind. */
void
parse_qci_command(struct parser *p, enum block_kind expected)
{
    struct qci_command *c = &p->command;
    size_t n_markings = p->n_markings;
    const char *error;

    *c = (struct qci_command) {.start = p->at++, .direction = -1};
    if (p->kind != expected) {
        error = "it is in no \"profile qos\" or \"qci-qos-mapping\"";
    } else if ((expected == BLOCK_QOS && !parser_accept(p, "qi5"))
               || !parser_accept_number(p, 1, QI_MAX, &c->qos.qi)) {
        error = "it needs a 5QI or QCI from 1 to 255";
    } else {
        error = parse_clauses(p, c);
        if (!error && expected == BLOCK_QOS && p->n_markings == n_markings
            && !parser_at_line_end(p, 0) && !parser_sees(p, 0, "qosflow")) {
            error = "it has no marking that qosmap knows";
        }
    }
    if (error) {
        parser_skip_command(p, c->start, error);
    }
}

/* If the current word starts a further clause of the last "dscp-map", after
 * other commands have come between, parses the clause and returns true.
 * Otherwise returns false. */
bool
parse_qci_continuation(struct parser *p)
{
    struct qci_command *c = &p->command;
    size_t n = parser_sees(p, 0, "arp-priority-level") ? 2 : 0;

    if (p->kind != BLOCK_QOS || !c->qos.qi) {
        return false;
    }

    /* A "qosflow" of another 5QI may have ARP lines of its own. */
    uint64_t qi;
    if (parser_sees(p, 0, "exit")
        || (parser_sees(p, 0, "qosflow")
            && parse_number(parser_word(p, p->at + 2), &qi)
            && qi != c->qos.qi)) {
        c->qos.qi = 0;
        return false;
    }
    if ((!parser_sees(p, n, "uplink") && !parser_sees(p, n, "downlink"))
        || (!parser_sees(p, n + 1, "user-datagram")
            && !parser_sees(p, n + 1, "encsp-header")
            && !parser_sees(p, n + 1, "encaps-header"))) {
        return false;
    }

    c->start = p->at;

    const char *error = parse_clauses(p, c);
    if (error) {
        parser_skip_command(p, c->start, error);
    }
    return true;
}

/* Parses "default qci N" or "no qci N" in a mapping, which both leave QCI N
 * unmarked.  Returns false if the current word starts neither. */
bool
parse_qci_removal(struct parser *p)
{
    uint64_t qi;

    if (p->kind != BLOCK_MAPPING
        || (!parser_sees(p, 0, "default") && !parser_sees(p, 0, "no"))
        || (!parser_sees(p, 1, "qci")
            && !parser_sees(p, 1, "operator-defined-qci"))
        || !parse_number(parser_word(p, p->at + 2), &qi) || qi > QI_MAX
        || parser_sees(p, 3, "uplink") || parser_sees(p, 3, "downlink")) {
        return false;
    }
    imported_table_remove_qi(p->table, qi);
    p->at += 3;
    return true;
}
