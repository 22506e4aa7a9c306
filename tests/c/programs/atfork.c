/*
 * A program whose own fork handlers use the library, on the lock that its first argument names.
 *
 * If its second is "early", it registers them before the library is initialized, as a program does
 * that loads the library with dlopen. Otherwise it registers them in its first constructor.
 */

#define _GNU_SOURCE

#include <assert.h>
#include <pthread.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <libcts.h>

static const char *name;
static int is_early, is_done;
static cts_lock *held, *childs_own;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void expect_it_held(void) {
    cts_lock *rival;
    assert(cts_lock_open(name, 1, &rival) == CTS_OK);
    assert(cts_lock_acquire(rival, 0, NULL) == CTS_ERR_TIMEOUT);
    cts_lock_close(rival);
}

static void prepare(void) {
    pthread_mutex_lock(&mutex);
    expect_it_held();
}

static void in_parent(void) {
    expect_it_held();
    pthread_mutex_unlock(&mutex);
}

static void in_child(void) {
    alarm(60);
    assert(cts_lock_release(held) == CTS_ERR_FORKED);
    cts_lock_close(held);
    assert(cts_lock_open(name, 1, &childs_own) == CTS_OK);
}

static void before_the_library(int argc, char **argv, char **environment) {
    (void)environment;
    is_early = argc == 3 && strcmp(argv[2], "early") == 0;
    if (is_early)
        pthread_atfork(prepare, in_parent, in_child);
}
__attribute__((used, section(".preinit_array"))) static void (*const preinit)(
    int, char **, char **) = before_the_library;

__attribute__((constructor(101))) static void first_constructor(void) {
    if (!is_early)
        pthread_atfork(prepare, in_parent, in_child);
}

/* Opens and closes handles during the forks, under the handlers' mutex if that is allowed. */
static void *keep_busy(void *unused) {
    while (!__atomic_load_n(&is_done, __ATOMIC_RELAXED)) {
        if (!is_early)
            pthread_mutex_lock(&mutex);
        expect_it_held();
        if (!is_early)
            pthread_mutex_unlock(&mutex);
        usleep(100);
    }
    return unused;
}

static void expect_success(pid_t child) {
    int status;
    assert(waitpid(child, &status, 0) == child && status == 0);
}

int main(int argc, char **argv) {
    pthread_t thread;
    assert(argc == 3);
    name = argv[1];
    alarm(60);
    assert(cts_lock_open(name, 1, &held) == CTS_OK && cts_lock_acquire(held, 0, NULL) == CTS_OK);

    /* The system call itself runs no handler. */
    pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (child == 0) {
        in_child();
        _exit(0);
    }
    expect_success(child);

    assert(pthread_create(&thread, NULL, keep_busy, NULL) == 0);
    for (int round = 0; round < 50; round++) {
        if ((child = fork()) == 0)
            _exit(cts_lock_acquire(childs_own, 0, NULL) != CTS_ERR_TIMEOUT);
        expect_success(child);
    }
    __atomic_store_n(&is_done, 1, __ATOMIC_RELAXED);
    assert(pthread_join(thread, NULL) == 0);
    expect_it_held();
    return cts_lock_release(held);
}
