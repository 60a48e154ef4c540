/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/lint/presets.h"

#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "policy/standard.h"
#include "util.h"

#define QI_VOICE 1

/* Returns true if "map" leaves the outer DSCP of some packets of 'qi' to the
 * preset of 'table'. */
static bool
is_left_to_preset(const struct qos_table *table, int qi)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        struct qos qos = {qi, 0};

        if (map_lookup(table, qos, direction, OUTER).source >= SOURCE_PRESET) {
            return true;
        }
    }
    return false;
}

/* Appends 'prefix' and the 5QIs in 'used' to which 'preset' gives 'dscp', -1
 * for none.  Returns false, and appends nothing, if there is no such 5QI. */
static bool
put_qis(const struct preset *preset, const bool used[], int dscp,
        const char *prefix, struct ds *s)
{
    size_t length = s->length;

    for (int qi = 1; qi <= QI_MAX; qi++) {
        if (used[qi] && preset->dscp_of_qi[qi] == dscp) {
            ds_put_format(s, "%s%d", s->length == length ? prefix : ", ", qi);
        }
    }
    return s->length != length;
}

/* 'used' has the standard 5QIs that the profile leaves to 'preset'. */
static void
lint_preset(const struct preset *preset, const bool used[], struct loc loc,
            struct diags *diags)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (used[QI_VOICE]
        && preset->dscp_of_qi[QI_VOICE] != dscp_from_name("EF")) {
        ds_put_cstr(&s, "its voice is not EF; ");
    }

    const char *lead = "no standard class has its ";
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        char *prefix = xasprintf("%sDSCP %d (5QI ", lead, dscp);

        if (!dscp_to_name(dscp) && put_qis(preset, used, dscp, prefix, &s)) {
            ds_put_char(&s, ')');
            lead = ", ";
        }
        free(prefix);
    }
    ds_put_cstr(&s, ds_last(&s) == ')' ? "; " : "");

    if (put_qis(preset, used, -1, "it leaves out the standard 5QI ", &s)) {
        ds_put_cstr(&s, "; ");
    }
    if (s.length) {
        diag_warn(diags, loc,
                  "routers may give best effort to some classes of the preset "
                  "%s: %suse diffserv, or give those 5QIs in \"map\"",
                  preset->name, ds_cstr(&s));
    }
    ds_destroy(&s);
}

/* Gives at most one warning for each preset, where 'profile' first uses it. */
void
lint_presets(const struct profile *profile, struct diags *diags)
{
    bool *pending = map_get_used_tables(profile, profile->learn.given);
    struct classes classes;

    /* policy_lint() says so if no packet has a 5QI. */
    policy_get_classes(profile, &classes);
    size_t n = classes.n || profile->learn.given ? profile->n_tables : 0;

    for (size_t i = 0; i < n; i++) {
        const struct preset *preset = profile->tables[i].preset;
        bool used[QI_MAX + 1] = {false};

        if (!preset || !pending[i]) {
            continue;
        }
        for (size_t j = i; j < n; j++) {
            if (pending[j] && profile->tables[j].preset == preset) {
                for (int qi = 1; qi <= QI_MAX; qi++) {
                    used[qi] =
                        used[qi]
                        || (standard_qi_find(qi)
                            && is_left_to_preset(&profile->tables[j], qi));
                }
                pending[j] = false;
            }
        }
        lint_preset(preset, used, profile->tables[i].preset_loc, diags);
    }
    free(pending);
}
