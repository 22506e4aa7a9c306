/* Locks and semaphores. */

#include "check.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static double milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void holders_get_distinct_permits(void) {
    uint32_t first, second, third = 77;
    cts_lock *a = open_lock(2), *b = open_lock(0), *c = open_lock(2), *wrong = NULL;
    FAILS(CTS_ERR_MISMATCH, "not 3", cts_lock_open(segment, 3, &wrong));
    OK(cts_lock_acquire(a, -1, &first));
    OK(cts_lock_acquire(b, INT64_MAX, &second));
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_acquire(c, 0, &third));
    CHECK(first < 2 && second == 1 - first && third == 77 && wrong == NULL);

    cts_lock_close(b);
    OK(cts_lock_acquire(c, 0, &third));
    CHECK(third == second);
    cts_lock_close(a);
    cts_lock_close(c);
}

static void a_timeout_lasts_its_time_and_leaves_the_queue(void) {
    cts_lock *holder = open_lock(0), *waiter = open_lock(0);
    OK(cts_lock_acquire(holder, 0, NULL));
    double start = milliseconds();
    FAILS(CTS_ERR_TIMEOUT, "in time", cts_lock_acquire(waiter, 30, NULL));
    CHECK(milliseconds() - start >= 30);
    OK(cts_lock_release(holder));
    OK(cts_lock_acquire(holder, 0, NULL));
    cts_lock_close(holder);
    cts_lock_close(waiter);
}

static void calls_out_of_turn_are_errors(void) {
    cts_lock *l = open_lock(1);
    FAILS(CTS_ERR_INVALID, "does not hold", cts_lock_release(l));
    FAILS(CTS_ERR_INVALID, "timeout_ms", cts_lock_acquire(l, -2, NULL));
    FAILS(CTS_ERR_INVALID, "timeout_ms", cts_lock_acquire(l, INT64_MIN, NULL));
    OK(cts_lock_acquire(l, 0, NULL));
    FAILS(CTS_ERR_INVALID, "already", cts_lock_acquire(l, -1, NULL));
    OK(cts_lock_release(l));
    RETURNS(CTS_ERR_INVALID, cts_lock_release(l));
    cts_lock_close(l);
}

static cts_lock *cancelled;

static void cancel(int signal) {
    (void)signal;
    cts_lock_cancel(cancelled);
}

static void ignore(int signal) {
    (void)signal;
}

/* Interrupts a thread a few times for nothing, and then with the signal that cancels. */
static void *interrupt(void *thread) {
    for (int i = 0; i < 4; i++) {
        nanosleep(&(struct timespec){0, 5000000}, NULL);
        CHECK(pthread_kill(*(pthread_t *)thread, i < 3 ? SIGUSR1 : SIGUSR2) == 0);
    }
    return NULL;
}

static void only_a_handler_that_cancels_ends_the_wait(void) {
    pthread_t me = pthread_self(), thread;
    cts_lock *holder = open_lock(1);
    cancelled = open_lock(1);
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL) == 0);
    CHECK(sigaction(SIGUSR2, &(struct sigaction){.sa_handler = cancel}, NULL) == 0);

    OK(cts_lock_acquire(holder, 0, NULL));
    CHECK(pthread_create(&thread, NULL, interrupt, &me) == 0);
    FAILS(CTS_ERR_CANCELLED, "cancelled", cts_lock_acquire(cancelled, INT64_MAX, NULL));
    CHECK(pthread_join(thread, NULL) == 0);
    cts_lock_close(holder);

    /* A cancellation that comes early counts, once. */
    OK(cts_lock_cancel(cancelled));
    RETURNS(CTS_ERR_CANCELLED, cts_lock_acquire(cancelled, -1, NULL));
    OK(cts_lock_acquire(cancelled, 0, NULL));
    cts_lock_close(cancelled);
}

enum { THREADS = 3, TURNS = 50 };

static void *count_in_turn(void *counter) {
    cts_lock *l = open_lock(1);
    for (int i = 0; i < TURNS; i++) {
        OK(cts_lock_acquire(l, -1, NULL));
        int seen = *(int *)counter;
        sched_yield();
        *(int *)counter = seen + 1;
        OK(cts_lock_release(l));
    }
    cts_lock_close(l);
    return NULL;
}

static void threads_exclude_each_other(void) {
    pthread_t threads[THREADS];
    int counter = 0;
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, count_in_turn, &counter) == 0);
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    CHECK(counter == THREADS * TURNS);
}

static void a_removed_lock_says_so(void) {
    cts_lock *l = open_lock(1);
    OK(cts_lock_verify(l));
    CHECK(unlink(path) == 0);
    RETURNS(CTS_ERR_UNLINKED, cts_lock_verify(l));
    cts_lock_close(l);

    l = open_lock(1);
    RETURNS(CTS_ERR_BUSY, cts_destroy(segment));
    OK(cts_force_destroy(segment));
    RETURNS(CTS_ERR_DESTROYED, cts_lock_acquire(l, -1, NULL));
    cts_lock_close(l);
}

static void several_permits_come_at_once_and_their_number_can_change(void) {
    uint32_t held[3] = {77, 77, 77};
    struct stat file;
    OK(cts_lock_create(segment, 3, 0660, (uint32_t)getegid(), 0));
    RETURNS(CTS_ERR_EXISTS, cts_lock_create(segment, 0, 0, CTS_OWN_GROUP, 0));
    CHECK(stat(path, &file) == 0 && (file.st_mode & 0777) == 0660);

    cts_lock *a = open_lock(3), *b = open_lock(0);
    FAILS(CTS_ERR_MISMATCH, "never fit", cts_lock_take(a, 4, -1));
    RETURNS(CTS_ERR_INVALID, cts_lock_take(a, 0, -1));
    OK(cts_lock_take(a, 2, -1));
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_take(b, 2, 0));
    RETURNS(0, cts_lock_held(b, NULL, 0));
    OK(cts_lock_resize(segment, 4));
    OK(cts_lock_take(b, 2, 0));
    RETURNS(2, cts_lock_held(b, held, 1));
    CHECK(held[0] == 2 && held[1] == 77);
    RETURNS(2, cts_lock_held(b, held, 3));
    CHECK(held[1] == 3 && held[2] == 77);
    RETURNS(CTS_ERR_INVALID, cts_lock_held(b, NULL, 1));

    OK(cts_lock_abandon(a));
    cts_lock_close(b);
    RETURNS(CTS_OK_HOLDER_DIED, cts_lock_take(a, CTS_TAKE_ALL, 0));
    RETURNS(4, cts_lock_held(a, NULL, 0));

    CHECK(unlink(path) == 0);
    OK(cts_lock_reopen(a, &b));
    OK(cts_lock_take(b, 4, 0));
    cts_lock_close(a);
    cts_lock_close(b);
}

static void the_queue_lists_a_holder_and_a_polled_request(void) {
    cts_queue *q = NULL;
    RETURNS(CTS_ERR_NOT_FOUND, cts_queue_list(segment, &q));
    cts_lock *holder = open_lock(2), *waiter = open_lock(2);
    OK(cts_lock_take(holder, 2, 0));
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_poll(waiter, CTS_TAKE_ALL, 1));

    OK(cts_queue_list(segment, &q));
    const cts_request *holds = cts_queue_get(q, 0), *waits = cts_queue_get(q, 1);
    CHECK(holds && waits && !cts_queue_get(q, 2) && !cts_queue_get(NULL, 0));
    CHECK(holds->take == 2 && holds->permit_count == 2 && holds->permits[1] == 1);
    CHECK(holds->pid == (uint32_t)getpid() && holds->uid == geteuid() && holds->flags == 0);
    CHECK(holds->command_len > 0 && holds->command_len == strlen(holds->command));
    CHECK(0 < holds->arrived_ns && holds->arrived_ns <= holds->granted_ns);
    CHECK(waits->take == CTS_TAKE_ALL && waits->permit_count == 0 && waits->granted_ns == 0);
    RETURNS(0, cts_queue_overflow(q));
    cts_queue_free(q);

    OK(cts_lock_withdraw(waiter));
    OK(cts_queue_list(segment, &q));
    CHECK(cts_queue_get(q, 0) && !cts_queue_get(q, 1));
    cts_queue_free(q);
    cts_lock_close(holder);
    OK(cts_lock_poll(waiter, 1, -1));
    cts_lock_close(waiter);
}

static void permits_can_be_taken_out_of_service(void) {
    uint32_t second[] = {1}, absent[] = {3}, numbers[3];
    cts_lock *l = NULL;
    RETURNS(CTS_ERR_NOT_FOUND, cts_lock_open_existing(segment, 0, &l));
    cts_lock_close(open_lock(3));
    OK(cts_lock_open_existing(segment, 3, &l));
    FAILS(CTS_ERR_INVALID, "no permit 3", cts_lock_disable(segment, absent, 1));
    RETURNS(CTS_ERR_INVALID, cts_lock_disable(segment, NULL, 1));

    OK(cts_lock_disable(segment, second, 1));
    OK(cts_lock_take(l, CTS_TAKE_ALL, 0));
    RETURNS(2, cts_lock_held(l, numbers, 3));
    CHECK(numbers[0] == 0 && numbers[1] == 2);
    OK(cts_lock_release(l));

    OK(cts_lock_disable(segment, NULL, CTS_TAKE_ALL));
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_acquire(l, 0, NULL));
    OK(cts_lock_enable(segment, second, 1));
    RETURNS(2, cts_lock_disabled(segment, numbers, 3));
    CHECK(numbers[0] == 0 && numbers[1] == 2);
    OK(cts_lock_enable(segment, NULL, CTS_TAKE_ALL));
    RETURNS(0, cts_lock_disabled(segment, NULL, 0));
    cts_lock_close(l);
}

static void a_request_shows_its_command_and_can_hand_back_the_news_of_a_death(void) {
    cts_lock *l = open_lock(1);
    cts_queue *q;
    RETURNS(CTS_ERR_INVALID, cts_lock_set_command(l, NULL));
    OK(cts_lock_set_command(l, "epoch 7"));
    OK(cts_lock_acquire(l, 0, NULL));
    OK(cts_queue_list(segment, &q));
    CHECK(strcmp(cts_queue_get(q, 0)->command, "epoch 7") == 0);
    cts_queue_free(q);

    OK(cts_lock_abandon(l));
    RETURNS(CTS_OK_HOLDER_DIED, cts_lock_acquire(l, 0, NULL));
    OK(cts_lock_hand_back(l));
    FAILS(CTS_ERR_INVALID, "does not hold", cts_lock_hand_back(l));
    RETURNS(CTS_OK_HOLDER_DIED, cts_lock_acquire(l, 0, NULL));
    cts_lock_close(l);
}

void test_lock(void) {
    RUN(permits_can_be_taken_out_of_service);
    RUN(a_request_shows_its_command_and_can_hand_back_the_news_of_a_death);
    RUN(several_permits_come_at_once_and_their_number_can_change);
    RUN(the_queue_lists_a_holder_and_a_polled_request);
    RUN(holders_get_distinct_permits);
    RUN(a_timeout_lasts_its_time_and_leaves_the_queue);
    RUN(calls_out_of_turn_are_errors);
    RUN(only_a_handler_that_cancels_ends_the_wait);
    RUN(threads_exclude_each_other);
    RUN(a_removed_lock_says_so);
}
