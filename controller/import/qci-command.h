/* SPDX-License-Identifier: Apache-2.0 */

/* The commands "dscp-map" and "qci", which each give a 5QI its markings. */

#ifndef IMPORT_QCI_COMMAND_H
#define IMPORT_QCI_COMMAND_H 1

#include "import/parser.h"

void parse_entry(struct parser *, enum block_kind home);
bool parse_entry_continuation(struct parser *);
bool parse_entry_removal(struct parser *);

#endif /* import/qci-command.h */
