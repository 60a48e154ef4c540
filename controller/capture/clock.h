/* SPDX-License-Identifier: Apache-2.0 */

/* Makes a steady clock of time stamps, which a capturing host may step or get
 * wrong.  All times are in nanoseconds.  Initialize both structures to all
 * zeros. */

#ifndef CAPTURE_CLOCK_H
#define CAPTURE_CLOCK_H 1

struct block_reader;

/* Leaves out one file's stray time stamps. */
struct stamp_filter {
    long long int stamp; /* The last that has counted. */
    long long int stray; /* The last of all, if it has not. */
};

void stamp_filter_put(struct stamp_filter *, long long int stamp,
                      const struct block_reader *);

struct steady_clock {
    long long int now;

    /* Private. */
    long long int stamp;      /* The time stamp that goes with 'now'. */
    long long int high_stamp; /* The latest time stamp so far... */
    long long int high_now;   /* ...and 'now' at that time. */
};

void steady_clock_advance(struct steady_clock *, long long int stamp);

#endif /* capture/clock.h */
