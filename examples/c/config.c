/*
 * Shared configuration in a register: any member replaces the settings, and a reader always gets
 * the newest, whole. It shares its segment with the Rust example of the same name.
 *
 *     cc config.c $(pkg-config --cflags --libs libcts) -o config
 *     ./config settings admin 8 500
 *     ./config settings
 */

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include <libcts.h>

struct settings {
    uint32_t workers;
    uint32_t timeout_ms;
};

static int fail(cts_handle *h, const char *why) {
    fprintf(stderr, "config: %s\n", why);
    cts_detach(h);
    return 1;
}

static int set(const char *segment, const char *member, struct settings settings) {
    cts_handle *h = NULL;
    int created = cts_create(segment, 0, sizeof settings, 0);
    if ((created < 0 && created != CTS_ERR_EXISTS) || cts_attach(segment, member, &h) < 0 ||
        cts_label(h, &settings, sizeof settings) < 0)
        return fail(h, cts_last_error());
    cts_detach(h);
    return 0;
}

static int show(const char *segment) {
    cts_handle *h = NULL;
    cts_entry newest;
    struct settings settings;
    if (cts_attach(segment, NULL, &h) < 0 || cts_latest(h, &newest) < 0)
        return fail(h, cts_last_error());
    if (newest.len != sizeof settings)
        return fail(h, "the segment holds something other than settings; use another name");

    /* The entry lasts only until the next call on its handle. */
    memcpy(&settings, newest.data, sizeof settings);
    cts_detach(h);
    printf("%" PRIu32 " workers, timeout %" PRIu32 " ms\n", settings.workers, settings.timeout_ms);
    return 0;
}

static int parse(const char *text, uint32_t *number) {
    char extra;
    return text[0] != '-' && sscanf(text, "%9" SCNu32 "%c", number, &extra) == 1;
}

int main(int argc, char **argv) {
    struct settings settings;
    if (argc == 2)
        return show(argv[1]);
    if (argc == 5 && parse(argv[3], &settings.workers) && parse(argv[4], &settings.timeout_ms))
        return set(argv[1], argv[2], settings);
    fputs("usage: config SEGMENT [MEMBER WORKERS TIMEOUT_MS]\n", stderr);
    return 64;
}
