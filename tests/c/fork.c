/* Children that inherit handles, and processes that die with theirs. */

#include "check.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

/* Not local, so that a process that dies with one open has not leaked it. */
static cts_handle *h;
static cts_lock *l;

/* Runs `body` in a child, and returns its exit code, or minus the signal that killed it. */
static int in_child(void (*body)(void)) {
    int status;
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        body();
        _exit(0);
    }
    CHECK(waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static void use_the_inherited_member(void) {
    const cts_entry *entries;
    cts_entry entry;
    size_t count;
    FAILS(CTS_ERR_FORKED, "fork", label(h, "stray"));
    RETURNS(CTS_ERR_FORKED, cts_scan(h, &entries, &count));
    RETURNS(CTS_ERR_FORKED, cts_latest(h, &entry));
    RETURNS(CTS_ERR_FORKED, cts_verify(h));

    /* This descriptor takes the number that the handle's had. Closing the handle must spare it. */
    int reused = open("/dev/null", O_RDONLY);
    cts_detach(h);
    CHECK(close(reused) == 0);

    RETURNS(CTS_ERR_BUSY, cts_attach(segment, "parent", &h));
    h = attach("child");
    OK(label(h, "2"));
    cts_detach(h);
}

static void a_child_cannot_use_or_free_its_parents_member(void) {
    cts_handle *second;
    OK(cts_create(segment, 0, 0, 0));
    h = attach("parent");
    OK(label(h, "1"));
    RETURNS(0, in_child(use_the_inherited_member));
    RETURNS(CTS_ERR_BUSY, cts_attach(segment, "parent", &second));
    CHECK(scans_as(h, "parent=1 child=2 "));
    OK(label(h, "3"));
    CHECK(scans_as(h, "child=2 parent=3 "));
    cts_detach(h);
}

static void use_the_inherited_lock(void) {
    RETURNS(CTS_ERR_FORKED, cts_lock_release(l));
    RETURNS(CTS_ERR_FORKED, cts_lock_acquire(l, 0, NULL));
    RETURNS(CTS_ERR_FORKED, cts_lock_cancel(l));
    RETURNS(CTS_ERR_FORKED, cts_lock_verify(l));
    cts_lock_close(l);
}

static void a_child_cannot_use_or_release_its_parents_lock(void) {
    l = open_lock(1);
    OK(cts_lock_acquire(l, 0, NULL));
    RETURNS(0, in_child(use_the_inherited_lock));
    cts_lock *other = open_lock(1);
    RETURNS(CTS_ERR_TIMEOUT, cts_lock_acquire(other, 0, NULL));
    OK(cts_lock_release(l));
    OK(cts_lock_acquire(other, 0, NULL));
    cts_lock_close(other);
    cts_lock_close(l);
}

/* The orphan lives until `leash` closes. */
static int leash[2];

static void die_and_leave_an_orphan(void) {
    int started[2];
    char byte;
    CHECK(pipe(started) == 0);
    if (fork() == 0) {
        close(leash[1]);
        close(started[1]);
        _exit((int)read(leash[0], &byte, 1));
    }
    close(started[1]);
    CHECK(read(started[0], &byte, 1) == 0);
    raise(SIGKILL);
}

static void label_and_die(void) {
    h = attach("a");
    OK(label(h, "last words"));
    die_and_leave_an_orphan();
}

static void a_death_frees_the_member_though_a_child_lives(void) {
    OK(cts_create(segment, 0, 0, 0));
    CHECK(pipe(leash) == 0);
    RETURNS(-SIGKILL, in_child(label_and_die));
    h = attach("a");
    CHECK(scans_as(h, "a=last words "));
    cts_detach(h);
    CHECK(close(leash[0]) == 0 && close(leash[1]) == 0);
}

static void acquire_and_die(void) {
    l = open_lock(1);
    OK(cts_lock_acquire(l, 0, NULL));
    die_and_leave_an_orphan();
}

static void a_death_passes_the_permit_on_and_is_reported_once(void) {
    uint32_t permit = 77;
    CHECK(pipe(leash) == 0);
    RETURNS(-SIGKILL, in_child(acquire_and_die));
    l = open_lock(1);
    RETURNS(CTS_OK_HOLDER_DIED, cts_lock_acquire(l, 0, &permit));
    CHECK(permit == 0);
    OK(cts_lock_release(l));
    OK(cts_lock_acquire(l, 0, NULL));
    cts_lock_close(l);
    CHECK(close(leash[0]) == 0 && close(leash[1]) == 0);
}

void test_fork(void) {
    RUN(a_child_cannot_use_or_free_its_parents_member);
    RUN(a_child_cannot_use_or_release_its_parents_lock);
    RUN(a_death_frees_the_member_though_a_child_lives);
    RUN(a_death_passes_the_permit_on_and_is_reported_once);
}
