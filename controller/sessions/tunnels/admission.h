/* SPDX-License-Identifier: Apache-2.0 */

/* Admission control: decides which GBR flows get their guaranteed bit rate.
 *
 * Each GBR flow is either admitted on the port that it leaves by, or demoted
 * and waiting there.  After every change, no waiting flow would fit, even by
 * pre-empting all that it may.  So the keys of the admitted flows are enough
 * to reach the same verdicts after a restart. */

#ifndef SESSIONS_TUNNELS_ADMISSION_H
#define SESSIONS_TUNNELS_ADMISSION_H 1

#include "sessions/tunnels/entry-list.h"

struct json;

struct admission_hooks {
    /* A GBR flow in the tunnel has been admitted or demoted. */
    void (*tunnel_changed)(const struct tunnel_id *, void *aux);

    /* A key joins or leaves admission_list_keys(). */
    void (*key_changed)(uint64_t key, bool is_admitted, void *aux);
};

struct admission *admission_create(const struct guarantee *,
                                   const struct admission_hooks *, void *aux);
void admission_destroy(struct admission *);
bool admission_has_ports(const struct admission *, const struct guarantee *);

void admission_set_tunnel(struct admission *, const struct tunnel_spec *,
                          const struct gbr_demand[]);
void admission_settle(struct admission *, const uint64_t keys[], size_t n);

bool admission_has_tunnel(const struct admission *, const struct tunnel_id *);
void admission_mark(const struct admission *, struct tunnel_spec *,
                    const struct gbr_demand[]);
uint64_t *admission_list_keys(const struct admission *, size_t *n);
struct json *admission_to_json(const struct admission *);

#endif /* sessions/tunnels/admission.h */
