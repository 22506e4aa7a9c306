/* Creating, attaching to and removing segments. */

#include "check.h"

#include <sys/stat.h>
#include <unistd.h>

static unsigned mode(void) {
    struct stat file;
    CHECK(stat(path, &file) == 0);
    return file.st_mode & 07777;
}

static void zero_asks_for_the_defaults(void) {
    static const char data[257];
    cts_handle *h;
    OK(cts_create(segment, 0, 0, 0));
    CHECK(mode() == 0600);
    for (char name[] = "a"; name[0] < 'a' + 16; name[0]++)
        cts_detach(attach(name));
    FAILS(CTS_ERR_FULL, "16 slots", cts_attach(segment, "seventeenth", &h));

    h = attach("a");
    OK(cts_label(h, data, 256));
    RETURNS(CTS_ERR_TOO_LARGE, cts_label(h, data, 257));
    cts_detach(h);
}

static void a_segment_is_created_once_with_its_exact_mode(void) {
    char slashed[80];
    snprintf(slashed, sizeof slashed, "/%s", segment);
    mode_t mask = umask(077);
    OK(cts_create(slashed, 0, 0, 0660));
    umask(mask);
    FAILS(CTS_ERR_EXISTS, segment, cts_create(segment, 0, 0, 0));
    CHECK(mode() == 0660);
    OK(cts_destroy(segment));
    FAILS(CTS_ERR_NOT_FOUND, segment, cts_destroy(segment));
}

static void a_member_has_one_handle_and_outlives_it(void) {
    cts_handle *other = NULL;
    OK(cts_create(segment, 1, 0, 0));
    cts_handle *h = attach("a");
    OK(label(h, "1"));
    FAILS(CTS_ERR_BUSY, "\"a\"", cts_attach(segment, "a", &other));
    RETURNS(CTS_ERR_BUSY, cts_forget(segment, "a"));
    cts_detach(h);
    FAILS(CTS_ERR_FULL, "forget", cts_attach(segment, "A", &other));
    CHECK(other == NULL);

    h = attach("a");
    CHECK(scans_as(h, "a=1 "));
    cts_detach(h);
    OK(cts_forget(segment, "a"));
    h = attach("A");
    CHECK(scans_as(h, ""));
    cts_detach(h);
}

static void eight_guests_scan_a_full_segment(void) {
    cts_handle *guests[8], *ninth;
    OK(cts_create(segment, 1, 0, 0));
    cts_handle *h = attach("a");
    OK(label(h, "1"));
    for (int i = 0; i < 8; i++)
        guests[i] = attach(NULL);
    FAILS(CTS_ERR_BUSY, "guest", cts_attach(segment, NULL, &ninth));
    for (int i = 0; i < 8; i++) {
        FAILS(CTS_ERR_INVALID, "guest", label(guests[i], "2"));
        CHECK(scans_as(guests[i], "a=1 "));
        cts_detach(guests[i]);
    }
    cts_detach(attach(NULL));
    cts_detach(h);
}

static void only_force_destroys_a_segment_in_use(void) {
    const cts_entry *entries;
    cts_entry entry;
    size_t count;
    OK(cts_create(segment, 0, 0, 0));
    cts_handle *h = attach("a");
    FAILS(CTS_ERR_BUSY, "in use", cts_destroy(segment));
    OK(label(h, "1"));
    OK(cts_force_destroy(segment));
    FAILS(CTS_ERR_DESTROYED, "destroyed", label(h, "2"));
    RETURNS(CTS_ERR_DESTROYED, cts_scan(h, &entries, &count));
    RETURNS(CTS_ERR_DESTROYED, cts_latest(h, &entry));
    RETURNS(CTS_ERR_DESTROYED, cts_verify(h));
    cts_detach(h);
}

static void verify_notices_a_removed_or_replaced_file(void) {
    OK(cts_create(segment, 0, 0, 0));
    cts_handle *h = attach("a");
    OK(cts_verify(h));
    CHECK(unlink(path) == 0);
    OK(label(h, "1"));
    FAILS(CTS_ERR_UNLINKED, "removed", cts_verify(h));
    OK(cts_create(segment, 0, 0, 0));
    RETURNS(CTS_ERR_UNLINKED, cts_verify(h));
    cts_detach(h);
}

static void another_kind_of_file_is_refused(void) {
    cts_handle *h;
    cts_lock *l;
    char decided[1];
    size_t len;
    cts_lock_close(open_lock(1));
    FAILS(CTS_ERR_KIND, "a lock", cts_attach(segment, "a", &h));
    FAILS(CTS_ERR_KIND, "a lock", cts_propose(segment, "x", 1, decided, 1, &len));
    CHECK(truncate(path, 10) == 0);
    RETURNS(CTS_ERR_DAMAGED, cts_attach(segment, "a", &h));
    RETURNS(CTS_ERR_DAMAGED, cts_lock_open(segment, 1, &l));
}

void test_segments(void) {
    RUN(zero_asks_for_the_defaults);
    RUN(a_segment_is_created_once_with_its_exact_mode);
    RUN(a_member_has_one_handle_and_outlives_it);
    RUN(eight_guests_scan_a_full_segment);
    RUN(only_force_destroys_a_segment_in_use);
    RUN(verify_notices_a_removed_or_replaced_file);
    RUN(another_kind_of_file_is_refused);
}
