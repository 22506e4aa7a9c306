/* Workers that take turns at a lock, and check that no permit has two holders. */

#include "mixed.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Enough handles to make a lock worth shrinking. */
enum { CROWD = 80 };

static bool is_living(int process) {
    for (int place = 0; place < WORKERS; place++)
        if (ledger->living[place] == process)
            return true;
    return false;
}

static void take_a_turn(cts_lock *l) {
    uint32_t permit;
    int result = cts.lock_acquire(l, rand() % 8 ? -1 : rand() % 2, &permit);
    if (result == CTS_ERR_TIMEOUT)
        return;
    ok(result);
    if (permit >= WORKERS)
        fail("a permit that the lock does not have");

    int before = atomic_exchange(&ledger->holders[permit], getpid());
    if (before && is_living(before))
        fail("a permit has two holders");
    if (before && result != CTS_OK_HOLDER_DIED)
        fail("the death of the last holder was not reported");
    if (rand() % 4 == 0)
        sched_yield();
    if (atomic_exchange(&ledger->holders[permit], 0) != getpid())
        fail("another took the permit of a living holder");
    ok(cts.lock_release(l));
}

static cts_lock *own;

static void take_a_turn_with_the_own_handle(void) {
    if (!own)
        ok(cts.lock_open(segment, 0, &own));
    take_a_turn(own);
}

void step_on_a_lock(void) {
    take_a_turn_with_the_own_handle();
    ledger->steps[release]++;
}

static long blocks(void) {
    char path[128];
    struct stat file;
    snprintf(path, sizeof path, "/dev/shm/cts.%s", segment);
    if (stat(path, &file) < 0)
        fail("the lock's file is gone");
    return file.st_blocks;
}

/* A step counts only if the lock shrank while this worker was closing a handle. */
static void close_and_count(cts_lock *l) {
    long before = blocks();
    cts.lock_close(l);
    ledger->steps[release] += blocks() < before;
}

/* The second release shrinks a lock under idle handles. Later ones wait until none is open. */
void step_on_a_shrinking_lock(void) {
    take_a_turn_with_the_own_handle();
    if (!ledger->keeps_handles) {
        close_and_count(own);
        own = NULL;
    }
    usleep(rand() % 8000);
    if (rand() % 8 != 0 || atomic_exchange(&ledger->has_crowd, true))
        return;

    cts_lock *crowd[CROWD];
    for (int index = 0; index < CROWD; index++) {
        ok(cts.lock_open(segment, 0, &crowd[index]));
        take_a_turn(crowd[index]);
    }
    for (int index = 0; index < CROWD; index++)
        close_and_count(crowd[index]);
    ledger->keeps_handles = rand() % 2;
    ledger->has_crowd = false;
}
