/*
 * Tests the whole C ABI on the segment that its argument names, and lists the cases it passed.
 *
 * UNKIND in the environment turns on unkind.c. CROWD adds crowd.c, which needs 256 MiB of /dev/shm.
 */

#include "check.h"

#include <unistd.h>

const char *segment;
char path[128];

void check(int holds, const char *file, int line, const char *condition) {
    if (!holds) {
        fprintf(stderr, "%s:%d: not %s\nlast error: %s\n", file, line, condition, cts_last_error());
        exit(1);
    }
}

void returns(int expected, int found, const char *file, int line, const char *call) {
    after(call);
    if (found != expected) {
        fprintf(stderr, "%s:%d: %s gave %d, not %d\nlast error: %s\n", file, line, call, found,
                expected, cts_last_error());
        exit(1);
    }
}

cts_handle *attach(const char *member) {
    cts_handle *h;
    OK(cts_attach(segment, member, &h));
    return h;
}

cts_lock *open_lock(uint32_t permits) {
    cts_lock *l;
    OK(cts_lock_open(segment, permits, &l));
    return l;
}

int label(cts_handle *h, const char *text) {
    return cts_label(h, text, strlen(text));
}

int has(const cts_entry *entry, const char *member, const char *text) {
    return strcmp(entry->member, member) == 0 && entry->len == strlen(text) &&
           memcmp(entry->data, text, entry->len) == 0;
}

int scans_as(cts_handle *h, const char *expected) {
    const cts_entry *entries;
    size_t count;
    char found[1024] = "";
    OK(cts_scan(h, &entries, &count));
    for (const cts_entry *entry = entries; count-- > 0; entry++) {
        size_t used = strlen(found);
        snprintf(found + used, sizeof found - used, "%s=%.*s ", entry->member, (int)entry->len,
                 (const char *)entry->data);
    }
    if (strcmp(found, expected) == 0)
        return 1;
    fprintf(stderr, "the scan is \"%s\", not \"%s\"\n", found, expected);
    return 0;
}

void run(void (*test)(void), const char *name) {
    alarm(120); /* This only turns a hang into a failure. */
    test();
    /* This would be refused if a closed handle had kept its hold. */
    int result = cts_destroy(segment);
    CHECK(result == CTS_OK || result == CTS_ERR_NOT_FOUND);
    printf("ok %s\n", name);
    fflush(stdout);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    if (getenv("UNKIND"))
        be_unkind();
    segment = argv[1];
    snprintf(path, sizeof path, "/dev/shm/cts.%s", segment);

    /* Before any thread: in a child, valgrind takes glibc's cache of their stacks for a leak. */
    test_fork();
    test_watch();
    test_errors();
    test_arguments();
    test_segments();
    test_timestamps();
    test_lock();
    test_consensus();
    if (getenv("CROWD"))
        test_crowd();
    puts("all passed");
    return 0;
}
