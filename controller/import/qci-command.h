/* SPDX-License-Identifier: Apache-2.0 */

/* Parses the Cisco commands that give a 5QI or QCI its markings: the SMF's
 * "dscp-map" and StarOS's "qci". */

#ifndef IMPORT_QCI_COMMAND_H
#define IMPORT_QCI_COMMAND_H 1

#include "import/parser.h"

void parse_qci_command(struct parser *, enum block_kind expected);
bool parse_qci_continuation(struct parser *);
bool parse_qci_removal(struct parser *);

#endif /* import/qci-command.h */
