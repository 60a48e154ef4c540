/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/cube.h"

#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "packets.h"
#include "svec.h"
#include "util.h"

BUILD_ASSERT_DECL(sizeof(union cube_fields)
                  == MEMBER_SIZEOF(union cube_fields, words));

void
cube_set_prefix(struct cube *cube, int end, const struct prefix *prefix)
{
    struct in6_addr mask = ipv6_create_mask(prefix->length);

    for (size_t i = 0; i < sizeof mask; i++) {
        cube->mask.addresses[end][i] = mask.s6_addr[i];
        cube->value.addresses[end][i] = prefix->bytes[i] & mask.s6_addr[i];
    }
}

#define WIDEN(CUBE, OTHER, FIELD)                                \
    widen_field(CUBE, OTHER, offsetof(union cube_fields, FIELD), \
                MEMBER_SIZEOF(union cube_fields, FIELD))

static void
widen_field(struct cube *cube, const struct cube *other, size_t ofs, size_t n)
{
    char *value = (char *) &cube->value + ofs;
    char *mask = (char *) &cube->mask + ofs;

    if (memcmp(value, (const char *) &other->value + ofs, n) != 0
        || memcmp(mask, (const char *) &other->mask + ofs, n) != 0) {
        memset(value, 0, n);
        memset(mask, 0, n);
    }
}

/* Makes 'cube' match what 'other' does too, by leaving out the fields in which
 * they differ. */
void
cube_widen(struct cube *cube, const struct cube *other)
{
    WIDEN(cube, other, port_name);
    WIDEN(cube, other, port_number);
    WIDEN(cube, other, vlan);
    WIDEN(cube, other, addresses[SRC]);
    WIDEN(cube, other, addresses[DST]);
    WIDEN(cube, other, dscp);
    WIDEN(cube, other, protocol);
    WIDEN(cube, other, l4_ports[SRC]);
    WIDEN(cube, other, l4_ports[DST]);
    if (!cube->mask.protocol) {
        WIDEN(cube, &(struct cube) {.mask.dscp = 0}, l4_ports);
    }
}

static void
format_address(const struct cube *cube, int version, int end, struct ds *s)
{
    struct prefix prefix =
        prefix_from_address(version, cube->value.addresses[end]);
    struct in6_addr mask;

    memcpy(&mask, cube->mask.addresses[end], sizeof mask);
    prefix.length = ipv6_count_cidr_bits(&mask);
    match_text_put_prefix(s, MATCH_OUTER_SRC + end, &prefix);
}

/* Appends 'cube' as a match.  It must not have both a port's name and number.
 */
void
cube_format(const struct cube *cube, int version, const struct svec *ports,
            struct ds *s)
{
    static const char *const l4_fields[2][N_ENDS] = {
        {"tp_src", "tp_dst"}, {"icmpv6_type", "icmpv6_code"}};
    const union cube_fields *value = &cube->value;
    const union cube_fields *mask = &cube->mask;

    ds_put_cstr(s, match_text_family(version));
    if (mask->port_name) {
        match_text_put_port(s, ports->names[value->port_name - 1]);
    } else if (mask->port_number) {
        match_text_put_port(s, ports->names[value->port_number - 1]);
    }
    if (mask->vlan) {
        ds_put_format(s, ",vlan_tci=%#x/%#x", value->vlan, mask->vlan);
    }
    for (int end = 0; end < N_ENDS; end++) {
        format_address(cube, version, end, s);
    }
    if (mask->dscp) {
        ds_put_format(s, ",ip_dscp=%d", value->dscp);
    }
    if (mask->protocol) {
        ds_put_format(s, ",nw_proto=%d", value->protocol);
    }
    for (int end = 0; end < N_ENDS; end++) {
        if (mask->l4_ports[end]) {
            ds_put_format(s, ",%s=%d",
                          l4_fields[value->protocol == IPPROTO_ICMPV6][end],
                          value->l4_ports[end]);
        }
    }
}
