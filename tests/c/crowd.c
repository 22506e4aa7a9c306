/* Segments and locks with every slot in use, where a call has the most to keep track of. */

#include "check.h"

#include <sys/resource.h>

static uint32_t slots(void) {
    cts_limits limits;
    OK(cts_get_limits(segment, &limits, sizeof limits));
    return limits.slots;
}

/* The first member and the guest see it grow, so their labels and scans may call the kernel. */
static void fill_a_board(uint32_t members, uint32_t flags) {
    const cts_entry *entries;
    cts_entry latest;
    cts_watcher *w;
    size_t count;
    char name[16];
    int state;
    OK(cts_create_with(segment, members, 8, 0, CTS_OWN_GROUP, flags));
    cts_handle *first = attach("first"), *guest = attach(NULL), *h;
    for (uint32_t member = 2; member <= members; member++) {
        snprintf(name, sizeof name, "%u", member);
        OK(label(first, name));
        OK(label(h = attach(name), name));
        cts_detach(h);
        OK(cts_scan(guest, &entries, &count));
        CHECK(count == member && has(&entries[count - 2], "first", name));
        CHECK(has(&entries[count - 1], name, name));
    }
    RETURNS(CTS_ERR_FULL, cts_attach(segment, "one more", &h));
    OK(cts_watch_open(segment, CTS_WATCH_STATES, &w));
    OK(cts_watch_wait(w, 0));
    OK(cts_watch_state(w, &entries[0], &state));
    CHECK(state == CTS_DETACHED);
    cts_watch_close(w);

    OK(cts_forget(segment, name));
    OK(cts_latest(guest, &latest));
    CHECK(has(&latest, "first", name));

    /* Enough for a member to recycle its symbol. */
    before("cts_label");
    for (int i = 0; i < 1 << 16; i++)
        CHECK(cts_label(first, "", 0) == CTS_OK);
    after("cts_label");
    cts_detach(first);
    cts_detach(guest);
}

static void fill_a_lock(uint32_t flags) {
    static cts_lock *handles[1024];
    cts_queue *q;
    OK(cts_lock_create(segment, 1, 0, CTS_OWN_GROUP, flags));
    uint32_t count = slots();
    CHECK(count <= sizeof handles / sizeof *handles);
    OK(cts_lock_acquire(handles[0] = open_lock(1), 0, NULL));
    for (uint32_t i = 1; i < count; i++)
        RETURNS(CTS_ERR_TIMEOUT, cts_lock_poll(handles[i] = open_lock(1), 1, 0));

    cts_lock *outside = open_lock(1);
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_poll(outside, 1, 1));
    OK(cts_queue_list(segment, &q));
    CHECK(cts_queue_get(q, count - 1) && !cts_queue_get(q, count));
    RETURNS(CTS_QUEUE_FULL, cts_queue_overflow(q));
    cts_queue_free(q);

    OK(cts_lock_release(handles[0]));
    OK(cts_lock_acquire(handles[1], -1, NULL));
    for (uint32_t i = 0; i < count; i++)
        cts_lock_close(handles[i]);
    OK(cts_lock_acquire(outside, -1, NULL));
    OK(cts_lock_release(outside));
    cts_lock_close(outside);
}

static void a_board_of_1024_members(void) {
    fill_a_board(1024, CTS_FORMAT_2);
}

static void a_board_of_120_members_in_format_1(void) {
    fill_a_board(120, CTS_FORMAT_1);
}

static void a_lock_with_1024_requests(void) {
    fill_a_lock(CTS_FORMAT_2);
}

static void a_lock_with_120_requests_in_format_1(void) {
    fill_a_lock(CTS_FORMAT_1);
}

void test_crowd(void) {
    struct rlimit files;
    CHECK(getrlimit(RLIMIT_NOFILE, &files) == 0);
    files.rlim_cur = files.rlim_max;
    CHECK(setrlimit(RLIMIT_NOFILE, &files) == 0);
    RUN(a_board_of_1024_members);
    RUN(a_board_of_120_members_in_format_1);
    RUN(a_lock_with_1024_requests);
    RUN(a_lock_with_120_requests_in_format_1);
    CHECK(setenv("CTS_FORMAT", "1", 1) == 0);
    test_consensus();
}
