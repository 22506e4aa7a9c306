/* Labels, scans, and how long their results last. */

#include "check.h"

#include <pthread.h>
#include <time.h>

static void scans_list_those_who_labelled_oldest_first(void) {
    cts_entry entry = {NULL, NULL, 77, 77};
    OK(cts_create(segment, 0, 0, 0));
    cts_handle *a = attach("a"), *b = attach("b"), *silent = attach("silent");
    CHECK(scans_as(silent, ""));
    FAILS(CTS_ERR_EMPTY, "labelled", cts_latest(silent, &entry));
    CHECK(entry.len == 77);

    OK(label(b, "1"));
    OK(label(a, ""));
    CHECK(scans_as(silent, "b=1 a= "));
    OK(label(b, "3"));
    CHECK(scans_as(silent, "a= b=3 "));
    OK(cts_latest(a, &entry));
    CHECK(has(&entry, "b", "3") && entry.slot == 1 && (uintptr_t)entry.data % 64 == 0);
    cts_detach(a);
    cts_detach(b);
    cts_detach(silent);
}

static void the_largest_data_arrives_byte_for_byte(void) {
    enum { SIZE = 1 << 20 };
    unsigned char *data = malloc(SIZE);
    cts_entry entry;
    for (size_t i = 0; i < SIZE; i++)
        data[i] = (unsigned char)(i % 251);
    OK(cts_create(segment, 1, SIZE, 0));
    cts_handle *h = attach("a");
    OK(cts_label(h, data + 1, SIZE - 1));
    OK(cts_latest(h, &entry));
    CHECK(entry.len == SIZE - 1 && memcmp(entry.data, data + 1, SIZE - 1) == 0);
    OK(cts_label(h, data, SIZE));
    OK(cts_latest(h, &entry));
    CHECK(entry.len == SIZE && memcmp(entry.data, data, SIZE) == 0);
    cts_detach(h);
    free(data);
}

/* Far more labels than the writer has buffers. */
static void overwrite(cts_handle *h) {
    for (int i = 0; i < 200; i++)
        OK(label(h, "overwritten"));
}

static void a_result_outlasts_labels_and_a_change_of_tenant(void) {
    const cts_entry *entries;
    cts_entry newest;
    size_t count;
    OK(cts_create(segment, 1, 0, 0));
    cts_handle *writer = attach("old"), *scanner = attach(NULL), *reader = attach(NULL);
    OK(label(writer, "kept"));
    OK(cts_scan(scanner, &entries, &count));
    OK(cts_latest(reader, &newest));

    overwrite(writer);
    cts_detach(writer);
    OK(cts_forget(segment, "old"));
    writer = attach("new");
    overwrite(writer);
    CHECK(count == 1 && has(entries, "old", "kept") && has(&newest, "old", "kept"));
    CHECK(scans_as(scanner, "new=overwritten "));
    cts_detach(writer);
    cts_detach(scanner);
    cts_detach(reader);
}

static void a_result_can_go_straight_into_a_label(void) {
    const cts_entry *entries;
    cts_entry newest;
    size_t count;
    OK(cts_create(segment, 0, 0, 0));
    cts_handle *a = attach("a"), *b = attach("b");

    /* A peer's data, after the peer has moved on. */
    OK(label(b, "abcdefghijklmnopqrstuvwxyz"));
    OK(cts_scan(a, &entries, &count));
    overwrite(b);
    OK(cts_label(a, entries[0].data, entries[0].len));
    CHECK(scans_as(b, "b=overwritten a=abcdefghijklmnopqrstuvwxyz "));

    /* One's own data, shifted, so that a copy onto itself would show. */
    for (int i = 0; i < 10; i++) {
        OK(cts_scan(a, &entries, &count));
        OK(cts_label(a, (const char *)entries[1].data + 1, entries[1].len - 1));
        OK(cts_latest(a, &newest));
        OK(cts_label(a, (const char *)newest.data + 1, newest.len - 1));
    }
    CHECK(scans_as(b, "b=overwritten a=uvwxyz "));

    /* A name, and the entries themselves, which lie in the handle. */
    OK(cts_scan(a, &entries, &count));
    OK(label(a, entries[0].member));
    CHECK(scans_as(b, "b=overwritten a=b "));
    OK(cts_scan(a, &entries, &count));
    size_t len = entries[0].len;
    OK(cts_label(a, entries, sizeof *entries));
    OK(cts_latest(b, &newest));
    CHECK(((const cts_entry *)newest.data)->len == len);
    cts_detach(a);
    cts_detach(b);
}

/* A handle reuses what it can of its last scan. No mix of calls may leave that stale. */
static void any_mix_of_calls_agrees_with_a_list(void) {
    enum { MEMBERS = 7 };
    char names[MEMBERS][2] = {"a", "b", "c", "d", "e", "f", "g"};
    cts_handle *handles[MEMBERS];
    char texts[MEMBERS][16], expected[128];
    int order[MEMBERS], listed = 0;
    unsigned seed = 1;
    cts_entry newest;

    OK(cts_create(segment, MEMBERS, 0, 0));
    for (int i = 0; i < MEMBERS; i++)
        handles[i] = attach(names[i]);
    cts_handle *guest = attach(NULL);
    for (int step = 0; step < 6000; step++) {
        int who = rand_r(&seed) % MEMBERS, dice = rand_r(&seed) % 100, kept = 0;
        /* The guest sees changes one by one, and the members see them in heaps. */
        cts_handle *reader = rand_r(&seed) % 2 ? guest : handles[who];
        if (dice < 30) {
            for (int i = 0; i < listed; i++)
                if (order[i] != who)
                    order[kept++] = order[i];
            listed = kept;
        }
        if (dice < 3) {
            cts_detach(handles[who]);
            OK(cts_forget(segment, names[who]));
            names[who][0] ^= 'a' ^ 'A'; /* The slot goes to another name. */
            handles[who] = attach(names[who]);
        } else if (dice < 30) {
            snprintf(texts[who], sizeof texts[who], "%d", step);
            OK(label(handles[who], texts[who]));
            order[listed++] = who;
        } else if (dice < 60) {
            RETURNS(listed ? CTS_OK : CTS_ERR_EMPTY, cts_latest(reader, &newest));
            CHECK(!listed || has(&newest, names[order[listed - 1]], texts[order[listed - 1]]));
        } else {
            expected[0] = '\0';
            for (int i = 0; i < listed; i++)
                sprintf(strchr(expected, '\0'), "%s=%s ", names[order[i]], texts[order[i]]);
            CHECK(scans_as(reader, expected));
        }
    }
    for (int i = 0; i < MEMBERS; i++)
        cts_detach(handles[i]);
    cts_detach(guest);
}

static void an_observer_reads_without_a_slot_but_not_an_old_format(void) {
    cts_handle *observers[20], *other;
    cts_entry entry;
    RETURNS(CTS_ERR_NOT_FOUND, cts_observe(segment, &other));
    OK(cts_create(segment, 0, 0, 0));
    FAILS(CTS_ERR_INVALID, "NULL", cts_observe(NULL, &other));
    FAILS(CTS_ERR_INVALID, "NULL", cts_observe(segment, NULL));
    cts_handle *a = attach("a"), *b = attach("b");
    for (int i = 0; i < 20; i++)
        OK(cts_observe(segment, &observers[i]));
    RETURNS(CTS_ERR_EMPTY, cts_latest(observers[0], &entry));
    OK(label(b, "1"));
    OK(label(a, "2"));
    for (int i = 0; i < 20; i++) {
        CHECK(scans_as(observers[i], "b=1 a=2 "));
        OK(cts_latest(observers[i], &entry));
        CHECK(has(&entry, "a", "2"));
        RETURNS(CTS_ERR_INVALID, label(observers[i], "3"));
        OK(cts_verify(observers[i]));
        cts_detach(observers[i]);
    }
    cts_detach(a);
    cts_detach(b);
    OK(cts_destroy(segment));

    OK(cts_create_with(segment, 0, 0, 0, CTS_OWN_GROUP, CTS_FORMAT_2));
    FAILS(CTS_ERR_MISMATCH, "format 3", cts_observe(segment, &other));
}

static void pause_briefly(void) {
    nanosleep(&(struct timespec){0, 60000000}, NULL);
}

static void an_entry_has_an_age_if_the_segment_has_times(void) {
    const cts_entry *entries, stranger = {"nobody", "", 0, UINT32_MAX};
    size_t count;
    double older, newer;
    OK(cts_create_with(segment, 0, 0, 0, CTS_OWN_GROUP, CTS_TIMES));
    cts_handle *a = attach("a"), *b = attach("b");
    OK(label(a, "1"));
    pause_briefly();
    OK(label(b, "2"));
    OK(cts_scan(b, &entries, &count));
    OK(cts_age(b, &entries[1], &newer));
    OK(cts_age(b, &entries[0], &older));
    CHECK(newer >= 0 && older - newer > 0.03 && older < 120);
    RETURNS(CTS_ERR_INVALID, cts_age(b, &stranger, &older));
    FAILS(CTS_ERR_INVALID, "NULL", cts_age(NULL, entries, &older));
    FAILS(CTS_ERR_INVALID, "NULL", cts_age(b, NULL, &older));
    FAILS(CTS_ERR_INVALID, "NULL", cts_age(b, entries, NULL));
    cts_detach(a);
    cts_detach(b);
    OK(cts_destroy(segment));

    OK(cts_create(segment, 0, 0, 0));
    a = attach("a");
    OK(label(a, "1"));
    OK(cts_scan(a, &entries, &count));
    FAILS(CTS_ERR_MISMATCH, "times", cts_age(a, entries, &older));
    cts_detach(a);
}

static void *detach_soon(void *member) {
    pause_briefly();
    cts_detach(member);
    return NULL;
}

static void attaching_can_wait_for_a_busy_member(void) {
    pthread_t thread;
    OK(cts_create(segment, 0, 0, 0));
    cts_handle *first = attach("a"), *second;
    FAILS(CTS_ERR_BUSY, "live", cts_attach_timeout(segment, "a", 20, &second));
    FAILS(CTS_ERR_INVALID, "below -1", cts_attach_timeout(segment, "a", -2, &second));
    CHECK(pthread_create(&thread, NULL, detach_soon, first) == 0);
    OK(cts_attach_timeout(segment, "a", -1, &second));
    CHECK(pthread_join(thread, NULL) == 0);
    cts_detach(second);
}

void test_timestamps(void) {
    RUN(scans_list_those_who_labelled_oldest_first);
    RUN(the_largest_data_arrives_byte_for_byte);
    RUN(a_result_outlasts_labels_and_a_change_of_tenant);
    RUN(a_result_can_go_straight_into_a_label);
    RUN(any_mix_of_calls_agrees_with_a_list);
    RUN(an_observer_reads_without_a_slot_but_not_an_old_format);
    RUN(an_entry_has_an_age_if_the_segment_has_times);
    RUN(attaching_can_wait_for_a_busy_member);
}
