/* Null, oversized and malformed arguments: each is an error, and changes nothing. */

#include "check.h"

#include <unistd.h>

#define NULL_IS_REFUSED(call) FAILS(CTS_ERR_INVALID, "NULL", call)

static void null_is_an_error_for_timestamps(void) {
    cts_handle *h = NULL;
    const cts_entry *entries = NULL;
    size_t count = 77;
    cts_entry entry = {NULL, NULL, 77, 77};

    NULL_IS_REFUSED(cts_create(NULL, 0, 0, 0));
    NULL_IS_REFUSED(cts_destroy(NULL));
    NULL_IS_REFUSED(cts_force_destroy(NULL));
    OK(cts_create(segment, 0, 0, 0));
    NULL_IS_REFUSED(cts_attach(NULL, "a", &h));
    NULL_IS_REFUSED(cts_attach(segment, "a", NULL));
    CHECK(h == NULL);
    RETURNS(CTS_ERR_NO_MEMBER, cts_forget(segment, "a"));
    NULL_IS_REFUSED(cts_forget(NULL, "a"));
    NULL_IS_REFUSED(cts_forget(segment, NULL));

    h = attach("a");
    OK(label(h, "kept"));
    NULL_IS_REFUSED(cts_label(NULL, "x", 1));
    NULL_IS_REFUSED(cts_label(h, NULL, 1));
    NULL_IS_REFUSED(cts_label(h, NULL, 0));
    NULL_IS_REFUSED(cts_scan(NULL, &entries, &count));
    NULL_IS_REFUSED(cts_scan(h, NULL, &count));
    NULL_IS_REFUSED(cts_scan(h, &entries, NULL));
    NULL_IS_REFUSED(cts_latest(NULL, &entry));
    NULL_IS_REFUSED(cts_latest(h, NULL));
    NULL_IS_REFUSED(cts_verify(NULL));
    cts_detach(NULL);
    CHECK(entries == NULL && count == 77 && entry.len == 77);
    CHECK(scans_as(h, "a=kept "));
    cts_detach(h);
}

static void null_is_an_error_for_locks_and_decisions(void) {
    cts_lock *l = NULL;
    uint32_t permit = 77;
    char decided[1];
    size_t len = 77;

    NULL_IS_REFUSED(cts_lock_open(NULL, 1, &l));
    NULL_IS_REFUSED(cts_lock_open(segment, 1, NULL));
    NULL_IS_REFUSED(cts_lock_acquire(NULL, 0, &permit));
    NULL_IS_REFUSED(cts_lock_release(NULL));
    NULL_IS_REFUSED(cts_lock_cancel(NULL));
    NULL_IS_REFUSED(cts_lock_verify(NULL));
    cts_lock_close(NULL);
    NULL_IS_REFUSED(cts_propose(NULL, "x", 1, decided, 1, &len));
    NULL_IS_REFUSED(cts_propose(segment, NULL, 0, decided, 1, &len));
    NULL_IS_REFUSED(cts_propose(segment, "x", 1, NULL, 1, &len));
    NULL_IS_REFUSED(cts_propose(segment, "x", 1, decided, 1, NULL));
    CHECK(l == NULL && permit == 77 && len == 77 && access(path, F_OK) != 0);
}

static void oversized_settings_create_nothing(void) {
    cts_lock *l;
    FAILS(CTS_ERR_INVALID, "1024", cts_create(segment, 1025, 0, 0));
    FAILS(CTS_ERR_INVALID, "1024", cts_create(segment, UINT32_MAX, 0, 0));
    RETURNS(CTS_ERR_INVALID, cts_create(segment, 0, (1 << 20) + 1, 0));
    RETURNS(CTS_ERR_INVALID, cts_create(segment, 0, UINT32_MAX, 0));
    FAILS(CTS_ERR_INVALID, "mode", cts_create(segment, 0, 0, UINT32_MAX));
    FAILS(CTS_ERR_INVALID, "1024", cts_lock_open(segment, 1025, &l));
    FAILS(CTS_ERR_INVALID, "1024", cts_lock_open(segment, UINT32_MAX, &l));
    CHECK(access(path, F_OK) != 0);
}

/* The buffer is on the heap, where valgrind sees a read past its end. */
static void oversized_data_is_refused_unread(void) {
    const size_t lengths[] = {CTS_MAX_PROPOSAL + 1, (size_t)UINT32_MAX + 2, SIZE_MAX};
    char *data = calloc(5, 1);
    size_t len;
    for (int i = 0; i < 3; i++)
        FAILS(CTS_ERR_TOO_LARGE, "4096", cts_propose(segment, data, lengths[i], data, 5, &len));

    OK(cts_create(segment, 0, 5, 0));
    cts_handle *h = attach("a");
    OK(cts_label(h, memcpy(data, "12345", 5), 5));
    FAILS(CTS_ERR_TOO_LARGE, "6 bytes", cts_label(h, data, 6));
    for (int i = 0; i < 3; i++)
        FAILS(CTS_ERR_TOO_LARGE, "at most 5", cts_label(h, data, lengths[i]));
    CHECK(scans_as(h, "a=12345 "));
    cts_detach(h);
    free(data);
}

static void bad_names_are_refused_and_never_cut(void) {
    static char xs[100001];
    const char *end = (char *)memset(xs, 'x', sizeof xs - 1) + sizeof xs - 1;
    const char *bad[] = {"", "a\nb", "\x1b[2J", "\x7f", "\xff", "\xc3", "\xc2\x9b", end - 64, xs};
    cts_handle *h = NULL;
    cts_lock *l = NULL;
    char decided[1];
    size_t len;

    OK(cts_create(segment, 0, 0, 0));
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        FAILS(CTS_ERR_NAME, "63 bytes", cts_attach(segment, bad[i], &h));
        CHECK(!strpbrk(cts_last_error(), "\n\x1b\x7f\xff\x9b"));
        RETURNS(CTS_ERR_NAME, cts_attach(bad[i], NULL, &h));
        RETURNS(CTS_ERR_NAME, cts_forget(segment, bad[i]));
        RETURNS(CTS_ERR_NAME, cts_create(bad[i], 0, 0, 0));
        RETURNS(CTS_ERR_NAME, cts_destroy(bad[i]));
        RETURNS(CTS_ERR_NAME, cts_lock_open(bad[i], 1, &l));
        RETURNS(CTS_ERR_NAME, cts_propose(bad[i], "x", 1, decided, 1, &len));
    }
    FAILS(CTS_ERR_NAME, "slash", cts_create("a/b", 0, 0, 0));
    CHECK(h == NULL && l == NULL);

    const char *good[] = {end - 63, "a/b", "\xe6\x9d\xb1 \\"};
    for (size_t i = 0; i < sizeof good / sizeof *good; i++) {
        cts_entry entry;
        h = attach(good[i]);
        OK(label(h, "x"));
        OK(cts_latest(h, &entry));
        CHECK(has(&entry, good[i], "x"));
        cts_detach(h);
    }
}

void test_arguments(void) {
    RUN(null_is_an_error_for_timestamps);
    RUN(null_is_an_error_for_locks_and_decisions);
    RUN(oversized_settings_create_nothing);
    RUN(oversized_data_is_refused_unread);
    RUN(bad_names_are_refused_and_never_cut);
}
