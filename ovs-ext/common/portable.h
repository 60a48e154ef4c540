/* SPDX-License-Identifier: Apache-2.0 */

/* Inlining, byte order and shared memory, for code that also compiles to BPF,
 * where neither the C library's nor Open vSwitch's macros are available. */

#ifndef PORTABLE_H
#define PORTABLE_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define GTPU_INLINE static inline __attribute__((always_inline))

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define GTPU_NTOHS(X) __builtin_bswap16(X)
#define GTPU_NTOHL(X) __builtin_bswap32(X)
#define GTPU_NTOHLL(X) __builtin_bswap64(X)
#else
#define GTPU_NTOHS(X) (X)
#define GTPU_NTOHL(X) (X)
#define GTPU_NTOHLL(X) (X)
#endif

/* Accesses to a word that threads share, in no particular order. */
#ifdef __bpf__
#define RELAXED_LOAD(X) (*(const volatile __typeof__(X) *) &(X))
#define RELAXED_STORE(X, VALUE) (*(volatile __typeof__(X) *) &(X) = (VALUE))
#else
#define RELAXED_LOAD(X) __atomic_load_n(&(X), __ATOMIC_RELAXED)
#define RELAXED_STORE(X, VALUE) __atomic_store_n(&(X), VALUE, __ATOMIC_RELAXED)
#endif

#endif /* portable.h */
