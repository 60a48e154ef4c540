/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/selection.h"

#include "lib/json-member.h"
#include "sessions/store/schema.h"

void
selection_init(struct selection *s)
{
    s->state = SELECTION_UNUSED;
    ovs_list_init(&s->updates);
}

/* Frees what 's' holds, and makes it as new. */
void
selection_reset(struct selection *s)
{
    struct ovsdb_cs_event *event;

    LIST_FOR_EACH_POP (event, list_node, &s->updates) {
        ovsdb_cs_event_destroy(event);
    }
    s->state = SELECTION_UNUSED;
}

/* Makes 'request', a monitor's request for the table, ask for no rows. */
void
selection_request(struct selection *s, struct json *request)
{
    json_object_put(request, "select",
                    json_from_string("{\"initial\":false}"));
    json_object_put(request, "where", json_from_string("[false]"));
    s->state = SELECTION_REQUESTED;
}

/* Moves the first rows in 'updates' to the first update, which is the
 * monitor's reply.  They can only be insertions. */
static void
merge_rows(struct ovs_list *updates)
{
    struct ovsdb_cs_event *reply = CONTAINER_OF(
        ovs_list_front(updates), struct ovsdb_cs_event, list_node);
    struct ovsdb_cs_event *event;

    LIST_FOR_EACH (event, list_node, updates) {
        struct json *tables = event->update.table_updates;

        if (json_member(tables, SCHEMA_TABLE)
            && reply->update.table_updates->type == JSON_OBJECT) {
            json_object_put(
                reply->update.table_updates, SCHEMA_TABLE,
                shash_find_and_delete(json_object(tables), SCHEMA_TABLE));
            return;
        }
    }
}

/* Asks 'cs' for the rows that meet 'where', once its monitor is there.  Holds
 * back the updates in 'events', which are from 'cs', until the rows have come.
 */
void
selection_run(struct selection *s, struct ovsdb_cs *cs,
              const struct json *where, struct ovs_list *events)
{
    struct ovsdb_cs_event *event;

    if (s->state == SELECTION_REQUESTED && ovsdb_cs_may_send_transaction(cs)) {
        s->seqno = ovsdb_cs_set_condition(cs, SCHEMA_TABLE, where);
        s->state = SELECTION_LOADING;
    }
    if (s->state != SELECTION_LOADING) {
        return;
    }

    LIST_FOR_EACH_SAFE (event, list_node, events) {
        if (event->type == OVSDB_CS_EVENT_TYPE_UPDATE) {
            ovs_list_remove(&event->list_node);
            ovs_list_push_back(&s->updates, &event->list_node);
        }
    }
    if (ovsdb_cs_get_condition_seqno(cs) == s->seqno
        && !ovs_list_is_empty(&s->updates)) {
        merge_rows(&s->updates);
        ovs_list_push_back_all(events, &s->updates);
        s->state = SELECTION_LOADED;
    }
}
