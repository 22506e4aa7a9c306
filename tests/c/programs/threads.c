/*
 * Threads that share a board and a lock, for ThreadSanitizer.
 *
 *     threads BOARD LOCK [race]
 *
 * It is correct, unless the third argument adds a race of its own.
 */

#include <pthread.h>
#include <sanitizer/tsan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <libcts.h>

enum { THREADS = 4, ROUNDS = 20, STEPS = 20, SIZE = 2000 };

static char **arguments;
static long guarded, unguarded;

static void check(int result) {
    if (result < 0) {
        fprintf(stderr, "%s\n", cts_last_error());
        exit(1);
    }
}

/* The data is large enough for a scan to lend it in place. */
static void label_and_read(cts_handle *h, int step) {
    char data[SIZE];
    const cts_entry *entries;
    size_t count;
    memset(data, step, sizeof data);
    check(cts_label(h, data, sizeof data));
    check(cts_scan(h, &entries, &count));
    for (size_t i = 0; i < count; i++)
        if (memcmp(entries[i].data, (const char *)entries[i].data + 1, SIZE - 1) != 0)
            abort();
}

static void count_under(cts_lock *l) {
    check(cts_lock_acquire(l, -1, NULL));
    __tsan_acquire(&guarded);
    guarded++;
    __tsan_release(&guarded);
    check(cts_lock_release(l));
}

static void *work(void *member) {
    if (arguments[3])
        unguarded++;
    for (int round = 0; round < ROUNDS; round++) {
        cts_handle *h;
        cts_lock *l;
        check(cts_attach(arguments[1], member, &h));
        check(cts_lock_open(arguments[2], 1, &l));
        for (int step = 0; step < STEPS; step++) {
            label_and_read(h, step);
            count_under(l);
        }
        cts_detach(h);
        cts_lock_close(l);
    }
    return NULL;
}

int main(int argc, char **argv) {
    static char members[THREADS][2] = {"a", "b", "c", "d"};
    pthread_t threads[THREADS];
    if (argc < 3)
        return 2;
    arguments = argv;
    check(cts_create(argv[1], THREADS, SIZE, 0));
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, members[i]);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return guarded != THREADS * ROUNDS * STEPS;
}
