/*
 * A status board: publish one member's status, then list everybody's, oldest first.
 *
 *     cc board.c $(pkg-config --cflags --libs libcts) -o board
 *     ctsd init jobs
 *     ./board jobs builder compiling
 */

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include <libcts.h>

static void print(const cts_entry *entry) {
    /* The data is someone else's: no zero byte ends it, and it must not drive the terminal. */
    const unsigned char *data = entry->data;
    printf("%s\t", entry->member);
    for (size_t i = 0; i < entry->len; i++)
        putchar(isprint(data[i]) ? data[i] : '?');
    putchar('\n');
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: board SEGMENT MEMBER TEXT\n", stderr);
        return 64;
    }

    cts_handle *h = NULL;
    const cts_entry *entries;
    size_t count;
    if (cts_attach(argv[1], argv[2], &h) < 0 || cts_label(h, argv[3], strlen(argv[3])) < 0 ||
        cts_scan(h, &entries, &count) < 0) {
        fprintf(stderr, "board: %s\n", cts_last_error());
        cts_detach(h);
        return 1;
    }

    for (size_t i = 0; i < count; i++)
        print(&entries[i]);
    cts_detach(h);
    return 0;
}
