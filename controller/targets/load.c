/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/load.h"

#include <errno.h>

#include "openvswitch/dynamic-string.h"
#include "policy/lint/lint.h"
#include "profile/profile.h"
#include "util.h"

/* Appends the file 'name', or stdin for "-", to 'content'.  Stops once that is
 * longer than a profile may be.  Returns false on error. */
bool
load_file(const char *name, struct ds *content, struct ds *messages)
{
    bool is_stdin = !strcmp(name, "-");
    FILE *file = is_stdin ? stdin : fopen(name, "rb");
    char buffer[BUFSIZ];
    size_t n = sizeof buffer;

    while (file && n == sizeof buffer && content->length <= TREE_MAX_BYTES) {
        n = fread(buffer, 1, sizeof buffer, file);
        ds_put_buffer(content, buffer, n);
    }

    bool ok = file && !ferror(file);
    if (!ok) {
        ds_put_format(messages, "%s: cannot read it (%s)\n", name,
                      ovs_strerror(errno));
    }
    if (file && !is_stdin) {
        fclose(file);
    }
    return ok;
}

static struct profile *
read_profile(const char *name, struct ds *text, struct ds *messages)
{
    struct diags diags = {.n = 0};
    struct profile *profile = NULL;

    if (load_file(name, text, messages)) {
        profile = profile_parse(ds_cstr(text), text->length, &diags);
        diags_format(&diags, name, messages);
        diags_destroy(&diags);
    }
    return profile;
}

/* Returns the profile in the file 'name', or NULL on error. */
struct profile *
load_profile(const char *name, struct ds *messages)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    struct profile *profile = read_profile(name, &text, messages);

    ds_destroy(&text);
    return profile;
}

/* Reads, compiles and lints the profile in the file 'name'.  Returns true if
 * successful, and then the caller must call loaded_clear(). */
bool
load_program(const char *name, const struct target_options *options,
             struct loaded *loaded, struct ds *messages)
{
    load_read(name, loaded, messages);
    return load_compile(name, options, loaded, messages);
}

/* The first half of load_program().  Leaves 'loaded->profile' NULL on error.
 * Call load_compile() next, even then. */
void
load_read(const char *name, struct loaded *loaded, struct ds *messages)
{
    *loaded = (struct loaded) {.text = DS_EMPTY_INITIALIZER};
    loaded->profile = read_profile(name, &loaded->text, messages);
}

/* The second half of load_program(). */
bool
load_compile(const char *name, const struct target_options *options,
             struct loaded *loaded, struct ds *messages)
{
    struct diags diags = {.n = 0};

    if (!loaded->profile) {
        loaded_clear(loaded);
        return false;
    }

    const struct target_class *target =
        options->target ? options->target : targets[0];
    loaded->target = target;
    loaded->programs = programs_create(loaded->profile, options, name);
    loaded->policy = loaded->programs->policy;
    loaded->program =
        loaded->programs->by_target[target_index(target)].program =
            compile(loaded->policy, &options->layout, target, &diags);
    if (loaded->program) {
        policy_lint(loaded->profile, &diags);
        loaded->n_warnings = diags.n_warnings;
    } else {
        loaded_clear(loaded);
    }
    diags_format(&diags, name, messages);
    diags_destroy(&diags);
    return loaded->program;
}

void
loaded_clear(struct loaded *loaded)
{
    programs_destroy(loaded->programs);
    profile_destroy(loaded->profile);
    ds_destroy(&loaded->text);
    memset(loaded, 0, sizeof *loaded);
}
