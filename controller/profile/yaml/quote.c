/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/yaml/quote.h"

#include <ctype.h>

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "util.h"

static bool
needs_quotes(const char *text)
{
    static const char *const words[] = {"null", "true", "false", "yes", "no",
                                        "on",   "off",  "y",     "n"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
        if (!strcasecmp(text, words[i])) {
            return true;
        }
    }
    for (const char *p = text; *p; p++) {
        if (!isalnum((unsigned char) *p) && !strchr("-_.", *p)) {
            return true;
        }
    }

    /* No number or date has one of these letters. */
    return isdigit((unsigned char) *text) ? !strpbrk(text, "ghijklmnpqrsuvwy")
                                          : !isalpha((unsigned char) *text);
}

/* Appends 'before', 'text' and 'after' to 's'.  Quotes 'text' unless it is a
 * plain word, and keeps it on one line. */
void
put_yaml_text(const char *before, const char *text, const char *after,
              struct ds *s)
{
    ds_put_cstr(s, before);
    if (needs_quotes(text)) {
        json_string_escape(text, s);
    } else {
        ds_put_cstr(s, text);
    }
    ds_put_cstr(s, after);
}
