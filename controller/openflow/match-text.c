/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/match-text.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "packets.h"
#include "profile/rule.h"
#include "util.h"

#define NAMED_PORT ",in_port=\""

/* Appends the prerequisite of the outer header's fields. */
void
match_text_put_family(struct ds *s, int version)
{
    ds_put_cstr(s, version == 4 ? ",ip" : ",ipv6");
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

/* Appends a match on 'prefix'.  An outer field also needs its family. */
void
match_text_put_prefix(struct ds *s, enum address_field field,
                      const struct prefix *prefix)
{
    static const char *const names[][2] = {
        [OUTER_SRC] = {"nw_src", "ipv6_src"},
        [OUTER_DST] = {"nw_dst", "ipv6_dst"},
        [INNER_SRC] = {"inner_ip_src", "inner_ipv6_src"},
        [INNER_DST] = {"inner_ip_dst", "inner_ipv6_dst"},
    };

    /* OpenFlow takes an empty mask for no match at all. */
    if (prefix->length) {
        ds_put_format(s, ",%s=", names[field][prefix->version == 6]);
        prefix_format(prefix, s);
    } else if (field >= INNER_SRC) {
        ds_put_format(s, ",inner_ip_version=%d", prefix->version);
    }
}

/* Adds the members of 'set' that have the IP 'version'. */
void
match_text_add_prefixes(struct svec *terms, enum address_field field,
                        const struct prefixes *set, int version)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i].version == version) {
            struct ds s = DS_EMPTY_INITIALIZER;

            match_text_put_prefix(&s, field, &set->items[i]);
            svec_add(terms, ds_cstr(&s));
            ds_destroy(&s);
        }
    }
}

/* Covers 'min' to 'max' with aligned blocks.  No block is the whole field,
 * which would also match a packet that lacks it. */
static void
add_range(struct svec *terms, const char *field, int n_bits, uint64_t min,
          uint64_t max)
{
    uint64_t all = (UINT64_C(1) << n_bits) - 1;

    while (min <= max) {
        int bits =
            MIN(MIN(ctz64(min), log_2_floor(max - min + 1)), n_bits - 1);
        uint64_t size = UINT64_C(1) << bits;
        char *term;

        if (bits || n_bits % 8) {
            term = xasprintf(",%s=%#" PRIx64 "/%#" PRIx64, field, min,
                             all & ~(size - 1));
        } else if (n_bits > 16) {
            term = xasprintf(",%s=%#" PRIx64, field, min);
        } else {
            term = xasprintf(",%s=%" PRIu64, field, min);
        }
        svec_add_nocopy(terms, term);
        min += size;
    }
}

/* Adds 'set' for 'field', which is maskable and 'n_bits' wide. */
void
match_text_add_ranges(struct svec *terms, const char *field, int n_bits,
                      const struct ranges *set)
{
    for (size_t i = 0; i < set->n; i++) {
        add_range(terms, field, n_bits, set->items[i].min, set->items[i].max);
    }
}

void
match_text_add_qfis(struct svec *terms, const struct ranges *set)
{
    for (size_t i = 0; i < set->n; i++) {
        add_range(terms, "gtpu_qfi", 8, set->items[i].min,
                  MIN(set->items[i].max, GTPU_QFI_MAX));
        if (set->items[i].max == QFI_NONE) {
            svec_add(terms, ",gtpu_has_qfi=0");
        }
    }
}

void
match_text_add_vlans(struct svec *terms, const struct ranges *set)
{
    for (size_t i = 0; i < set->n; i++) {
        /* The bit above the VLAN ID says that there is a tag. */
        add_range(terms, "vlan_tci", 13, VLAN_CFI + set->items[i].min,
                  VLAN_CFI + MIN(set->items[i].max, VLAN_MAX));
        if (set->items[i].max == VLAN_NONE) {
            svec_add(terms, ",vlan_tci=0/0x1000");
        }
    }
}

/* Adds the kinds in 'traffic', a 1-bit for each, but for plain IP. */
void
match_text_add_traffic(struct svec *terms, unsigned int traffic)
{
    static const struct {
        enum traffic traffic;
        int type;
    } messages[] = {
        {TRAFFIC_G_PDU, GTPU_G_PDU},
        {TRAFFIC_ECHO, GTPU_ECHO_REQUEST},
        {TRAFFIC_ECHO, GTPU_ECHO_RESPONSE},
        {TRAFFIC_ERROR_INDICATION, GTPU_ERROR_INDICATION},
        {TRAFFIC_END_MARKER, GTPU_END_MARKER},
    };

    for (size_t i = 0; i < ARRAY_SIZE(messages); i++) {
        if (traffic & (1U << messages[i].traffic)) {
            svec_add_nocopy(terms,
                            xasprintf(",gtpu_msg_type=%d", messages[i].type));
        }
    }
    for (int kind = TRAFFIC_IP + 1; kind < N_TRAFFIC; kind++) {
        if (traffic & (1U << kind)) {
            svec_add_nocopy(terms,
                            xasprintf(",encap_type=%d", kind - TRAFFIC_IP));
        }
    }
}
