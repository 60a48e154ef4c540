/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/match-text.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "packets.h"
#include "profile/rule.h"
#include "util.h"

#define NAMED_PORT ",in_port=\""

/* Returns the prerequisite of the outer header's fields. */
const char *
match_text_family(int version)
{
    return version == 4 ? ",ip" : ",ipv6";
}

/* Appends a match on the switch port with this name or number. */
void
match_text_put_port(struct ds *s, const char *port)
{
    if (!port_is_name(port)) {
        ds_put_format(s, ",in_port=%s", port);
        return;
    }

    /* Open vSwitch ends a match at the first "action", even within quotes. */
    ds_put_cstr(s, NAMED_PORT);
    for (const char *p = port; *p; p++) {
        if (!strncmp(p, "action", strlen("action"))) {
            ds_put_format(s, "\\u%04x", *p);
        } else {
            ds_put_char(s, *p);
        }
    }
    ds_put_char(s, '"');
}

/* Returns the name that match_text_put_port() put in 'flow', which the caller
 * must free, or NULL if there is none. */
char *
match_text_get_port_name(const char *flow)
{
    const char *start = strstr(flow, NAMED_PORT);
    char *name = NULL;

    if (start) {
        start += strlen(NAMED_PORT);
        ovs_assert(json_string_unescape(start, strcspn(start, "\""), &name));
    }
    return name;
}

/* Appends a match on 'prefix' in the address 'field'.  An outer address also
 * needs match_text_family(). */
void
match_text_put_prefix(struct ds *s, enum match_field field,
                      const struct prefix *prefix)
{
    static const char *const names[][2] = {
        [MATCH_INNER_SRC] = {"inner_ip_src", "inner_ipv6_src"},
        [MATCH_INNER_DST] = {"inner_ip_dst", "inner_ipv6_dst"},
        [MATCH_OUTER_SRC] = {"nw_src", "ipv6_src"},
        [MATCH_OUTER_DST] = {"nw_dst", "ipv6_dst"},
    };

    /* OpenFlow takes an empty mask for no match at all. */
    if (prefix->length) {
        ds_put_format(s, ",%s=", names[field][prefix->version == 6]);
        prefix_format(prefix, s);
    } else if (MATCH_BIT(field) & MATCH_INNER_ADDRESSES) {
        ds_put_format(s, ",inner_ip_version=%d", prefix->version);
    }
}

/* Covers 'min' to 'max' with masked matches on the 'n_bits' of 'field' that
 * start at bit 'shift'.  No mask is empty, since that would also match a
 * packet that lacks the field. */
void
match_text_add_range(struct svec *alternatives, const char *field, int n_bits,
                     int shift, uint64_t min, uint64_t max)
{
    uint64_t all = (UINT64_C(1) << n_bits) - 1;

    while (min <= max) {
        int bits =
            MIN(MIN(ctz64(min), log_2_floor(max - min + 1)), n_bits - 1);
        uint64_t size = UINT64_C(1) << bits;
        char *text;

        if (bits || n_bits % 8 || shift) {
            text = xasprintf(",%s=%#" PRIx64 "/%#" PRIx64, field, min << shift,
                             (all & ~(size - 1)) << shift);
        } else if (n_bits > 16) {
            text = xasprintf(",%s=%#" PRIx64, field, min);
        } else {
            text = xasprintf(",%s=%" PRIu64, field, min);
        }
        svec_add_nocopy(alternatives, text);
        min += size;
    }
}
