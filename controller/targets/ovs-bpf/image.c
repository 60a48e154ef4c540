/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/image.h"

#include "jhash.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "policy/needs.h"
#include "policy/standard.h"
#include "util.h"

BUILD_ASSERT_DECL(MARKER_N_DSCPS == DSCP_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_QFIS == GTPU_QFI_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_QIS == QI_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_ARPS == ARP_MAX + 1);

/* Returns the index of the new row.  'arps' has a 1-bit for each that 'table'
 * names with 'qi'. */
static uint32_t
add_row(struct ofpbuf *rows, const struct qos_table *table, uint8_t qi,
        unsigned int arps)
{
    if (ofpbuf_tailroom(rows) < sizeof(struct marker_row)) {
        ofpbuf_prealloc_tailroom(rows, rows->size);
    }

    struct marker_row *row = ofpbuf_put_zeros(rows, sizeof *row);
    for (int arp = 0; arp <= ARP_MAX; arp++) {
        struct qos qos = {qi, arp};

        for (int d = 0; d < N_DIRECTIONS; d++) {
            struct marker_marks *marks = &row->by_arp[arp][d];

            if (arp && !(arps & (1U << arp))) {
                *marks = row->by_arp[0][d];
            } else {
                marks->outer = session_mark_encode(
                    policy_lookup(table, qos, d, OUTER).mark);
                marks->inner = session_mark_encode(
                    policy_lookup(table, qos, d, INNER).mark);
            }
        }
    }
    return rows->size / sizeof *row - 1;
}

static void
add_tables(struct image *image, const struct profile *profile)
{
    struct marker_table *tables = ofpbuf_put_zeros(
        &image->arrays[IMAGE_TABLES], profile->n_tables * sizeof *tables);
    struct ofpbuf *rows = &image->arrays[IMAGE_ROWS];

    for (size_t i = 0; i < profile->n_tables; i++) {
        const struct qos_table *table = &profile->tables[i];
        struct class_set named = {{0}};

        policy_add_named_classes(table, &named);
        for (int qi = 0; qi <= QI_MAX; qi++) {
            tables[i].rows[qi] = !qi || named.arps[qi]
                                     ? add_row(rows, table, qi, named.arps[qi])
                                     : tables[i].rows[0];
        }
    }
    image->config.default_table = profile->default_table - profile->tables;
}

static void
put_remap(const struct dscp_map *map, uint8_t to[MARKER_N_DSCPS])
{
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        to[dscp] = dscp_map_apply(map, dscp);
    }
}

static void
add_boundaries(struct image *image, const struct profile *profile)
{
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        struct marker_boundary *b =
            ofpbuf_put_zeros(&image->arrays[IMAGE_BOUNDARIES], sizeof *b);

        put_remap(&profile->boundaries[i].user, b->user);
        put_remap(&profile->boundaries[i].tunnel, b->tunnel);
        b->tunnels = profile->boundaries[i].match.traffic & ~TRAFFIC_OF_IP;
    }
}

static void
put_classes(struct marker_config *config, const struct profile *profile)
{
    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        config->qi_of_qfi[qfi] = profile->qos_of_qfi[qfi].qi;
        config->arp_of_qfi[qfi] = profile->qos_of_qfi[qfi].arp;
    }
    for (int dscp = 0; profile->qi_from_dscp && dscp <= DSCP_MAX; dscp++) {
        config->qi_of_dscp[dscp] = profile->qi_from_dscp->qi_of_dscp[dscp];
    }
    for (int qi = 0; qi <= QI_MAX; qi++) {
        config->qi_is_gbr[qi] = standard_qi_is_gbr(qi);
    }
}

/* Leaves out what has to do with pkt_mark.  'ports' are those that the profile
 * names, sorted. */
struct image *
image_create(const struct profile *profile, const struct svec *ports)
{
    struct needs needs = policy_get_needs(profile);
    struct image *image = xzalloc(sizeof *image);

    for (int i = 0; i < IMAGE_N_ARRAYS; i++) {
        ofpbuf_init(&image->arrays[i], 0);
    }
    image->config.traffic = needs.traffic;
    image->config.needs_direction = needs.direction;
    image->config.needs_inner = needs.user_ip;
    image->config.sees_encap = profile->sees_encap;
    image->config.excess = profile->enforce.excess;
    if (profile->guarantee.given) {
        image->config.demoted = SESSION_MARK_SET | profile->guarantee.demoted;
    }
    if (profile->reflects) {
        image->config.reflection = profile->reflection;
    }
    for (size_t i = 0; i < ports->n; i++) {
        image->ports_hash = jhash_bytes(
            ports->names[i], strlen(ports->names[i]), image->ports_hash);
    }
    put_classes(&image->config, profile);
    add_tables(image, profile);
    add_boundaries(image, profile);
    image_add_searches(image, profile, ports);
    return image;
}

void
image_destroy(void *image_)
{
    struct image *image = image_;

    if (image) {
        for (int i = 0; i < IMAGE_N_ARRAYS; i++) {
            ofpbuf_uninit(&image->arrays[i]);
        }
        free(image);
    }
}
