/* Puts libcts under the loads whose instructions `count` compares with the recorded ones. */

#include <libcts.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <valgrind/callgrind.h>

enum { MOST_MEMBERS = 128, WARM_UP = 3 * MOST_MEMBERS };

static char segment[64];
static cts_handle *members[MOST_MEMBERS];
static size_t size;

static void check(int result) {
    if (result < 0) {
        fprintf(stderr, "%s\n", cts_last_error());
        cts_force_destroy(segment);
        exit(1);
    }
}

static void label(size_t member) {
    static const char data[64] = "busy";
    check(cts_label(members[member], data, sizeof data));
}

static void scan(size_t member) {
    const cts_entry *entries;
    size_t count;
    check(cts_scan(members[member], &entries, &count));
}

static void quiet_label(size_t step) {
    (void)step;
    label(size / 2);
}

static void quiet_scan(size_t step) {
    (void)step;
    scan(size / 2);
}

static void in_turn(size_t step) {
    label(step % size);
}

static void one_changed(size_t step) {
    label(step % size);
    scan(0);
}

static void in_turn_with_scans(size_t step) {
    label(step % size);
    scan(step % size);
}

/* Takes `steps` steps of a load on a new segment, and has callgrind dump their cost as `name`. */
static void measure(const char *name, void (*load)(size_t), size_t steps) {
    char text[64];
    check(cts_create(segment, size, 64, 0));
    for (size_t member = 0; member < size; member++) {
        snprintf(text, sizeof text, "member-%zu", member);
        check(cts_attach(segment, text, &members[member]));
        label(member);
    }
    for (size_t member = 0; member < size; member++)
        scan(member);
    for (size_t step = 0; step < WARM_UP; step++)
        load(step);

    CALLGRIND_ZERO_STATS;
    for (size_t step = 0; step < steps; step++)
        load(step);
    snprintf(text, sizeof text, "%s %zu", name, size);
    CALLGRIND_DUMP_STATS_AT(text);

    for (size_t member = 0; member < size; member++)
        cts_detach(members[member]);
    check(cts_destroy(segment));
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: loads STEPS\n");
        return 2;
    }
    size_t steps = strtoul(argv[1], NULL, 10);
    snprintf(segment, sizeof segment, "instructions-%d", getpid());
    for (size = 8; size <= MOST_MEMBERS; size *= 4) {
        measure("quiet", quiet_label, steps);
        measure("quiet", quiet_scan, steps);
        measure("one-changed", one_changed, steps);
        measure("in-turn", in_turn, steps);
        measure("in-turn-with-scans", in_turn_with_scans, steps);
    }
}
