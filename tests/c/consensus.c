/* Consensus. */

#include "check.h"

#include <pthread.h>

static void a_decision_stands_until_it_is_destroyed(void) {
    char decided[] = "......";
    size_t len = 77;
    FAILS(CTS_ERR_TOO_LARGE, "capacity", cts_propose(segment, "first", 5, decided, 4, &len));
    CHECK(len == 77 && strcmp(decided, "......") == 0);
    OK(cts_propose(segment, "2nd", 3, decided, 5, &len));
    CHECK(len == 5 && strcmp(decided, "first.") == 0);

    OK(cts_destroy(segment));
    OK(cts_propose(segment, "", 0, decided, 0, &len));
    OK(cts_propose(segment, "late", 4, decided, 4, &len));
    CHECK(len == 0);
}

static void the_largest_value_can_share_its_buffer_with_the_result(void) {
    static char value[CTS_MAX_PROPOSAL], decided[CTS_MAX_PROPOSAL];
    size_t len;
    for (size_t i = 0; i < sizeof value; i++)
        value[i] = decided[i] = (char)(i % 127);
    OK(cts_propose(segment, decided, sizeof decided, decided, sizeof decided, &len));
    CHECK(len == sizeof value && memcmp(decided, value, len) == 0);
}

static void a_decision_can_be_read_without_proposing(void) {
    char decided[8];
    size_t len = 77;
    RETURNS(CTS_ERR_NOT_FOUND, cts_decision(segment, decided, sizeof decided, &len));
    OK(cts_propose(segment, "first", 5, decided, sizeof decided, &len));
    memset(decided, 0, sizeof decided);
    FAILS(CTS_ERR_TOO_LARGE, "capacity", cts_decision(segment, decided, 4, &len));
    RETURNS(CTS_ERR_INVALID, cts_decision(segment, NULL, 0, &len));
    OK(cts_decision(segment, decided, sizeof decided, &len));
    CHECK(len == 5 && strcmp(decided, "first") == 0);
}

static void *propose(void *number) {
    size_t len;
    OK(cts_propose(segment, number, sizeof(int), number, sizeof(int), &len));
    return NULL;
}

static void racing_threads_agree_on_a_proposed_value(void) {
    enum { THREADS = 4 };
    pthread_t threads[THREADS];
    int numbers[THREADS] = {10, 11, 12, 13};
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, propose, &numbers[i]) == 0);
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0 && numbers[i] == numbers[0]);
    CHECK(numbers[0] >= 10 && numbers[0] <= 13);
}

void test_consensus(void) {
    RUN(a_decision_stands_until_it_is_destroyed);
    RUN(the_largest_value_can_share_its_buffer_with_the_result);
    RUN(a_decision_can_be_read_without_proposing);
    RUN(racing_threads_agree_on_a_proposed_value);
}
