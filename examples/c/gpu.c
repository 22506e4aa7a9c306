/*
 * A GPU queue: a program waits its turn for one of the host's GPUs, and works on it. The number of
 * its permit is the number of its GPU.
 *
 *     cc gpu.c $(pkg-config --cflags --libs libcts) -o gpu
 *     for job in 1 2 3 4 5 6; do sleep "$job" | ./gpu gpus 4 & done
 *     cts-cli queue gpus
 */

#include <stdio.h>
#include <stdlib.h>

#include <libcts.h>

/* Put the real work here. This reads its input to the end. */
static void train(unsigned gpu) {
    printf("training on GPU %u\n", gpu);
    fflush(stdout);
    while (getchar() != EOF)
        continue;
}

int main(int argc, char **argv) {
    if (argc != 3 || atoi(argv[2]) < 1) {
        fputs("usage: gpu LOCK GPUS\n", stderr);
        return 64;
    }

    cts_lock *gpus = NULL;
    uint32_t gpu;
    int result = cts_lock_open(argv[1], (uint32_t)atoi(argv[2]), &gpus);
    if (result < 0 || (result = cts_lock_acquire(gpus, -1, &gpu)) < 0) {
        fprintf(stderr, "gpu: %s\n", cts_last_error());
        cts_lock_close(gpus);
        return 1;
    }

    if (result == CTS_OK_HOLDER_DIED)
        printf("the last job on GPU %u was killed\n", (unsigned)gpu);
    train(gpu);
    cts_lock_close(gpus); /* This releases the permit too. */
    return 0;
}
