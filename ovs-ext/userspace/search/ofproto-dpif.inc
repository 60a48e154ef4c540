/* SPDX-License-Identifier: Apache-2.0 */

/* The hook that builds the searches.  Included by ofproto/ofproto-dpif.c,
 * which has the list of bridges. */

#include "ovs-ext/userspace/search/searches.h"

static void
run_searches(void)
{
    const struct classifier **tables = NULL;
    struct ofproto_dpif *ofproto;
    size_t allocated = 0;
    size_t n = 0;

    if (!searches_are_due()) {
        return;
    }
    ovs_mutex_lock(&ofproto_mutex);
    HMAP_FOR_EACH (ofproto, all_ofproto_dpifs_by_name_node,
                   &all_ofproto_dpifs_by_name) {
        struct oftable *table;

        if (!ofproto->backer->rt_support.odp.gtpu) {
            continue;
        }
        OFPROTO_FOR_EACH_TABLE(table, &ofproto->up)
        {
            if (n == allocated) {
                tables = x2nrealloc(tables, &allocated, sizeof *tables);
            }
            tables[n++] = &table->cls;
        }
        ofproto->backer->need_revalidate = REV_FLOW_TABLE;
    }
    searches_build(tables, n);
    ovs_mutex_unlock(&ofproto_mutex);
    free(tables);
}
