/* SPDX-License-Identifier: Apache-2.0 */

/* The PDN Type, which GTPv2-C (TS 29.274 8.34) and PFCP (TS 29.244 8.2.79)
 * encode alike. */

#ifndef LEARN_PDN_TYPE_H
#define LEARN_PDN_TYPE_H 1

#include "lib/cursor.h"

enum pdn_type {
    PDN_IPV4 = 1,
    PDN_IPV6,
    PDN_IPV4V6,
    PDN_NON_IP,
    PDN_ETHERNET,
};

/* Reads a PDN Type from 'c'.  Sets '*not_ip' if its packets are not IP. */
static inline enum pdn_type
pdn_type_decode(struct cursor *c, bool *not_ip)
{
    enum pdn_type type = cursor_u8(c) & 0x07;

    *not_ip |= type == PDN_NON_IP || type == PDN_ETHERNET;
    return type;
}

#endif /* learn/pdn-type.h */
