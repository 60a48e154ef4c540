/* SPDX-License-Identifier: Apache-2.0 */

/* Writes text into YAML so that every reader takes it as that text. */

#ifndef PROFILE_YAML_QUOTE_H
#define PROFILE_YAML_QUOTE_H 1

struct ds;

void put_yaml_text(const char *before, const char *text, const char *after,
                   struct ds *);

#endif /* profile/yaml/quote.h */
