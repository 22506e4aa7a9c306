/* Waiting for a change, and the states of members. */

#include "check.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* Not local, so that a process that dies with one open has not leaked it. */
static cts_handle *h;
static cts_watcher *w;

/* The cases run once with watchers that poll, and once with watchers that labels wake. */
static uint32_t features;

static void create(void) {
    OK(cts_create_with(segment, 0, 0, 0, CTS_OWN_GROUP, features));
}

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
    create();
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
        RETURNS(CTS_ERR_FORKED, cts_watch_fd(w));
        RETURNS(CTS_ERR_FORKED, cts_watch_cancel(w));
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
    create();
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

static void await_descriptor(void) {
    struct pollfd descriptor = {cts_watch_fd(w), POLLIN, 0};
    CHECK(descriptor.fd > 2 && poll(&descriptor, 1, -1) == 1);
}

static void the_descriptor_tells_of_the_start_a_label_and_a_cancel(void) {
    create();
    h = attach("a");
    OK(cts_watch_open(segment, 0, &w));
    await_descriptor();
    OK(cts_watch_wait(w, 0));
    OK(cts_watch_cancel(w));
    OK(label(h, "1"));
    await_descriptor();
    FAILS(CTS_ERR_CANCELLED, "cancelled", cts_watch_wait(w, 0));
    await_descriptor();
    OK(cts_watch_wait(w, 0));
    RETURNS(CTS_ERR_TIMEOUT, cts_watch_wait(w, 0));
    cts_detach(h);
    cts_watch_close(w);
}

static void cancel(int signal) {
    (void)signal;
    cts_watch_cancel(w);
}

static void *signal_soon(void *thread) {
    nanosleep(&(struct timespec){0, 30000000}, NULL);
    CHECK(pthread_kill(*(pthread_t *)thread, SIGUSR1) == 0);
    return NULL;
}

static void a_signal_handler_ends_an_endless_wait(void) {
    struct sigaction handler = {.sa_handler = cancel}, usual;
    pthread_t thread, self = pthread_self();
    create();
    OK(cts_watch_open(segment, 0, &w));
    OK(cts_watch_wait(w, 0));
    CHECK(sigaction(SIGUSR1, &handler, &usual) == 0);
    CHECK(pthread_create(&thread, NULL, signal_soon, &self) == 0);
    /* Unwatched, since the kernel's frame for the handler would count as the call's stack. */
    CHECK(cts_watch_wait(w, -1) == CTS_ERR_CANCELLED);
    CHECK(pthread_join(thread, NULL) == 0 && sigaction(SIGUSR1, &usual, NULL) == 0);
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
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_fd(NULL));
    FAILS(CTS_ERR_INVALID, "NULL", cts_watch_cancel(NULL));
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
    for (features = 0; features <= CTS_NOTIFY; features += CTS_NOTIFY)
        RUN(a_watcher_tells_the_attached_the_detached_and_the_dead);
    /* These start threads, after which valgrind would find a leak in a forked child. */
    for (features = 0; features <= CTS_NOTIFY; features += CTS_NOTIFY) {
        RUN(a_wait_ends_with_a_change_its_time_or_the_segment);
        RUN(the_descriptor_tells_of_the_start_a_label_and_a_cancel);
        RUN(a_signal_handler_ends_an_endless_wait);
    }
    RUN(a_watcher_checks_its_arguments);
}
