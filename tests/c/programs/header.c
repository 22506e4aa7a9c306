/* Valid as C and as C++. The header stands alone, can be included twice, and links from both. */

#include <libcts.h>

#include <libcts.h>

/* The signatures that programs were compiled against. */
int (*create)(const char *, uint32_t, uint32_t, uint32_t) = cts_create;
int (*destroy)(const char *) = cts_destroy;
int (*force_destroy)(const char *) = cts_force_destroy;
int (*attach)(const char *, const char *, cts_handle **) = cts_attach;
int (*label)(cts_handle *, const void *, size_t) = cts_label;
int (*scan)(cts_handle *, const cts_entry **, size_t *) = cts_scan;
int (*latest)(cts_handle *, cts_entry *) = cts_latest;
int (*verify)(const cts_handle *) = cts_verify;
void (*detach)(cts_handle *) = cts_detach;
int (*forget)(const char *, const char *) = cts_forget;
const char *(*words)(int) = cts_strerror;
const char *(*last_error)(void) = cts_last_error;
int (*lock_open)(const char *, uint32_t, cts_lock **) = cts_lock_open;
int (*lock_acquire)(cts_lock *, int64_t, uint32_t *) = cts_lock_acquire;
int (*lock_release)(cts_lock *) = cts_lock_release;
int (*lock_cancel)(cts_lock *) = cts_lock_cancel;
int (*lock_verify)(cts_lock *) = cts_lock_verify;
void (*lock_close)(cts_lock *) = cts_lock_close;
int (*propose)(const char *, const void *, size_t, void *, size_t, size_t *) = cts_propose;

int main(void) {
    return verify(NULL) == CTS_ERR_INVALID ? 0 : 1;
}
