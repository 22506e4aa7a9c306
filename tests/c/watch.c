/* Waiting for a change, and the states of members. */

#include "check.h"

#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* Not local, so that a process that dies with one open has not leaked it. */
static cts_handle *h;
static cts_watcher *w;

static int state_of_oldest(cts_handle *reader) {
    const cts_entry *entries;
    size_t count;
    int state;
    OK(cts_scan(reader, &entries, &count));
    CHECK(count > 0);
    OK(cts_watch_state(w, entries, &state));
    return state;
}

static void a_watcher_tells_the_attached_the_detached_and_the_dead(void) {
    OK(cts_create(segment, 0, 0, 0));
    OK(cts_watch_open(segment, CTS_WATCH_STATES, &w));
    h = attach("a");
    OK(label(h, "1"));
    OK(cts_watch_wait(w, 0));
    CHECK(state_of_oldest(h) == CTS_ATTACHED);
    cts_detach(h);
    OK(cts_watch_wait(w, -1));

    pid_t child = fork();
    if (child == 0) {
        RETURNS(CTS_ERR_FORKED, cts_watch_wait(w, 0));
        cts_watch_close(w);
        h = attach("a");
        raise(SIGKILL);
    }
    CHECK(waitpid(child, NULL, 0) == child);
    OK(cts_watch_wait(w, -1));
    h = attach(NULL);
    CHECK(state_of_oldest(h) == CTS_DIED);
    cts_detach(attach("a"));
    CHECK(state_of_oldest(h) == CTS_DETACHED);
    cts_detach(h);
    cts_watch_close(w);
}

static void *label_soon(void *member) {
    nanosleep(&(struct timespec){0, 30000000}, NULL);
    OK(label(member, "1"));
    return NULL;
}

static void a_wait_ends_with_a_change_its_time_or_the_segment(void) {
    pthread_t thread;
    OK(cts_create(segment, 0, 0, 0));
    h = attach("a");
    OK(cts_watch_open(segment, 0, &w));
    OK(cts_watch_wait(w, -1));
    FAILS(CTS_ERR_TIMEOUT, "did not change", cts_watch_wait(w, 20));

    CHECK(pthread_create(&thread, NULL, label_soon, h) == 0);
    OK(cts_watch_wait(w, -1));
    CHECK(pthread_join(thread, NULL) == 0);
    cts_detach(h);
    OK(cts_destroy(segment));
    RETURNS(CTS_ERR_DESTROYED, cts_watch_wait(w, -1));
    cts_watch_close(w);
}

static void a_watcher_checks_its_arguments(void) {
    cts_entry stranger = {"nobody", "", 0, UINT32_MAX}, blank = {NULL, NULL, 0, 0};
    int state = 77;
    RETURNS(CTS_ERR_NOT_FOUND, cts_watch_open(segment, 0, &w));
    OK(cts_create(segment, 0, 0, 0));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_open(NULL, 0, &w));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_open(segment, 0, NULL));
    FAILS(CTS_ERR_INVALID, "flags", cts_watch_open(segment, 2, &w));
    OK(cts_watch_open(segment, 0, &w));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_wait(NULL, 0));
    FAILS(CTS_ERR_INVALID, "below -1", cts_watch_wait(w, -2));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_state(NULL, &stranger, &state));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_state(w, NULL, &state));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_state(w, &blank, &state));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_state(w, &stranger, NULL));
    CHECK(state == 77);
    OK(cts_watch_state(w, &stranger, &state));
    CHECK(state == CTS_DETACHED);
    cts_watch_close(w);
    cts_watch_close(NULL);
}

void test_watch(void) {
    RUN(a_watcher_tells_the_attached_the_detached_and_the_dead);
    RUN(a_wait_ends_with_a_change_its_time_or_the_segment);
    RUN(a_watcher_checks_its_arguments);
}
