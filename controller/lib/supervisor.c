/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/supervisor.h"

#include "timeval.h"
#include "util.h"

#define MIN_BACKOFF_MSEC 50

void
supervisor_destroy(struct supervisor *s)
{
    free(s->error);
    free(s->notice);
}

/* Records 'error' and logs it if it is new, or with NULL clears the error.
 * Takes ownership of 'error'. */
void
supervisor_set_error(struct supervisor *s, char *error)
{
    if (error && !nullable_string_is_equal(error, s->error)) {
        vlog(s->log, VLL_ERR, "%s", error);
    }
    free(s->error);
    s->error = error;
}

/* Records and logs 'notice', and takes ownership of it. */
void
supervisor_set_notice(struct supervisor *s, enum vlog_level level,
                      char *notice)
{
    vlog(s->log, level, "%s", notice);
    free(s->notice);
    s->notice = notice;
}

/* Schedules the next start after a failure: at once for the first failure, and
 * then after pauses that double. */
void
supervisor_back_off(struct supervisor *s)
{
    s->next_start = time_msec() + s->backoff;
    s->backoff = MIN(MAX(s->backoff * 2, MIN_BACKOFF_MSEC),
                     SUPERVISOR_MAX_BACKOFF_MSEC);
}
