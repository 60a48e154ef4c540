/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/preset.h"

#include "lib/embedded.h"
#include "lib/suggest.h"
#include "profile/marking.h"
#include "util.h"

static void
read_mappings(struct diags *diags, const struct node *root,
              struct preset *preset)
{
    enum {
        KEY_TO_DSCP,
        KEY_TO_QI,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_TO_DSCP] = {.name = "5qi-to-dscp", .required = true},
        [KEY_TO_QI] = {.name = "dscp-to-5qi"},
        {0},
    };
    const struct node *values[N_KEYS];
    uint32_t qi;
    uint8_t dscp;

    read_keys(diags, root, "a preset", keys, values);

    const struct node *table = values[KEY_TO_DSCP];
    size_t n = read_mapping(diags, table, keys[KEY_TO_DSCP].name);
    for (size_t i = 0; i < n; i++) {
        if (read_number(diags, table->items[2 * i], &qi_spec, &qi)
            && read_dscp(diags, table->items[2 * i + 1], &dscp)) {
            preset->dscp_of_qi[qi] = dscp;
        }
    }

    table = values[KEY_TO_QI];
    n = read_mapping(diags, table, keys[KEY_TO_QI].name);
    for (size_t i = 0; i < n; i++) {
        if (read_dscp(diags, table->items[2 * i], &dscp)
            && read_number(diags, table->items[2 * i + 1], &qi_spec, &qi)) {
            preset->qi_of_dscp[dscp] = qi;
            preset->has_qi_of_dscp = true;
        }
    }
}

static void
preset_load(const struct embedded_file *file, struct preset *preset)
{
    struct diags diags = {.n = 0};
    struct node *root = tree_parse(file->text, strlen(file->text), &diags);

    preset->name = file->name;
    for (size_t qi = 0; qi <= QI_MAX; qi++) {
        preset->dscp_of_qi[qi] = -1;
    }
    read_mappings(&diags, root, preset);
    tree_destroy(root);

    if (diags.n) {
        struct ds s = DS_EMPTY_INITIALIZER;

        diags_format(&diags, file->name, &s);
        ovs_abort(0, "bad built-in preset: %s", ds_cstr(&s));
    }
}

/* Returns the preset called 'name', in any letter case, or NULL. */
const struct preset *
preset_find(const char *name)
{
    static struct preset *presets;
    static size_t n_presets;

    if (!presets) {
        while (embedded_presets[n_presets].name) {
            n_presets++;
        }
        presets = xcalloc(n_presets, sizeof *presets);
        for (size_t i = 0; i < n_presets; i++) {
            preset_load(&embedded_presets[i], &presets[i]);
        }
    }

    for (size_t i = 0; i < n_presets; i++) {
        if (!strcasecmp(presets[i].name, name)) {
            return &presets[i];
        }
    }
    return NULL;
}

/* Returns an error about the unknown preset 'name', for the caller to free. */
char *
preset_suggest(const char *name)
{
    struct suggestion s = {.word = name};

    for (const struct embedded_file *f = embedded_presets; f->name; f++) {
        suggestion_offer(&s, f->name);
    }

    char *hint = suggestion_finish(&s);
    char *error = xasprintf("unknown preset \"%s\"; %s", name, hint);
    free(hint);
    return error;
}

/* Returns the preset that 'node' names, or NULL. */
const struct preset *
read_preset(struct diags *diags, const struct node *node)
{
    const char *name = read_text(diags, node, "a preset");
    const struct preset *preset = name ? preset_find(name) : NULL;

    if (name && !preset) {
        char *error = preset_suggest(name);

        diag_error(diags, node->loc, "%s", error);
        free(error);
    }
    return preset;
}
