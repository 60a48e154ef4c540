/* SPDX-License-Identifier: Apache-2.0 */

/* Assigns an OpenFlow table and a priority to each of a profile's rules.
 *
 * The first match wins, so each rule needs a priority of its own, in a chain
 * of tables.  A "slot" numbers those priorities from 1, in the order that they
 * are tried.  Rules are spread out, and stay where a switch already has them,
 * so that adding a rule need not move the others. */

#ifndef OPENFLOW_SLOTS_H
#define OPENFLOW_SLOTS_H 1

#include <stddef.h>
#include <stdint.h>

#define SLOTS_N_TABLES 8

/* Priority 0 is for going on to the next table. */
#define SLOTS_PER_TABLE UINT16_MAX

unsigned int slots_n_tables(size_t n_rules);
void slots_assign(uint32_t slots[], size_t n_rules);

/* Tables count from the first of the chain. */
static inline unsigned int
slot_table(uint32_t slot)
{
    return (slot - 1) / SLOTS_PER_TABLE;
}

static inline unsigned int
slot_priority(uint32_t slot)
{
    return SLOTS_PER_TABLE - (slot - 1) % SLOTS_PER_TABLE;
}

static inline uint32_t
slot_at(unsigned int table, unsigned int priority)
{
    return (table + 1) * SLOTS_PER_TABLE - priority + 1;
}

#endif /* openflow/slots.h */
