/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the Cisco importer, which must give either an error
 * or a valid profile. */

#include <config.h>

#include "import/cisco.h"
#include "openvswitch/dynamic-string.h"
#include "profile/profile.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
check_yaml(struct ds *yaml)
{
    struct diags diags = {.n = 0};
    struct profile *profile =
        profile_parse(ds_cstr(yaml), yaml->length, &diags);

    if (!profile) {
        diags_format(&diags, "imported", yaml);
        ovs_abort(0, "%s", ds_cstr(yaml));
    }
    profile_destroy(profile);
    diags_destroy(&diags);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ds yaml = DS_EMPTY_INITIALIZER;
    struct diags diags = {.n = 0};

    if (import_cisco(data, size, &yaml, &diags)) {
        ovs_assert(!diags.n_errors);
        check_yaml(&yaml);
    } else {
        ovs_assert(diags.n_errors && !yaml.length);
    }
    diags_destroy(&diags);
    ds_destroy(&yaml);
    return 0;
}
