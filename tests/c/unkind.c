/*
 * The suite as an unkind host. Every call that it checks then runs with a pthread_cancel pending,
 * which would abort the process if the library acted on it, and has its use of the stack measured.
 */

#include "check.h"

#include <pthread.h>

#ifndef STACK_LIMIT
#define STACK_LIMIT (16 * 1024)
#endif
#define PAINT 0xa5

static int is_unkind;
/* A watched call can have another in its arguments. */
static __thread int depth;

void be_unkind(void) {
    is_unkind = 1;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    CHECK(pthread_cancel(pthread_self()) == 0);
}

static int is_watched(const char *call) {
    return is_unkind && (strncmp(call, "cts_", 4) == 0 || strncmp(call, "label(", 6) == 0);
}

/* Returns how much of the stack below its caller has lost its paint, and paints it again. */
__attribute__((noinline)) static size_t repaint(void) {
    unsigned char below[32 * 1024], *volatile stack = below;
    /* The far end takes this function's own calls. */
    size_t clean = 1024;
    while (clean < sizeof below && stack[clean] == PAINT)
        clean++;
    memset(stack, PAINT, sizeof below);
    return sizeof below - clean;
}

void before(const char *call) {
    if (is_watched(call)) {
        depth++;
        repaint();
        pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    }
}

void after(const char *call) {
    int state;
    if (is_watched(call)) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
        CHECK(state == PTHREAD_CANCEL_ENABLE);
        size_t used = repaint();
        if (used >= STACK_LIMIT)
            fprintf(stderr, "%zu bytes of stack: %s\n", used, call);
        if (--depth > 0)
            pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    }
}
