/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/dscp-map.h"

#include <ctype.h>

#include "bitmap.h"
#include "lib/embedded.h"
#include "lib/suggest.h"
#include "profile/marking.h"
#include "profile/preset.h"
#include "util.h"

/* Reads a DSCP, a range, or a list of DSCPs and ranges.  Returns a bitmap of
 * the DSCPs. */
uint64_t
read_dscps(struct diags *diags, const struct node *node)
{
    static const struct value_spec spec = {"DSCP", 0, DSCP_MAX, NULL};
    size_t n;
    const struct node *const *items =
        read_one_or_more(diags, &node, "dscp", &n);
    uint64_t set = 0;

    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        const char *text = items[i]->text;
        struct ranges range = {NULL, 0};
        uint8_t dscp;

        if (text && isdigit((unsigned char) *text) && strchr(text, '-')) {
            read_ranges(diags, items[i], &spec, &range);
            for (dscp = 0; range.n && dscp <= DSCP_MAX; dscp++) {
                set |= (uint64_t) ranges_contain(&range, dscp) << dscp;
            }
            free(range.items);
        } else if (read_dscp(diags, items[i], &dscp)) {
            set |= UINT64_C(1) << dscp;
        }
    }
    return set;
}

typedef uint8_t value_reader(struct diags *, const struct node *);

static uint8_t
read_new_dscp(struct diags *diags, const struct node *node)
{
    uint8_t dscp = DSCP_MAP_KEEP;

    if (!node->text || strcasecmp(node->text, "keep") != 0) {
        read_dscp(diags, node, &dscp);
    }
    return dscp;
}

static uint8_t
read_priority(struct diags *diags, const struct node *node)
{
    static const struct keyword words[] = {{"keep", DSCP_MAP_KEEP}, {0}};
    static const struct value_spec spec = {"VLAN priority", 0, 7, words};
    uint32_t priority = DSCP_MAP_KEEP;

    read_number(diags, node, &spec, &priority);
    return priority;
}

/* A YAML mapping whose keys are DSCPs, or up to three special names. */
struct rows {
    uint8_t to[DSCP_MAX + 1];
    uint64_t listed;             /* A bitmap of the DSCPs that 'to' has. */
    const struct node *named[3]; /* Special keys' values, "default" first. */
};

/* Reads the mapping 'node' into 'rows'.  Its keys are DSCPs, whose values
 * 'read_value' reads, or any of 'names'. */
static void
read_rows(struct diags *diags, const struct node *node, const char *name,
          const char *const names[3], value_reader *read_value,
          struct rows *rows)
{
    size_t n = read_mapping(diags, node, name);

    *rows = (struct rows) {.listed = 0};
    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        const struct node *key = node->items[2 * i];
        const struct node *value = node->items[2 * i + 1];
        bool repeated;
        size_t j = 0;

        while (j < 3 && (!names[j] || strcasecmp(names[j], key->text) != 0)) {
            j++;
        }
        if (j < 3) {
            repeated = rows->named[j];
            rows->named[j] = value;
        } else {
            uint64_t set = read_dscps(diags, key);
            uint8_t to = read_value(diags, value);
            size_t dscp;

            ULLONG_FOR_EACH_1 (dscp, set) {
                rows->to[dscp] = to;
            }
            repeated = rows->listed & set;
            rows->listed |= set;
        }
        if (repeated) {
            diag_error(diags, key->loc,
                       "\"%s\" repeats an earlier key of %s; remove one",
                       key->text, name);
        }
    }
}

/* Copies the DSCPs that 'rows' lists into 'map'.  The "default" of 'rows'
 * fills in the DSCPs that neither 'rows' nor 'map' has. */
static void
apply_rows(struct diags *diags, const struct rows *rows,
           value_reader *read_value, struct dscp_map *map)
{
    uint8_t other =
        rows->named[0] ? read_value(diags, rows->named[0]) : DSCP_MAP_KEEP;

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (rows->listed & (UINT64_C(1) << dscp)) {
            map->to[dscp] = rows->to[dscp];
        } else if (map->to[dscp] == DSCP_MAP_KEEP) {
            map->to[dscp] = other;
        }
    }
}

/* Returns true if 'map' changes any DSCP. */
bool
dscp_map_changes(const struct dscp_map *map)
{
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (map->to[dscp] != DSCP_MAP_KEEP && map->to[dscp] != dscp) {
            return true;
        }
    }
    return false;
}

/* If 'map' maps all DSCPs to the same DSCP, returns that DSCP, otherwise
 * -1. */
int
dscp_map_get_constant(const struct dscp_map *map)
{
    for (int dscp = 1; dscp <= DSCP_MAX; dscp++) {
        if (dscp_map_apply(map, dscp) != dscp_map_apply(map, 0)) {
            return -1;
        }
    }
    return dscp_map_apply(map, 0);
}

static void
dscp_map_init(struct dscp_map *map, const struct node *node)
{
    *map = (struct dscp_map) {.given = node != NULL};
    memset(map->to, DSCP_MAP_KEEP, sizeof map->to);
    if (node) {
        map->loc = node->loc;
    }
}

/* Fills in 'map' to turn each 5QI's DSCP in the preset 'from' into the DSCP
 * that it has in 'to'.  If several 5QIs share a DSCP in 'from', the lowest 5QI
 * decides. */
static void
translate(const struct preset *from, const struct preset *to,
          struct dscp_map *map)
{
    for (int qi = QI_MAX; from && to && qi > 0; qi--) {
        if (from->dscp_of_qi[qi] >= 0 && to->dscp_of_qi[qi] >= 0) {
            map->to[from->dscp_of_qi[qi]] = to->dscp_of_qi[qi];
        }
    }
}

/* Reads "trust", "bleach" or a table of new DSCPs. */
void
read_remap(struct diags *diags, const struct node *node, const char *name,
           struct dscp_map *map)
{
    static const char *const names[] = {"default", "from", "to"};
    struct rows rows;

    dscp_map_init(map, node);
    if (!node) {
        return;
    }
    if (node->text) {
        if (!strcasecmp(node->text, "bleach")) {
            memset(map->to, 0, sizeof map->to);
        } else if (strcasecmp(node->text, "trust") != 0) {
            diag_error(diags, node->loc,
                       "\"%s\" is not valid for %s; write trust, bleach, or a "
                       "table as in {EF: AF41, default: 0}",
                       node->text, name);
        }
        return;
    }

    read_rows(diags, node, name, names, read_new_dscp, &rows);
    if (!rows.named[1] != !rows.named[2]) {
        diag_error(diags, node->loc,
                   "a translation needs two presets; write "
                   "{from: gsma-ir34, to: ietf}");
    }
    translate(read_preset(diags, rows.named[1]),
              read_preset(diags, rows.named[2]), map);
    apply_rows(diags, &rows, read_new_dscp, map);
}

/* Fills in 'map->to' and returns true if there is a preset called 'name'. */
bool
vlan_priority_preset(const char *name, struct dscp_map *map)
{
    static const char *const names[] = {"default", NULL, NULL};

    for (const struct embedded_file *f = embedded_priorities; f->name; f++) {
        if (!strcasecmp(f->name, name)) {
            struct diags diags = {.n = 0};
            struct node *root = tree_parse(f->text, strlen(f->text), &diags);
            struct rows rows;

            memset(map->to, DSCP_MAP_KEEP, sizeof map->to);
            read_rows(&diags, root, name, names, read_priority, &rows);
            apply_rows(&diags, &rows, read_priority, map);
            tree_destroy(root);
            ovs_assert(!diags.n);
            return true;
        }
    }
    return false;
}

static void
read_priority_preset(struct diags *diags, const struct node *node,
                     struct dscp_map *map)
{
    const char *name = read_text(diags, node, "vlan-priority");

    if (node && name && !vlan_priority_preset(name, map)) {
        struct suggestion s = {.word = name};

        for (const struct embedded_file *f = embedded_priorities; f->name;
             f++) {
            suggestion_offer(&s, f->name);
        }

        char *hint = suggestion_finish(&s);
        diag_error(diags, node->loc,
                   "unknown preset \"%s\"; %s (or write a table as in "
                   "{EF: 5, default: 0})",
                   name, hint);
        free(hint);
    }
}

/* Reads a preset's name or a table of priorities. */
void
read_vlan_priorities(struct diags *diags, const struct node *node,
                     struct dscp_map *map)
{
    static const char *const names[] = {"default", "preset", NULL};
    struct rows rows;

    dscp_map_init(map, node);
    if (node && node->text) {
        read_priority_preset(diags, node, map);
    } else if (node) {
        read_rows(diags, node, "vlan-priority", names, read_priority, &rows);
        read_priority_preset(diags, rows.named[1], map);
        apply_rows(diags, &rows, read_priority, map);
    }
}

/* Returns the Wi-Fi access category of a priority from 0 to 7. */
const char *
access_category(unsigned int priority)
{
    static const char *const names[] = {"AC_BE", "AC_BK", "AC_BK", "AC_BE",
                                        "AC_VI", "AC_VI", "AC_VO", "AC_VO"};

    return names[priority];
}

/* Returns the most frequent value in 'map', which may be DSCP_MAP_KEEP. */
uint8_t
dscp_map_most_common(const struct dscp_map *map)
{
    uint8_t counts[UINT8_MAX + 1] = {0};
    uint8_t best = DSCP_MAP_KEEP;

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (++counts[map->to[dscp]] > counts[best]) {
            best = map->to[dscp];
        }
    }
    return best;
}
