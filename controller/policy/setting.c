/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/setting.h"

#include "policy/map.h"
#include "util.h"

const char *
setting_kind_name(enum setting_kind kind)
{
    static const char *const names[N_SETTING_KINDS] = {
        [SETTING_GATEWAYS] = "gateways",
        [SETTING_GTPU_PORTS] = "gtpu-ports",
        [SETTING_QFI] = "qfi",
        [SETTING_QI_FROM_DSCP] = "5qi-from-dscp",
        [SETTING_DNN] = "DNN",
        [SETTING_BOUNDARY] = "boundary",
        [SETTING_PRESET] = "preset",
        [SETTING_ENTRY] = "map entry",
        [SETTING_DEFAULT] = "default",
        [SETTING_RULE] = "rule",
        [SETTING_USER_DSCP] = "user-dscp",
        [SETTING_TUNNEL_DSCP] = "tunnel-dscp",
        [SETTING_VLAN_PRIORITY] = "vlan-priority",
        [SETTING_CLASS] = "class",
        [SETTING_LEARN] = "learn",
        [SETTING_RADIOS] = "radios",
        [SETTING_ENFORCE] = "enforce",
        [SETTING_GUARANTEE] = "guarantee",
        [SETTING_REFLECTIVE] = "reflective",
        [SETTING_REFLECTION] = "reflection",
    };

    return names[kind];
}

void
settings_append(struct settings *settings, const struct setting *setting)
{
    if (settings->n == settings->allocated) {
        settings->items = x2nrealloc(settings->items, &settings->allocated,
                                     sizeof *settings->items);
    }
    settings->items[settings->n++] = *setting;
}

/* Adds 'setting' at 'loc', unless the profile lacks it and so 'loc' is 0. */
static void
add(struct settings *settings, enum setting_kind kind, struct loc loc,
    struct setting setting)
{
    setting.kind = kind;
    setting.loc = loc;
    if (loc.line) {
        settings_append(settings, &setting);
    }
}

static struct loc
first_marking(const struct markings *markings)
{
    struct loc first = {0, 0};

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            const struct marking *m = &markings->at[direction][header];

            if (m->given && (!first.line || loc_compare(m->loc, first) < 0)) {
                first = m->loc;
            }
        }
    }
    return first;
}

static void
add_table(struct settings *settings, const struct qos_table *table,
          bool is_used)
{
    struct setting setting = {.table = table, .is_unused = !is_used};

    add(settings, SETTING_PRESET, table->preset_loc, setting);
    for (size_t i = 0; i < table->n_entries; i++) {
        setting.markings = &table->entries[i].markings;
        add(settings, SETTING_ENTRY, table->entries[i].loc, setting);
    }
    setting.markings = &table->fallback;
    add(settings, SETTING_DEFAULT, first_marking(setting.markings), setting);
}

static void
add_boundary(struct settings *settings, const struct boundary *b)
{
    struct setting setting = {.match = &b->match, .boundary = b};

    add(settings, SETTING_BOUNDARY, b->match.loc, setting);
    add(settings, SETTING_USER_DSCP, b->user.loc, setting);
    add(settings, SETTING_TUNNEL_DSCP, b->tunnel.loc, setting);
    add(settings, SETTING_VLAN_PRIORITY, b->vlan_priority.loc, setting);
    for (size_t i = 0; i < b->n_treatments; i++) {
        setting.treatment = &b->treatments[i];
        add(settings, SETTING_CLASS, setting.treatment->loc, setting);
    }
}

/* Returns the settings of 'profile', with those of each table together.  The
 * caller must free the items. */
struct settings
settings_collect(const struct profile *profile)
{
    const struct setting bare = {.dnn = NULL};
    struct settings settings = {NULL, 0, 0};
    bool *used = map_get_used_tables(profile, true);

    add(&settings, SETTING_GATEWAYS, profile->gateways_loc, bare);
    add(&settings, SETTING_GTPU_PORTS, profile->gtpu_ports_loc, bare);
    add(&settings, SETTING_QFI, profile->qfi_loc,
        (struct setting) {.is_unused =
                              is_all_zeros(profile->qos_of_qfi,
                                           sizeof profile->qos_of_qfi)});
    add(&settings, SETTING_QI_FROM_DSCP, profile->qi_from_dscp_loc, bare);
    for (size_t i = 0; i < profile->n_tables; i++) {
        add_table(&settings, &profile->tables[i], used[i]);
    }
    free(used);
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        add(&settings, SETTING_DNN, dnn->loc, (struct setting) {.dnn = dnn});
        add(&settings, SETTING_REFLECTIVE, dnn->reflective_loc,
            (struct setting) {.dnn = dnn});
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];

        add(&settings, SETTING_RULE, rule->loc,
            (struct setting) {.match = rule, .markings = &rule->markings});
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        add_boundary(&settings, &profile->boundaries[i]);
    }
    add(&settings, SETTING_LEARN, profile->learn.loc, bare);
    add(&settings, SETTING_RADIOS, profile->radios.loc, bare);
    add(&settings, SETTING_ENFORCE, profile->enforce.loc, bare);
    add(&settings, SETTING_GUARANTEE, profile->guarantee.loc, bare);
    add(&settings, SETTING_REFLECTION, profile->reflection_loc, bare);
    return settings;
}

/* Returns a 1-bit for each "enum traffic" that 'setting' acts on.  Signalling
 * counts as the plain IP that it is. */
unsigned int
setting_get_traffic(const struct setting *setting)
{
    unsigned int traffic =
        setting->match ? setting->match->traffic : TRAFFIC_OF_G_PDU;

    if (traffic & TRAFFIC_OF_SIGNALLING) {
        traffic = (traffic & ~TRAFFIC_OF_SIGNALLING) | TRAFFIC_OF_IP;
    }
    return setting->kind == SETTING_USER_DSCP     ? traffic & TRAFFIC_OF_USERS
           : setting->kind == SETTING_TUNNEL_DSCP ? traffic & ~TRAFFIC_OF_IP
                                                  : traffic;
}

/* Returns true if 'setting' is a "user-dscp" that changes the inner header of
 * G-PDUs. */
bool
setting_remaps_inner(const struct setting *setting)
{
    return setting->kind == SETTING_USER_DSCP
           && setting->match->traffic & TRAFFIC_OF_G_PDU
           && dscp_map_changes(&setting->boundary->user);
}
