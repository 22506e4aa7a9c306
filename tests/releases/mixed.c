/*
 * Puts processes of several releases to work on one segment, and fails if any sees a wrong result.
 *
 *     mixed board|lock|shrink SEGMENT STEPS LIBRARY...
 *
 * It ends when each library has taken STEPS steps. On a board and a lock, workers are killed at
 * random, and each is replaced by a process of the next release.
 */

#include "mixed.h"

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { LEAST_KILLS = 10 * WORKERS, PATIENCE_SECONDS = 60 };

struct calls cts;
struct ledger *ledger;
const char *segment;
int worker, release;

static char **libraries;
static int releases;
static void (*step)(void);

static struct {
    pid_t pid;
    int release;
} workers[WORKERS];

void fail(const char *why) {
    fprintf(stderr, "mixed: worker %d, with %s: %s\n", worker, libraries[release], why);
    _exit(1);
}

int ok(int result) {
    if (result < 0)
        fail(cts.last_error());
    return result;
}

static _Noreturn void work(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    srand(getpid());
    ledger->living[worker] = getpid();
    void *library = dlopen(libraries[release], RTLD_NOW);
    if (!library)
        fail(dlerror());
#define LOAD(name) cts.name = dlsym(library, "cts_" #name);
    CALLS(LOAD)
    for (;;)
        step();
}

static void start(int place, int with) {
    worker = place;
    release = workers[place].release = with % releases;
    workers[place].pid = fork();
    if (workers[place].pid < 0)
        fail("cannot fork");
    if (workers[place].pid == 0)
        work();
}

/* No worker ends by itself, so any other end than our signal is a failure. */
static void reap(int place, int options) {
    int status;
    if (waitpid(workers[place].pid, &status, options) == 0)
        return;
    worker = place;
    release = workers[place].release;
    if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
        fail(WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it has failed");
}

static void end(int place) {
    ledger->living[place] = 0;
    kill(workers[place].pid, SIGKILL);
    reap(place, 0);
}

static bool all_have_taken(unsigned long steps) {
    for (release = 0; release < releases; release++)
        if (ledger->steps[release] < steps)
            return false;
    return true;
}

int main(int argc, char **argv) {
    if (argc >= 5 && argc <= 4 + MOST_RELEASES)
        step = strcmp(argv[1], "board") == 0    ? step_on_a_board
               : strcmp(argv[1], "lock") == 0   ? step_on_a_lock
               : strcmp(argv[1], "shrink") == 0 ? step_on_a_shrinking_lock
                                                : NULL;
    if (!step) {
        fputs("usage: mixed board|lock|shrink SEGMENT STEPS LIBRARY...\n", stderr);
        return 2;
    }
    segment = argv[2];
    libraries = argv + 4;
    releases = argc - 4;
    ledger = mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (ledger == MAP_FAILED)
        fail("cannot map the ledger");

    /* A kill of the second release while it shrinks a lock can crash the others. */
    int kills_due = step == step_on_a_shrinking_lock ? 0 : LEAST_KILLS;
    time_t deadline = time(NULL) + PATIENCE_SECONDS;
    for (int place = 0; place < WORKERS; place++)
        start(place, place);
    for (int kills = 0; !all_have_taken(atol(argv[3])) || kills < kills_due;) {
        if (time(NULL) > deadline) {
            release %= releases;
            fail("too few steps: something hangs");
        }
        usleep(rand() % 10000);
        for (int place = 0; place < WORKERS; place++)
            reap(place, WNOHANG);
        if (kills_due > 0) {
            int place = rand() % WORKERS;
            end(place);
            start(place, workers[place].release + 1);
            kills++;
        }
    }
    for (int place = 0; place < WORKERS; place++)
        end(place);
}
