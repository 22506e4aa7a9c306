/* What the launcher and the workers of `mixed` share. */

#ifndef MIXED_H
#define MIXED_H

#include <libcts.h>
#include <stdatomic.h>
#include <stdbool.h>

enum { WORKERS = 6, MOST_RELEASES = 3 };

/* The calls that every release has, from the library that this worker loaded. */
#define CALLS(X)                                                                                   \
    X(last_error)                                                                                  \
    X(attach)                                                                                      \
    X(label)                                                                                       \
    X(scan)                                                                                        \
    X(latest)                                                                                      \
    X(detach)                                                                                      \
    X(lock_open)                                                                                   \
    X(lock_acquire)                                                                                \
    X(lock_release)                                                                                \
    X(lock_close)
#define DECLARE(name) __typeof__(cts_##name) *name;
extern struct calls { CALLS(DECLARE) } cts;

/* The truth, in memory that outlives the workers. */
extern struct ledger {
    /* For each release, the steps that its workers have completed. */
    atomic_ulong steps[MOST_RELEASES];
    /* The process that has each worker's place. It is cleared before that process is killed. */
    atomic_int living[WORKERS];

    /* For each member, the number of its last label that has begun. */
    atomic_uint begun[WORKERS];
    /* The highest that has finished, or that a finished scan has listed. */
    atomic_uint known[WORKERS];
    /* For two members, the labels that a scan last listed, and in which order. */
    atomic_ulong verdicts[WORKERS][WORKERS];

    /* For each permit, the process that is using it. */
    atomic_int holders[WORKERS];
    /* Whether a worker has opened many handles. A second crowd would keep the lock large. */
    atomic_bool has_crowd;
    /* Whether workers keep their handles open between turns. */
    atomic_bool keeps_handles;
} * ledger;

extern const char *segment;
extern int worker, release;

_Noreturn void fail(const char *why);
/* Returns the result of a call, which must have succeeded. */
int ok(int result);

/* A worker repeats one of these. Each keeps its handle from one step to the next. */
void step_on_a_board(void);
void step_on_a_lock(void);
void step_on_a_shrinking_lock(void);

#endif
