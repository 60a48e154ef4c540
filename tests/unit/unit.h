/* SPDX-License-Identifier: Apache-2.0 */

#ifndef UNIT_H
#define UNIT_H 1

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "util.h"

#ifndef assert_uint_in_range /* Before cmocka 2.0. */
#define assert_uint_in_range assert_in_range
#endif

#define TEST(NAME) static void NAME(void **state OVS_UNUSED)

/* Each runs one file's tests and returns how many failed. */
int test_burst(void);
int test_capacity(void);
int test_capture(void);
int test_flat_index(void);
int test_flow_cache(void);
int test_flow_use(void);
int test_graph(void);
int test_gro(void);
int test_gtpv2c(void);
int test_journal(void);
int test_lookup(void);
int test_mark(void);
int test_match_text(void);
int test_packet_filter(void);
int test_parse(void);
int test_pfcp(void);
int test_policy(void);
int test_profile(void);
int test_shortcuts(void);
int test_slots(void);

uint8_t *from_hex(const char *hex, size_t *size);
void mutate(uint8_t *data, size_t size);
struct profile *must_parse(const char *text);

#endif /* unit.h */
