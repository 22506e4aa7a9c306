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

static cts_limits limits(void) {
    cts_limits found;
    OK(cts_get_limits(segment, &found, sizeof found));
    return found;
}

static void flags_choose_the_format_and_the_memory(void) {
    static const struct {
        uint32_t slots, flags, format, memory;
    } cases[] = {
        {120, 0, 3, CTS_RESERVED},
        {121, 0, 3, CTS_ON_DEMAND},
        {121, CTS_RESERVED, 3, CTS_RESERVED},
        {4, CTS_FORMAT_3, 3, CTS_RESERVED},
        {4, CTS_FORMAT_2 | CTS_ON_DEMAND, 2, CTS_ON_DEMAND},
        {4, CTS_FORMAT_1, 1, CTS_RESERVED},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        OK(cts_create_with(segment, cases[i].slots, 64, 0, CTS_OWN_GROUP, cases[i].flags));
        cts_limits found = limits();
        CHECK(found.slots == cases[i].slots && found.data_size == 64 && found.permits == 0);
        CHECK(found.format == cases[i].format && found.memory == cases[i].memory);
        OK(cts_destroy(segment));
    }
    OK(cts_lock_create(segment, 3, 0, CTS_OWN_GROUP, CTS_FORMAT_1));
    CHECK(limits().permits == 3 && limits().slots == 120 && limits().format == 1);
}

static void flags_that_cannot_be_obeyed_create_nothing(void) {
    const uint32_t own = CTS_OWN_GROUP;
    FAILS(CTS_ERR_INVALID, "0x20", cts_create_with(segment, 0, 0, 0, own, 32));
    RETURNS(CTS_ERR_INVALID, cts_create_with(segment, 0, 0, 0, own, CTS_FORMAT_1 | CTS_FORMAT_2));
    RETURNS(CTS_ERR_INVALID, cts_create_with(segment, 0, 0, 0, own, CTS_RESERVED | CTS_ON_DEMAND));
    RETURNS(CTS_ERR_INVALID, cts_create_with(segment, 0, 0, 0, own, CTS_FORMAT_1 | CTS_ON_DEMAND));
    FAILS(CTS_ERR_INVALID, "120", cts_create_with(segment, 121, 0, 0, own, CTS_FORMAT_1));
    FAILS(CTS_ERR_INVALID, "memory", cts_lock_create(segment, 0, 0, own, CTS_RESERVED));
    CHECK(access(path, F_OK) != 0);
}

static void flags_choose_times_notify_and_evict(void) {
    const uint32_t own = CTS_OWN_GROUP, each[] = {CTS_TIMES, CTS_NOTIFY, CTS_EVICT};
    uint32_t found;
    for (size_t i = 0; i < 3; i++) {
        const uint32_t flag = each[i], other = each[(i + 1) % 3];
        FAILS(CTS_ERR_INVALID, "format 3",
              cts_create_with(segment, 0, 0, 0, own, flag | CTS_FORMAT_2));
        FAILS(CTS_ERR_INVALID, "a lock has no", cts_lock_create(segment, 0, 0, own, flag));
        OK(cts_create_with(segment, 0, 0, 0, own, flag));
        OK(cts_create_with(segment, 0, 0, 0, own, CTS_EXIST_OK));
        RETURNS(CTS_ERR_EXISTS, cts_create_with(segment, 0, 0, 0, own, other | CTS_EXIST_OK));
        OK(cts_get_features(segment, &found));
        CHECK(found == flag);
        OK(cts_destroy(segment));
    }
    RETURNS(CTS_ERR_NOT_FOUND, cts_get_features(segment, &found));
    FAILS(CTS_ERR_INVALID, "NULL", cts_get_features(NULL, &found));
    FAILS(CTS_ERR_INVALID, "NULL", cts_get_features(segment, NULL));
}

static void a_new_name_evicts_the_detached_but_not_the_attached(void) {
    OK(cts_create_with(segment, 1, 0, 0, CTS_OWN_GROUP, CTS_TIMES | CTS_NOTIFY | CTS_EVICT));
    cts_handle *h = attach("a"), *other;
    OK(label(h, "1"));
    FAILS(CTS_ERR_FULL, "live", cts_attach(segment, "b", &other));
    cts_detach(h);
    h = attach("b");
    CHECK(scans_as(h, ""));
    cts_detach(h);
}

static void exist_ok_compares_only_what_was_given(void) {
    const uint32_t own = CTS_OWN_GROUP;
    OK(cts_create_with(segment, 3, 0, 0660, (uint32_t)getegid(), CTS_EXIST_OK));
    OK(cts_create_with(segment, 0, 0, 0, own, CTS_EXIST_OK));
    FAILS(CTS_ERR_EXISTS, "3 slots", cts_create_with(segment, 4, 0, 0, own, CTS_EXIST_OK));
    CHECK(mode() == 0660);
    OK(cts_destroy(segment));

    OK(cts_lock_create(segment, 3, 0, own, CTS_EXIST_OK));
    OK(cts_lock_create(segment, 0, 0, own, CTS_EXIST_OK));
    FAILS(CTS_ERR_EXISTS, "3 permit", cts_lock_create(segment, 2, 0, own, CTS_EXIST_OK));
}

static void limits_serve_a_program_built_for_a_later_release(void) {
    struct {
        cts_limits known;
        uint32_t added;
    } later = {.added = 7};
    RETURNS(CTS_ERR_NOT_FOUND, cts_get_limits(segment, &later.known, sizeof later));
    OK(cts_create(segment, 0, 0, 0));
    FAILS(CTS_ERR_INVALID, "NULL", cts_get_limits(NULL, &later.known, sizeof later));
    FAILS(CTS_ERR_INVALID, "NULL", cts_get_limits(segment, NULL, sizeof later));
    FAILS(CTS_ERR_INVALID, "sizeof", cts_get_limits(segment, &later.known, sizeof(void *)));
    CHECK(later.added == 7);
    OK(cts_get_limits(segment, &later.known, sizeof later));
    CHECK(later.known.slots == 16 && later.known.guest_slots == 8 && later.added == 0);
}

/* Labels and scans make it grow, so this is where they call the kernel. */
static void a_segment_of_1024_slots_grows_under_its_handles(void) {
    const cts_entry *entries;
    size_t count;
    char name[8];
    OK(cts_create(segment, 1024, 4096, 0));
    CHECK(limits().slots == 1024 && limits().guest_slots >= 64);
    cts_handle *first = attach("first"), *guest = attach(NULL);
    for (size_t members = 2; members <= 140; members++) {
        snprintf(name, sizeof name, "%zu", members);
        cts_handle *h = attach(name);
        OK(label(first, name));
        OK(label(h, name));
        OK(cts_scan(h, &entries, &count));
        cts_detach(h);
        OK(cts_scan(guest, &entries, &count));
        CHECK(count == members && has(&entries[count - 2], "first", name));
        CHECK(has(&entries[count - 1], name, name));
    }
    cts_detach(first);
    cts_detach(guest);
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
    RUN(flags_choose_the_format_and_the_memory);
    RUN(flags_that_cannot_be_obeyed_create_nothing);
    RUN(flags_choose_times_notify_and_evict);
    RUN(a_new_name_evicts_the_detached_but_not_the_attached);
    RUN(exist_ok_compares_only_what_was_given);
    RUN(limits_serve_a_program_built_for_a_later_release);
    RUN(a_segment_of_1024_slots_grows_under_its_handles);
    RUN(a_member_has_one_handle_and_outlives_it);
    RUN(eight_guests_scan_a_full_segment);
    RUN(only_force_destroys_a_segment_in_use);
    RUN(verify_notices_a_removed_or_replaced_file);
    RUN(another_kind_of_file_is_refused);
}
