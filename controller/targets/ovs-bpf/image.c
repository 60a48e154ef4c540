/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/image.h"

#include "jhash.h"
#include "ovs-ext/common/search-graph.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "qosmap/session.h"
#include "targets/ovs-bpf/searches.h"
#include "util.h"

BUILD_ASSERT_DECL(MARKER_N_DSCPS == DSCP_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_QFIS == GTPU_QFI_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_QIS == QI_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_ARPS == ARP_MAX + 1);
BUILD_ASSERT_DECL(MARKER_N_TRAFFIC >= N_TRAFFIC);

/* ovs-ext/bpf/decide.h takes the stages in this order, for speed with no loop
 * over them.  A new stage, or another order, needs a change there. */
BUILD_ASSERT_DECL(STAGE_POOL_DNN < STAGE_SESSION_DNN
                  && STAGE_DSCP_CLASS < STAGE_QFI_CLASS
                  && STAGE_QFI_CLASS < STAGE_SESSION_CLASS
                  && STAGE_MAP < STAGE_SESSION_MARK
                  && STAGE_SESSION_MARK < STAGE_REFLECTION
                  && STAGE_REFLECTION < STAGE_DEMOTION
                  && STAGE_DEMOTION < STAGE_RULES && N_STAGES == 23);

/* Returns the row of 'stage' for 'packet', which has only 'fields' filled in.
 */
static const struct policy_row *
look_up(const struct policy *policy, enum policy_stage stage,
        const struct packet_fields *packet, uint64_t fields)
{
    ovs_assert(!(stage_get_fields(&policy->stages[stage]) & ~fields));
    return stage_lookup(&policy->stages[stage], packet, UPLINK);
}

/* Fills in 'results' for STAGE_DIRECTION or STAGE_TUNNEL, for packets with
 * 'value' in 'field'.  'known' are the MARKER_END_* that the BPF program has
 * searched for before it first looks at a result. */
static void
tabulate_ends(const struct policy *policy, enum policy_stage stage,
              enum match_field field, uint32_t value, unsigned int known,
              uint8_t results[4][MARKER_N_ENDS])
{
    uint64_t fields = MATCH_BIT(field) | MATCH_BIT(MATCH_SESSION_DIRECTION)
                      | MATCH_BITS(MATCH_TO_GATEWAY, MATCH_TO_UE);
    struct packet_fields packet = {.traffic = TRAFFIC_IP};

    packet.numbers[field] = value;
    for (int session = 0; session < 4; session++) {
        uint8_t *by_ends = results[session];

        packet.numbers[MATCH_SESSION_DIRECTION] = session;
        for (unsigned int ends = 0; ends < MARKER_N_ENDS; ends++) {
            for (int i = 0; i < 4; i++) {
                packet.numbers[MATCH_TO_GATEWAY + i] = ends >> i & 1;
            }

            const struct policy_row *row =
                look_up(policy, stage, &packet, fields);
            by_ends[ends] = stage == STAGE_TUNNEL ? row != NULL
                            : row                 ? row->direction
                                                  : DIRECTION_UNKNOWN;
            if (by_ends[ends]
                != (by_ends[ends & known] & ~MARKER_NEEDS_ENDS)) {
                by_ends[ends & known] |= MARKER_NEEDS_ENDS;
            }
        }
    }
}

static void
tabulate_directions(struct marker_config *config, const struct policy *policy)
{
    for (size_t type = 0; type < ARRAY_SIZE(config->directions); type++) {
        tabulate_ends(policy, STAGE_DIRECTION, MATCH_PDU_TYPE, type,
                      MARKER_END_TO_GATEWAY | MARKER_END_FROM_GATEWAY,
                      config->directions[type]);
    }
    for (size_t type = 0; type < ARRAY_SIZE(config->is_tunnel); type++) {
        tabulate_ends(policy, STAGE_TUNNEL, MATCH_ENCAP_TYPE, type, 0,
                      config->is_tunnel[type]);
    }
}

/* Fills in 'classes' for 'stage', which guesses a class from 'field'. */
static void
tabulate_classes(const struct policy *policy, enum policy_stage stage,
                 enum match_field field, uint16_t classes[4][64])
{
    uint64_t fields = MATCH_BIT(field) | MATCH_BIT(MATCH_SESSION_GUARANTEE);
    struct packet_fields packet = {.traffic = TRAFFIC_G_PDU};

    for (int guarantee = 0; guarantee < 4; guarantee++) {
        for (int value = 0; value < 64; value++) {
            packet.numbers[MATCH_SESSION_GUARANTEE] = guarantee;
            packet.numbers[field] = value;

            const struct policy_row *row =
                look_up(policy, stage, &packet, fields);
            classes[guarantee][value] =
                row ? MARKER_CLASS_FOUND | row->qos.arp << 8 | row->qos.qi : 0;
        }
    }
}

/* Fills in the remaps of the boundary with 'number'. */
static void
tabulate_remaps(const struct policy *policy, uint32_t number,
                struct marker_boundary *b)
{
    struct packet_fields packet = {.numbers[MATCH_BOUNDARY] = number};

    for (packet.traffic = 0; packet.traffic < N_TRAFFIC; packet.traffic++) {
        for (int header = 0; header < N_HEADERS; header++) {
            const struct policy_row *row =
                look_up(policy, STAGE_REMAP_OUTER + header, &packet,
                        MATCH_BIT(MATCH_BOUNDARY));

            for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
                b->remaps[packet.traffic][header][dscp] =
                    row ? dscp_map_apply(row->remap, dscp) : dscp;
            }
        }
    }
}

/* Adds to 'rows' the markings that 'table' gives 'qi', and returns their
 * index. 'arps' has a 1-bit for each ARP that 'table' names with 'qi'. */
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
                marks->outer =
                    session_mark_encode(map_lookup(table, qos, d, OUTER).mark);
                marks->inner =
                    session_mark_encode(map_lookup(table, qos, d, INNER).mark);
            }
        }
    }
    return rows->size / sizeof *row - 1;
}

/* Adds the tables that STAGE_MAP has for G-PDUs.  The BPF program uses the
 * same for the other tunnels. */
static void
tabulate_maps(struct image *image, const struct policy *policy)
{
    const struct stage *stage = &policy->stages[STAGE_MAP];
    struct marker_table *tables =
        ofpbuf_put_zeros(&image->arrays[IMAGE_TABLES],
                         (policy->profile->n_tables + 1) * sizeof *tables);

    for (size_t i = 0; i < stage->n_rows; i++) {
        const struct qos_table *table = stage->rows[i].table;
        uint32_t *rows = tables[policy_table_number(policy, table)].rows;
        struct class_set named = {{0}};

        if (stage->rows[i].traffic != TRAFFIC_OF_G_PDU) {
            continue;
        }
        policy_add_named_classes(table, &named);
        for (int qi = 0; qi <= QI_MAX; qi++) {
            rows[qi] = !qi || named.arps[qi]
                           ? add_row(&image->arrays[IMAGE_ROWS], table, qi,
                                     named.arps[qi])
                           : rows[0];
        }
    }
}

static void
add_search(struct image *image, const struct policy *policy,
           enum policy_stage stage, const struct svec *ports)
{
    if (!image->excess.line) {
        image->excess =
            search_encode(policy, stage, ports, &image->arrays[IMAGE_NODES],
                          &image->config.searches[stage]);
    }
}

static void
add_searches(struct image *image, const struct policy *policy,
             const struct svec *ports)
{
    static const enum policy_stage stages[] = {
        STAGE_TO_GATEWAY, STAGE_FROM_GATEWAY, STAGE_FROM_UE,  STAGE_TO_UE,
        STAGE_POOL_DNN,   STAGE_SESSION_DNN,  STAGE_BOUNDARY, STAGE_RULES};
    const struct profile *profile = policy->profile;
    struct ofpbuf *graph = &image->arrays[IMAGE_NODES];

    for (size_t i = 0; i < ARRAY_SIZE(stages); i++) {
        add_search(image, policy, stages[i], ports);
    }

    /* The BPF program gathers only the facts that some node asks for. */
    const struct marker_node *nodes = graph->data;
    for (size_t i = 1; i < graph->size / sizeof *nodes; i++) {
        image->config.facts |= UINT64_C(1) << nodes[i].fact;
    }

    /* These stages gather their own facts, so that G-PDUs pay for none. */
    for (int stage = STAGE_FROM_NODE; stage <= STAGE_SIGNALLING; stage++) {
        add_search(image, policy, stage, ports);
    }
    if (graph_is_full(graph) && !image->excess.line) {
        image->excess =
            profile->n_rules ? profile->rules[0].loc : (struct loc) {1, 1};
    }
}

/* Returns true if the marking of a G-PDU can only come from its session or
 * from the default table, by a class that its inner packet has no part in. */
static bool
allows_shortcut(const struct marker_config *config)
{
    uint32_t searched = config->node_traffic;

    for (int stage = 0; stage < N_STAGES; stage++) {
        searched |= config->searches[stage].traffic;
    }
    return config->traffic & ~searched & TRAFFIC_OF_G_PDU && !config->excess
           && !config->reflection.limit
           && is_all_zeros(config->dscp_classes, sizeof config->dscp_classes);
}

static uint8_t
get_shortcut_mark(struct marker_marks marks)
{
    return marks.inner == SESSION_MARK_KEEP ? marks.outer : 0;
}

/* Fills in the table of ovs-ext/bpf/shortcut.h. */
static void
tabulate_shortcut(struct image *image)
{
    const struct marker_table *table = image->arrays[IMAGE_TABLES].data;
    const struct marker_row *rows = image->arrays[IMAGE_ROWS].data;
    struct marker_config *config = &image->config;

    /* The general way counts the tunnels of G-PDUs without a 5QI. */
    for (int qi = config->counts_unknown; qi <= QI_MAX; qi++) {
        for (int arp = 0; arp <= ARP_MAX; arp++) {
            const struct marker_marks *from =
                rows[table->rows[qi]].by_arp[arp];
            uint8_t *to = config->shortcut[qi][arp];

            to[UPLINK] = get_shortcut_mark(from[UPLINK]);
            to[DOWNLINK] = get_shortcut_mark(from[DOWNLINK]);
            to[DIRECTION_UNKNOWN] =
                to[UPLINK] == to[DOWNLINK] ? to[UPLINK] : 0;
        }
    }
    config->has_shortcut =
        !is_all_zeros(config->shortcut, sizeof config->shortcut);
}

/* Returns the image of 'policy', but for what has to do with pkt_mark. 'ports'
 * are those that the profile names, sorted. */
struct image *
image_create(const struct policy *policy, const struct svec *ports)
{
    const struct profile *profile = policy->profile;
    const struct stage *demotion = &policy->stages[STAGE_DEMOTION];
    struct image *image = xzalloc(sizeof *image);
    struct marker_config *config = &image->config;

    for (int i = 0; i < IMAGE_N_ARRAYS; i++) {
        ofpbuf_init(&image->arrays[i], 0);
    }
    config->traffic = policy->needs.traffic;
    config->node_traffic = profile->nodes.traffic;
    config->needs_direction = policy->needs.direction;
    config->needs_inner = policy->needs.user_ip;
    config->sees_encap = profile->sees_encap;
    memcpy(config->gtpu_ports, profile->gtpu_ports, sizeof config->gtpu_ports);
    config->counts_unknown = profile->learn.given;
    config->excess = profile->enforce.excess;
    if (demotion->n_rows) {
        config->demoted =
            session_mark_encode(demotion->rows[0].marks[OUTER].mark);
    }
    if (profile->reflects) {
        config->reflection = profile->reflection;
    }
    for (size_t i = 0; i < ports->n; i++) {
        image->ports_hash = jhash_bytes(
            ports->names[i], strlen(ports->names[i]), image->ports_hash);
    }

    tabulate_directions(config, policy);
    tabulate_classes(policy, STAGE_DSCP_CLASS, MATCH_INNER_DSCP,
                     config->dscp_classes);
    tabulate_classes(policy, STAGE_QFI_CLASS, MATCH_QFI, config->qfi_classes);
    tabulate_maps(image, policy);

    struct marker_boundary *boundaries =
        ofpbuf_put_zeros(&image->arrays[IMAGE_BOUNDARIES],
                         profile->n_boundaries * sizeof *boundaries);
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        tabulate_remaps(policy, i + 1, &boundaries[i]);
    }
    add_searches(image, policy, ports);
    if (allows_shortcut(config)) {
        tabulate_shortcut(image);
    }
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
