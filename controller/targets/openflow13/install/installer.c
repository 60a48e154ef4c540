/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/installer.h"

#include "targets/installer-provider.h"
#include "targets/openflow13/install/fit.h"
#include "util.h"

struct standard_installer {
    struct installer up;
    struct table_features tables;
};

static struct table_features *
get_tables(struct installer *installer)
{
    return &CONTAINER_OF(installer, struct standard_installer, up)->tables;
}

/* The reply is long, so it is not asked for until the target is chosen. */
static void
prepare(struct installer *installer)
{
    table_features_request(get_tables(installer), installer->channel);
}

static bool
absorb(struct installer *installer, enum ofptype type, struct ofpbuf *msg)
{
    return table_features_absorb(get_tables(installer), type, msg);
}

static char *
build(struct installer *installer, const struct program *program,
      struct desired *desired)
{
    return fit_program(desired, program, installer->snapshot,
                       get_tables(installer),
                       &installer->features->meter_features);
}

const struct installer_class openflow13_installer = {
    .size = sizeof(struct standard_installer),
    .prepare = prepare,
    .absorb = absorb,
    .build = build,
};
