/* SPDX-License-Identifier: Apache-2.0 */

/* The list of signalling protocols.  The profile's words, the origins of
 * sessions, the learner, the capture filter, the help, the status and the
 * metrics all come from this list. */

#ifndef PROFILE_PROTOCOLS_H
#define PROFILE_PROTOCOLS_H 1

/* Expands to PROTOCOL(ID, NAME, IS_DEFAULT) for each protocol.
 *
 * A protocol's sessions have the origin ORIGIN_<ID>.  Its code, under
 * learn/, defines <NAME>_protocol.  IS_DEFAULT says whether a
 * profile that lists no protocols learns from it.
 *
 * Where two protocols disagree about a packet, the later one wins. */
#define SIGNALLING_PROTOCOLS(PROTOCOL) \
    PROTOCOL(PFCP, pfcp, true)         \
    PROTOCOL(S1AP, s1ap, true)         \
    PROTOCOL(GTPV1C, gtpv1c, true)     \
    PROTOCOL(GTPV2C, gtpv2c, true)     \
    PROTOCOL(NGAP, ngap, true)         \
    PROTOCOL(RADIUS, radius, false)    \
    PROTOCOL(PMIPV6, pmipv6, false)

#endif /* profile/protocols.h */
