/* Result codes, their texts, and the numbers that compiled programs depend on. */

#include "check.h"

#include <limits.h>
#include <pthread.h>

/* From 1 downwards. Compiled programs have these values in them, so only append. */
static const int codes[] = {
    CTS_OK_HOLDER_DIED, CTS_OK,
    CTS_ERR_INVALID,    CTS_ERR_NAME,
    CTS_ERR_NOT_FOUND,  CTS_ERR_EXISTS,
    CTS_ERR_PERMISSION, CTS_ERR_BUSY,
    CTS_ERR_FULL,       CTS_ERR_NO_SPACE,
    CTS_ERR_TOO_LARGE,  CTS_ERR_EMPTY,
    CTS_ERR_TIMEOUT,    CTS_ERR_CANCELLED,
    CTS_ERR_DAMAGED,    CTS_ERR_KIND,
    CTS_ERR_VERSION,    CTS_ERR_MISMATCH,
    CTS_ERR_DESTROYED,  CTS_ERR_UNLINKED,
    CTS_ERR_FORKED,     CTS_ERR_NO_MEMBER,
    CTS_ERR_SYSTEM,     CTS_ERR_INTERNAL,
};
enum { CODES = sizeof codes / sizeof *codes };

static void codes_and_layout_never_change(void) {
    for (int i = 0; i < CODES; i++)
        CHECK(codes[i] == 1 - i);
    CHECK(offsetof(cts_entry, member) == 0 && offsetof(cts_entry, data) == 8);
    CHECK(offsetof(cts_entry, len) == 16 && offsetof(cts_entry, slot) == 24);
    CHECK(sizeof(cts_entry) == 32);
}

static void each_code_has_words_of_its_own(void) {
    const char *unknown = cts_strerror(INT_MIN);
    CHECK(strcmp(cts_strerror(INT_MAX), unknown) == 0);
    CHECK(strcmp(cts_strerror(codes[CODES - 1] - 1), unknown) == 0);
    for (int i = 0; i < CODES; i++) {
        CHECK(strcmp(cts_strerror(codes[i]), unknown) != 0);
        for (int j = 0; j < i; j++)
            CHECK(strcmp(cts_strerror(codes[i]), cts_strerror(codes[j])) != 0);
    }
}

static void *fail_in_another_thread(void *unused) {
    CHECK(strcmp(cts_last_error(), "") == 0);
    FAILS(CTS_ERR_NAME, "slash", cts_destroy("a/b"));
    return unused;
}

static void the_last_error_lasts_until_its_threads_next_failure(void) {
    cts_handle *h;
    pthread_t thread;
    FAILS(CTS_ERR_NOT_FOUND, segment, cts_attach(segment, "a", &h));
    const char *text = cts_last_error();
    CHECK(pthread_create(&thread, NULL, fail_in_another_thread, NULL) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
    OK(cts_create(segment, 0, 0, 0));
    CHECK(strstr(text, "ctsd init") && !strchr(text, '\n'));

    /* A shorter text leaves nothing of the longer one. */
    RETURNS(CTS_ERR_INVALID, cts_verify(NULL));
    CHECK(!strstr(cts_last_error(), "ctsd init"));
}

void test_errors(void) {
    RUN(codes_and_layout_never_change);
    RUN(each_code_has_words_of_its_own);
    RUN(the_last_error_lasts_until_its_threads_next_failure);
}
