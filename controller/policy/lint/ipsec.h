/* SPDX-License-Identifier: Apache-2.0 */

/* Warns where a profile gives one IPsec SA several DSCPs.  Routers then
 * reorder its packets, and the receiver drops those that fall behind its
 * anti-replay window (RFC 4301 4.1).
 *
 * All of an SA's packets have one direction, SPI and gateway.  The UE's
 * address and port can change, and a fragment shows no ports. */

#ifndef POLICY_LINT_IPSEC_H
#define POLICY_LINT_IPSEC_H 1

struct diags;
struct profile;

void lint_ipsec(const struct profile *, struct diags *);

#endif /* policy/lint/ipsec.h */
