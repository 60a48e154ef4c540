/* SPDX-License-Identifier: Apache-2.0 */

/* Admits sessions that come from a capture file or from the SMF, and keeps
 * them below what live signalling shows.
 *
 * An imported session is how things stood at some past moment.  It is refused
 * if a live session has its name or one of its tunnels, or if live signalling
 * has since been about that name or has ended such a tunnel.  If live
 * signalling only may have been about it, or some has since been missed, it
 * comes without its GBR flows.
 *
 * A session from a capture keeps its protocol's origin, keys and state, so
 * that the protocol goes on from it.  It has SESSION_KEY_IMPORTED until the
 * protocol first changes it.
 *
 * Times are in microseconds since 1970. */

#ifndef SESSIONS_IMPORT_IMPORTER_H
#define SESSIONS_IMPORT_IMPORTER_H 1

#include "sessions/model/catalog.h"

enum import_result {
    IMPORT_WHOLE,
    IMPORT_WITHOUT_GBR,
    IMPORT_KNOWN,
    IMPORT_YIELDED,
    IMPORT_OVER_LIMIT,
    N_IMPORT_RESULTS,
};

const char *import_result_name(enum import_result);

struct importer *importer_create(struct catalog *);
void importer_destroy(struct importer *);
void importer_set_config(struct importer *, const struct learn_config *);

void importer_begin_live(struct importer *, long long int now,
                         long long int since);
void importer_end_live(struct importer *);

enum import_result importer_offer(struct importer *, struct session *,
                                  long long int as_of, long long int now);
void importer_distrust(struct importer *, const struct session *,
                       bool is_suspect);

long long int importer_live_since(const struct importer *);
uint64_t importer_count_outdated(const struct importer *);

#endif /* sessions/import/importer.h */
