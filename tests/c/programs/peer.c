/*
 * Labels as member "c" until its input closes, and then prints its last data. Each label is
 * "COUNT SEEN": its own count, and that of member "rust" in the scan just before.
 */

#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <stdio.h>
#include <string.h>

#include <libcts.h>

static int fail(const char *why) {
    fprintf(stderr, "peer: %s\n", why);
    return 1;
}

int main(int argc, char **argv) {
    struct pollfd input = {.fd = 0, .events = POLLIN};
    unsigned long count = 0, seen = 0;
    char data[64];
    cts_handle *h;
    if (argc != 2 || cts_attach(argv[1], "c", &h) < 0)
        return fail(cts_last_error());

    do {
        const cts_entry *entries;
        size_t listed;
        if (cts_scan(h, &entries, &listed) < 0)
            return fail(cts_last_error());
        for (size_t i = 0; i < listed; i++) {
            unsigned long before = seen;
            snprintf(data, sizeof data, "%.*s", (int)entries[i].len, (const char *)entries[i].data);
            if (strcmp(entries[i].member, "rust") == 0 &&
                (sscanf(data, "%lu", &seen) != 1 || seen < before))
                return fail("a scan went back in time");
        }
        snprintf(data, sizeof data, "%lu %lu", ++count, seen);
        if (cts_label(h, data, strlen(data)) < 0)
            return fail(cts_last_error());
    } while (poll(&input, 1, 0) == 0);

    cts_detach(h);
    puts(data);
    return 0;
}
