/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the pages of Open5GS's /pdu-info.
 *
 * An input is page 0.  A page that is refused must give no session, and each
 * session must be one that the database takes and gives back the same. */

#include <config.h>

#include "learn/pdu-info.h"
#include "openvswitch/json.h"
#include "sessions/store/row.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
check_session(struct session *s, void *n_sessions)
{
    session_normalize(s);

    struct json *written = row_json_of(s);
    char *text = json_to_string(written, 0);
    struct json *row = json_from_string(text);
    struct session *again;

    ovs_assert(s->n_flows && !row_json_to_session(row, &again));
    ovs_assert(session_equals(s, again));
    ++*(size_t *) n_sessions;
    session_destroy(again);
    session_destroy(s);
    json_destroy(row);
    free(text);
    json_destroy(written);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = xmemdup0((const char *) data, size);
    size_t n_sessions = 0;
    bool has_next;

    if (pdu_info_decode(text, 0, check_session, &n_sessions, &has_next)) {
        ovs_assert(!n_sessions && !has_next);
    }
    free(text);
    return 0;
}
