/*
 * libcts: who acted last, and in what order, among the processes of one Linux host.
 *
 * A member labels to publish data with a timestamp. A member or a guest scans to get everybody's
 * latest data, oldest first. Neither locks, retries or waits, so a process that is stopped or
 * killed holds up nobody. On top stand fair locks and consensus.
 *
 *     cts_handle *h;
 *     const cts_entry *entries;
 *     size_t count;
 *     if (cts_attach("default", "worker-1", &h) < 0 || cts_label(h, "ready", 5) < 0 ||
 *         cts_scan(h, &entries, &count) < 0)
 *         fprintf(stderr, "%s\n", cts_last_error());
 *
 * Build with `pkg-config --cflags --libs libcts`.
 *
 * Caveats, and what to do about each
 *
 * - fork. A child's calls on an inherited handle return CTS_ERR_FORKED. It can close the handle,
 *   which leaves the parent's alone, and open its own. So a daemon opens handles after it forks.
 *   exec drops every handle, as a death does.
 * - Fork handlers. Yours may call the library. One that was registered before the library was
 *   loaded, as by dlopen, must not wait for another thread that may be opening or closing a handle.
 * - Dead processes. A killed member's last label stays in scans, and the next handle under its name
 *   carries on. A killed holder's permit passes on, and the next holder gets CTS_OK_HOLDER_DIED:
 *   repair what the lock protects.
 * - Stopped processes. They delay no label and no scan, but they keep their names and permits.
 *   Continue them or kill them.
 * - Names use up slots. A member keeps its slot until cts_forget, attached or not. Name members
 *   after their roles, not their process IDs, or create the segment with CTS_EVICT.
 * - Memory on demand. Above 120 slots, a label or a scan calls the kernel when the segment grows,
 *   and can then return CTS_ERR_NO_SPACE. Otherwise neither ever allocates or calls the kernel. To
 *   have that at any size, create the segment with CTS_RESERVED.
 * - CTS_NOTIFY. Each label then makes one system call, a write to the segment's file. It waits for
 *   no watcher and no stopped process, but the kernel makes writes to one file take turns.
 * - Observers. They need only read permission, but are not wait-free: see cts_observe.
 * - Older programs. They get CTS_ERR_VERSION from a newer format. Relink them, or set CTS_FORMAT.
 * - Results are borrowed. Copy what you need of a scan before the next call on its handle.
 * - Removed segments. After rm, handles go on among themselves. Call cts_verify to find out.
 * - Descriptors. A handle has one, which proves that its process lives, and the handles on a segment
 *   that can grow share another. A watcher has up to four. Do not close them behind the library's
 *   back, as closefrom would.
 * - Threads. A handle can move between threads, but takes one call at a time. Give each thread its
 *   own. A permit belongs to its handle, so a thread's exit does not release it.
 * - pthread_cancel. No call is a cancellation point: the request stays pending until the call has
 *   returned, perhaps with a permit. To end a wait, use cts_lock_cancel or cts_watch_cancel. Do
 *   not call the library with asynchronous cancellation on.
 * - Core dumps leave segments out, so a debugger cannot show data that a scan has lent.
 * - Stack. Every call takes less than 16 KiB of it.
 * - Signals. The library installs no handler. Only cts_lock_cancel and cts_watch_cancel are meant
 *   to be called from one.
 * - Trust. A guest needs write permission, and whoever may write a segment can corrupt it. That
 *   yields an error or a wrong answer, never an access out of bounds, but truncating the file
 *   raises SIGBUS. Keep its mode narrow. Any user can take a name first: create with a mode and
 *   CTS_EXIST_OK to refuse a wider segment of theirs.
 *
 * Contents
 *
 *   errors      CTS_OK, CTS_ERR_*, cts_strerror, cts_last_error
 *   segments    cts_create, cts_create_with, cts_get_limits, cts_get_features, cts_destroy,
 *               cts_force_destroy
 *   timestamps  cts_attach, cts_attach_timeout, cts_observe, cts_label, cts_scan, cts_latest,
 *               cts_age, cts_verify, cts_detach, cts_forget
 *   boards      cts_watch_open, _wait, _fd, _cancel, _state, _close
 *   locks       cts_lock_create, _resize, _disable, _enable, _disabled, _open, _open_existing,
 *               _reopen, _set_command, _acquire, _take, _poll, _withdraw, _held, _release,
 *               _hand_back, _abandon, _cancel, _verify, _close
 *   queues      cts_queue_list, _get, _overflow, _free
 *   consensus   cts_propose, cts_decision
 *
 * Conventions
 *
 * - CTS_OK is 0 and errors are negative. Later releases can add codes. No call aborts or unwinds.
 * - A NULL argument is CTS_ERR_INVALID unless the function says otherwise. Other pointers must be
 *   valid, and a closed handle must not be used. Outputs are written only on success.
 * - Names are strings of 1 to 63 bytes of UTF-8 without control characters. The segment, lock or
 *   decision NAME is the file /dev/shm/cts.NAME. It has no slash, but one leading slash is dropped.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef LIBCTS_H
#define LIBCTS_H

/* Generated by cbindgen from libcts/src/ffi. Do not edit. */

#include <stddef.h>
#include <stdint.h>

/**
 * Success. Errors are negative.
 */
#define CTS_OK 0

/**
 * Success of `cts_lock_acquire`, when the permit's last holder died holding it.
 */
#define CTS_OK_HOLDER_DIED 1

/**
 * An argument is NULL or out of range, or the call makes no sense in the handle's state.
 */
#define CTS_ERR_INVALID -1

/**
 * A name is empty, too long, not UTF-8, or has a character that names cannot have.
 */
#define CTS_ERR_NAME -2

/**
 * No segment has this name.
 */
#define CTS_ERR_NOT_FOUND -3

/**
 * A segment has this name already.
 */
#define CTS_ERR_EXISTS -4

/**
 * The segment's owner and mode do not allow this.
 */
#define CTS_ERR_PERMISSION -5

/**
 * A live handle holds the member, every guest slot, or the segment that was to be destroyed. Or a
 * writer never paused for an observer.
 */
#define CTS_ERR_BUSY -6

/**
 * No slot is left for a new member.
 */
#define CTS_ERR_FULL -7

/**
 * /dev/shm has no room.
 */
#define CTS_ERR_NO_SPACE -8

/**
 * The data is larger than the segment allows, or than the buffer for it.
 */
#define CTS_ERR_TOO_LARGE -9

/**
 * No member has labelled.
 */
#define CTS_ERR_EMPTY -10

/**
 * The time allowed for waiting has passed.
 */
#define CTS_ERR_TIMEOUT -11

/**
 * `cts_lock_cancel` ended the wait.
 */
#define CTS_ERR_CANCELLED -12

/**
 * The file is not a segment, or holds something that no correct process writes.
 */
#define CTS_ERR_DAMAGED -13

/**
 * The segment is for another use: timestamps, a lock or a decision.
 */
#define CTS_ERR_KIND -14

/**
 * A later release made the segment, in a format that this one does not know.
 */
#define CTS_ERR_VERSION -15

/**
 * The segment was made with other settings, or in a format that cannot do this.
 */
#define CTS_ERR_MISMATCH -16

/**
 * The segment was destroyed under this handle.
 */
#define CTS_ERR_DESTROYED -17

/**
 * The segment's name was removed, or now belongs to another segment.
 */
#define CTS_ERR_UNLINKED -18

/**
 * The handle was inherited through fork.
 */
#define CTS_ERR_FORKED -19

/**
 * The segment has no member of this name.
 */
#define CTS_ERR_NO_MEMBER -20

/**
 * The system refused something else, such as a file descriptor.
 */
#define CTS_ERR_SYSTEM -21

/**
 * A bug in libcts. Close the handle.
 */
#define CTS_ERR_INTERNAL -22

/**
 * In place of a group: the caller's own.
 */
#define CTS_OWN_GROUP 4294967295

/**
 * A flag for creating: succeed if it exists, unless it differs in a setting that was not left to
 * its default. Another mode is accepted, but a wider one gives `CTS_ERR_PERMISSION` unless the
 * file belongs to the caller or to root.
 */
#define CTS_EXIST_OK 1

/**
 * A flag for creating: format 1, for programs built with a libcts that knows no other. Without
 * a format's flag, the environment variable CTS_FORMAT decides, and then format 3.
 */
#define CTS_FORMAT_1 2

/**
 * A flag for creating: format 2, for programs built with a libcts that knows no later one.
 */
#define CTS_FORMAT_2 4

/**
 * A flag for creating: format 3, whatever the environment says.
 */
#define CTS_FORMAT_3 64

/**
 * A flag of `cts_create_with`: attaching takes all the memory that labels and scans can need.
 * This is the default up to 120 slots.
 */
#define CTS_RESERVED 8

/**
 * A flag of `cts_create_with`: memory follows the load. This is the default above 120 slots.
 */
#define CTS_ON_DEMAND 16

/**
 * A flag of `cts_create_with`: each label records when it was made, so that an entry has an age.
 */
#define CTS_TIMES 128

/**
 * A flag of `cts_create_with`: each label wakes the watchers, with one system call.
 */
#define CTS_NOTIFY 256

/**
 * A flag of `cts_create_with`: when no slot is left, a new name takes that of the dead or detached
 * member with the oldest label. A live member is never evicted, even if it is stopped.
 */
#define CTS_EVICT 512

/**
 * A flag of `cts_watch_open`: it also counts as a change when a member attaches, detaches or dies.
 */
#define CTS_WATCH_STATES 1

/**
 * A live process holds the member. It may be stopped.
 */
#define CTS_ATTACHED 1

/**
 * The member's last handle detached, or the member has been forgotten.
 */
#define CTS_DETACHED 2

/**
 * The member's last process ended without detaching.
 */
#define CTS_DIED 3

/**
 * In place of a number of permits: all that are in service. Nobody else gets in meanwhile, even if
 * permits are added. With one permit for each reader, this makes a fair reader-writer lock.
 */
#define CTS_TAKE_ALL 4294967295

/**
 * A flag of a request: its process is stopped.
 */
#define CTS_REQUEST_STOPPED 1

/**
 * A flag of a request: later ones go before it until it runs again.
 */
#define CTS_REQUEST_PASSED_OVER 2

/**
 * Further requests wait for a place in the queue, because every slot has a handle.
 */
#define CTS_QUEUE_FULL 1

/**
 * They wait because the queue would have to grow into the last quarter of /dev/shm.
 */
#define CTS_QUEUE_NO_ROOM 2

/**
 * The most bytes that `cts_propose` takes or returns.
 */
#define CTS_MAX_PROPOSAL 4096

/**
 * A member's, a guest's or an observer's attachment to a segment.
 */
typedef struct cts_handle cts_handle;

/**
 * A handle on a first-come-first-served lock. It makes one request at a time.
 */
typedef struct cts_lock cts_lock;

/**
 * A copy of a lock's queue.
 */
typedef struct cts_queue cts_queue;

/**
 * Tells when a segment is worth scanning again, and whether its members are still there.
 */
typedef struct cts_watcher cts_watcher;

/**
 * What a segment, a lock or a decision can hold. Later releases can add fields at the end.
 */
typedef struct cts_limits {
  /**
   * How many members it can have, or how many requests a lock keeps in order.
   */
  uint32_t slots;
  /**
   * How many guests it can have at a time.
   */
  uint32_t guest_slots;
  /**
   * The most bytes that a label can carry.
   */
  uint32_t data_size;
  /**
   * A lock's permits as of now, or 0.
   */
  uint32_t permits;
  /**
   * The version of its layout.
   */
  uint32_t format;
  /**
   * `CTS_RESERVED` or `CTS_ON_DEMAND`.
   */
  uint32_t memory;
} cts_limits;

/**
 * One member's latest data. It and all it points to stay valid and unchanged until the next call
 * on the handle that returned it, and can be passed to `cts_label` on that handle.
 */
typedef struct cts_entry {
  /**
   * The name of the member that published this very data.
   */
  const char *member;
  /**
   * The data, in the handle or in shared memory, aligned to 64 bytes. No zero byte ends it.
   */
  const void *data;
  /**
   * The length of the data in bytes.
   */
  size_t len;
  /**
   * The member's slot.
   */
  uint32_t slot;
} cts_entry;

/**
 * A holder of a lock, or a waiter for it. Later releases can add fields at the end.
 */
typedef struct cts_request {
  /**
   * Its command line: `command_len` bytes of anything, and then a zero. Escape it to show it.
   */
  const char *command;
  size_t command_len;
  /**
   * The permits that it holds, in ascending order. A waiter has none.
   */
  const uint32_t *permits;
  size_t permit_count;
  /**
   * When it joined the queue, in nanoseconds since 1970.
   */
  uint64_t arrived_ns;
  /**
   * When it got its permits, or 0.
   */
  uint64_t granted_ns;
  /**
   * How many it has asked for, or `CTS_TAKE_ALL`.
   */
  uint32_t take;
  /**
   * Its process and user IDs, in its own namespaces. An unknown user is `(uint32_t)-1`.
   */
  uint32_t pid;
  uint32_t uid;
  /**
   * Any of `CTS_REQUEST_STOPPED` and `CTS_REQUEST_PASSED_OVER`.
   */
  uint32_t flags;
} cts_request;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * A few fixed words for any result code. The string is never NULL, and lasts for ever.
 */
const char *cts_strerror(int code);

/**
 * This thread's last failure, as one line with its cause and its remedy.
 *
 * The string is never NULL, and is empty before any failure. It stays as it is until this thread's
 * next failure or its exit. The wording can change between releases: compare codes, not text.
 */
const char *cts_last_error(void);

/**
 * Creates a timestamp segment, atomically. A zero asks for the default.
 *
 * - `slots`: how many members it can have, up to 1,024 (default 16).
 * - `data_size`: the most bytes that a label can carry, up to 1 MiB (default 256).
 * - `mode`: the permissions of its file, which no umask narrows (default 0600).
 *
 * Returns `CTS_ERR_EXISTS` if the name is taken. Of racing creators, exactly one succeeds.
 */
int cts_create(const char *segment, uint32_t slots, uint32_t data_size, uint32_t mode);

/**
 * As `cts_create`, with the `group` of its file or `CTS_OWN_GROUP`, and any of the flags above:
 * `CTS_EXIST_OK`, one format, one kind of memory, and `CTS_TIMES`, `CTS_NOTIFY` and `CTS_EVICT`,
 * which need format 3.
 */
int cts_create_with(const char *segment,
                    uint32_t slots,
                    uint32_t data_size,
                    uint32_t mode,
                    uint32_t group,
                    uint32_t flags);

/**
 * Creates a lock with up to 1,024 `permits` (0 for 1), for instance for several users. The rest is
 * as for `cts_create_with`, but a lock takes only `CTS_EXIST_OK` and a format as flags.
 */
int cts_lock_create(const char *name,
                    uint32_t permits,
                    uint32_t mode,
                    uint32_t group,
                    uint32_t flags);

/**
 * Gets the limits of a segment, a lock or a decision. Read permission is enough. Pass
 * `sizeof *out` as `size`: any fields that this release does not know are set to 0.
 */
int cts_get_limits(const char *segment, struct cts_limits *out, size_t size);

/**
 * Sets `flags` to those of `CTS_TIMES`, `CTS_NOTIFY` and `CTS_EVICT` that a segment was created
 * with. Later releases can add more. Read permission is enough.
 */
int cts_get_features(const char *segment, uint32_t *flags);

/**
 * Removes a segment, a lock or a decision. Returns `CTS_ERR_BUSY` while any handle is attached.
 */
int cts_destroy(const char *segment);

/**
 * Removes a segment even while it is in use. The next call on each attached handle returns
 * `CTS_ERR_DESTROYED`.
 */
int cts_force_destroy(const char *segment);

/**
 * Attaches as `member`, or as a guest, which only scans, if `member` is NULL.
 *
 * A new name gets a free slot. A known one carries on where its last handle stopped, even if that
 * was killed in the middle of a label. Returns `CTS_ERR_BUSY` at once when a live handle holds the
 * member (or every guest slot), and `CTS_ERR_FULL` when no slot is left for a new name.
 */
int cts_attach(const char *segment, const char *member, struct cts_handle **out);

/**
 * As `cts_attach`, but waits up to `timeout_ms` (-1: for ever) for a busy member or guest slot, in
 * no order.
 */
int cts_attach_timeout(const char *segment,
                       const char *member,
                       int64_t timeout_ms,
                       struct cts_handle **out);

/**
 * Attaches as an observer, which needs only read permission and no slot. The handle takes
 * `cts_scan`, `cts_latest`, `cts_age`, `cts_verify` and `cts_detach`.
 *
 * A stopped writer never delays an observer, but it is not wait-free: it copies all data, and tries
 * again if a writer got in the way. After one second of that, a read returns `CTS_ERR_BUSY`.
 * This call returns `CTS_ERR_MISMATCH` for a segment of format 1 or 2.
 */
int cts_observe(const char *segment, struct cts_handle **out);

/**
 * Publishes `len` bytes with a label later than every label finished before this call began.
 * It is wait-free. On an error nothing is published.
 *
 * Returns `CTS_ERR_TOO_LARGE` if `len` is above the segment's data size. `data` cannot be NULL:
 * pass "" for no bytes.
 */
int cts_label(struct cts_handle *h, const void *data, size_t len);

/**
 * Gets the latest data of each member that has labelled, oldest first. It is wait-free, and
 * copies at most 256 bytes of each: larger data is lent where it lies.
 */
int cts_scan(struct cts_handle *h, const struct cts_entry **entries, size_t *count);

/**
 * Gets the entry that a scan would list last, or returns `CTS_ERR_EMPTY` before any label. It is
 * wait-free. With `cts_label` as the write, this is the read of a linearizable register.
 */
int cts_latest(struct cts_handle *h, struct cts_entry *out);

/**
 * Gets how many seconds ago the label of `entry` was made, to within a few milliseconds. The entry
 * is from the last scan or latest on `h`, and it and the others stay valid.
 *
 * Returns `CTS_ERR_MISMATCH` unless the segment was created with times.
 */
int cts_age(const struct cts_handle *h, const struct cts_entry *entry, double *seconds);

/**
 * Checks that the segment's name still leads to this handle's segment. It makes system calls.
 *
 * Returns `CTS_ERR_UNLINKED` after rm or systemd's RemoveIPC, which label and scan cannot notice.
 */
int cts_verify(const struct cts_handle *h);

/**
 * Frees a handle. The member and its last label stay. NULL is ignored.
 */
void cts_detach(struct cts_handle *h);

/**
 * Removes a member: scans no longer list it, and its slot is free for another name.
 *
 * Returns `CTS_ERR_BUSY` while a live handle holds it, and `CTS_ERR_NO_MEMBER` if it is unknown.
 */
int cts_forget(const char *segment, const char *member);

/**
 * Starts watching a timestamp segment. `flags` is 0 or `CTS_WATCH_STATES`. A watcher holds no
 * slot, and needs only read permission.
 */
int cts_watch_open(const char *segment, uint32_t flags, struct cts_watcher **out);

/**
 * Sleeps until the segment has changed since the last call, for at most `timeout_ms`: -1 waits
 * for ever, and 0 only looks. The first call returns at once, so a loop that scans after each
 * wait misses nothing.
 *
 * On a segment with `CTS_NOTIFY`, a label or a death wakes it. On any other, or if the user has no
 * inotify instance left, it polls: every 10 ms, and 0.04 ms more for each member. A death can then
 * take 1 ms longer to notice for each attached member.
 *
 * Returns `CTS_ERR_TIMEOUT` if nothing changed, and `CTS_ERR_DESTROYED` or `CTS_ERR_UNLINKED` once
 * the segment is gone. A signal does not end the wait: its handler can call `cts_watch_cancel`.
 */
int cts_watch_wait(struct cts_watcher *w, int64_t timeout_ms);

/**
 * Returns a descriptor for poll, epoll or an event loop, or a negative error. On any segment, it is
 * readable when `cts_watch_wait(w, 0)` is worth calling, and that call clears it. It stays the same
 * until `cts_watch_close`. Do not read from it or close it.
 */
int cts_watch_fd(const struct cts_watcher *w);

/**
 * Makes the `cts_watch_wait` in progress on this watcher, or else the next one, return
 * `CTS_ERR_CANCELLED`, and makes its descriptor readable. No change is lost. Another thread or a
 * signal handler can call it while the watcher is open.
 */
int cts_watch_cancel(struct cts_watcher *w);

/**
 * Sets `state` to `CTS_ATTACHED`, `CTS_DETACHED` or `CTS_DIED` for the member behind `entry`,
 * which is from a scan of the same segment, and stays valid. It makes system calls.
 */
int cts_watch_state(const struct cts_watcher *w, const struct cts_entry *entry, int *state);

/**
 * Frees a watcher. NULL is ignored.
 */
void cts_watch_close(struct cts_watcher *w);

/**
 * Changes the number of a lock's permits, even while it is busy. Holders keep what they have, and
 * a waiter for more than the new number gets `CTS_ERR_MISMATCH`.
 */
int cts_lock_resize(const char *name, uint32_t permits);

/**
 * Takes `count` permits of a lock out of service, or with a `count` of `CTS_TAKE_ALL` all that it
 * has; `permits` can then be NULL. A holder keeps such a permit to the end. A request for more than
 * are left keeps its place, and holds up nobody.
 *
 * Returns `CTS_ERR_INVALID` if the lock lacks one of them, and `CTS_ERR_MISMATCH` if it has format 1
 * or 2.
 */
int cts_lock_disable(const char *name,
                     const uint32_t *permits,
                     uint32_t count);

/**
 * Brings permits back into service. The arguments are those of `cts_lock_disable`.
 */
int cts_lock_enable(const char *name, const uint32_t *permits, uint32_t count);

/**
 * Returns how many permits of a lock are out of service, and writes their numbers as
 * `cts_lock_held` does. Read permission is enough.
 */
int cts_lock_disabled(const char *name, uint32_t *permits, size_t capacity);

/**
 * Opens a lock with `permits` permits, and creates it with mode 0600 if it is missing.
 *
 * Returns `CTS_ERR_MISMATCH` if it exists with another number. With 0, an existing lock keeps its
 * own number and a new one gets 1. A handle keeps one of the lock's 1,024 slots until it is closed.
 * One that finds none to keep takes one for each request, and may wait for it in no order.
 */
int cts_lock_open(const char *name, uint32_t permits, struct cts_lock **out);

/**
 * As `cts_lock_open`, but returns `CTS_ERR_NOT_FOUND` if the lock is missing, and so does
 * `cts_lock_reopen` on the handle.
 */
int cts_lock_open_existing(const char *name, uint32_t permits, struct cts_lock **out);

/**
 * Sets what the queue shows for the handle's later requests, in place of this process's command
 * line. It keeps the first 244 bytes.
 */
int cts_lock_set_command(struct cts_lock *l, const char *command);

/**
 * After `CTS_ERR_UNLINKED`: opens another handle, on the lock that has the name now. If there is
 * none, it is made with the permits, mode and group that the lock of `l` had.
 */
int cts_lock_reopen(struct cts_lock *l, struct cts_lock **out);

/**
 * Waits its turn for a permit, for at most `timeout_ms`: -1 waits for ever, and 0 only tries.
 *
 * Returns `CTS_OK`, or the positive `CTS_OK_HOLDER_DIED` when the permit's last holder died
 * holding it, so test for failure with `< 0`. Unless `permit` is NULL, it gets the permit's
 * number, counted from 0, which no other holder has.
 *
 * After `CTS_ERR_TIMEOUT` or any other failed wait, the request has left the queue. A signal does
 * not end the wait, but its handler can call `cts_lock_cancel`. A handle that holds a permit
 * already gets `CTS_ERR_INVALID`.
 */
int cts_lock_acquire(struct cts_lock *l, int64_t timeout_ms, uint32_t *permit);

/**
 * As `cts_lock_acquire`, for `count` permits at once, or `CTS_TAKE_ALL`. Later requests wait behind
 * it. Returns `CTS_ERR_MISMATCH` if the lock has fewer, or comes to have while it waits.
 */
int cts_lock_take(struct cts_lock *l, uint32_t count, int64_t timeout_ms);

/**
 * As `cts_lock_take`, but after `CTS_ERR_TIMEOUT` the request stays in the queue, and the next call
 * that acquires carries on with it. Left alone for a second, it is passed over until then.
 */
int cts_lock_poll(struct cts_lock *l, uint32_t count, int64_t timeout_ms);

/**
 * Takes a polled request out of the queue. Without one it does nothing.
 */
int cts_lock_withdraw(struct cts_lock *l);

/**
 * Returns how many permits the handle holds, and writes the numbers of the first `capacity` of them
 * to `permits`, in ascending order. With a `capacity` of 0, `permits` can be NULL.
 */
int cts_lock_held(struct cts_lock *l, uint32_t *permits, size_t capacity);

/**
 * Releases the permits. Returns `CTS_ERR_INVALID` if the handle holds none.
 */
int cts_lock_release(struct cts_lock *l);

/**
 * Releases the permits as if by dying, so that their next holders get `CTS_OK_HOLDER_DIED`.
 */
int cts_lock_abandon(struct cts_lock *l);

/**
 * Releases permits that were not used. Any news of a death is left for their next holders.
 */
int cts_lock_hand_back(struct cts_lock *l);

/**
 * Makes the `cts_lock_acquire` in progress on this handle, or else the next one, return
 * `CTS_ERR_CANCELLED`. Another thread or a signal handler can call it while the handle is open.
 */
int cts_lock_cancel(struct cts_lock *l);

/**
 * As `cts_verify`, for a lock. `cts_lock_acquire` checks by itself only if it has had to sleep, and
 * then at most once in a tick of the kernel's clock.
 */
int cts_lock_verify(struct cts_lock *l);

/**
 * Frees a handle, and releases any permits that it holds. NULL is ignored.
 */
void cts_lock_close(struct cts_lock *l);

/**
 * Copies the queue of the lock `name`: its live holders, then its live waiters, each in the order
 * of their arrival. Free the copy with `cts_queue_free`.
 */
int cts_queue_list(const char *name, struct cts_queue **out);

/**
 * The request at `index`, from 0, which lasts as long as the copy. It is NULL past the end.
 */
const struct cts_request *cts_queue_get(const struct cts_queue *q, size_t index);

/**
 * Returns `CTS_QUEUE_FULL` or `CTS_QUEUE_NO_ROOM` if there were requests that are not listed
 * because they wait for a place, and otherwise 0.
 */
int cts_queue_overflow(const struct cts_queue *q);

/**
 * Frees a copy. NULL is ignored.
 */
void cts_queue_free(struct cts_queue *q);

/**
 * Proposes `len` bytes for a decision, and gets the one value that every proposer gets, now or
 * later. It is one of those proposed. The decision is created if it is missing, and stands until
 * `cts_destroy`. The call ends with probability 1, whichever proposers are stopped or killed.
 *
 * The value goes to `decided`, which has room for `capacity` bytes, and its length to
 * `decided_len`. Too little room gives `CTS_ERR_TOO_LARGE`, but the proposal has been made: call
 * again with more. `CTS_MAX_PROPOSAL` bytes are always enough.
 */
int cts_propose(const char *decision,
                const void *value,
                size_t len,
                void *decided,
                size_t capacity,
                size_t *decided_len);

/**
 * Gets the value of a decision as `cts_propose` does, without proposing one. Returns
 * `CTS_ERR_NOT_FOUND` if nobody has proposed, and `CTS_ERR_EMPTY` while nothing is decided yet.
 */
int cts_decision(const char *decision, void *decided, size_t capacity, size_t *decided_len);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* LIBCTS_H */
