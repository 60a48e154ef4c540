/* SPDX-License-Identifier: Apache-2.0 */

/* How many fragmented datagrams each datapath remembers, and for how long. */

#ifndef FRAGMENT_LIMITS_H
#define FRAGMENT_LIMITS_H 1

#define FRAGMENT_CACHE_ENTRIES 65536
#define FRAGMENT_CACHE_SECONDS 30

#endif /* fragment-limits.h */
