/*
 * Leader election: each candidate proposes itself, and all learn the same winner, however late they
 * come. The result stands even if the winner dies, so give each term an election of its own.
 *
 *     cc leader.c $(pkg-config --cflags --libs libcts) -o leader
 *     for node in a b c; do ./leader term-1 "$node" & done
 */

#include <stdio.h>
#include <string.h>

#include <libcts.h>

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("usage: leader ELECTION CANDIDATE\n", stderr);
        return 64;
    }

    const char *me = argv[2];
    char leader[CTS_MAX_PROPOSAL + 1];
    size_t len;
    if (cts_propose(argv[1], me, strlen(me), leader, CTS_MAX_PROPOSAL, &len) < 0) {
        fprintf(stderr, "leader: %s\n", cts_last_error());
        return 1;
    }
    leader[len] = '\0';

    if (strcmp(leader, me) == 0)
        printf("%s leads\n", me);
    else
        printf("%s follows %s\n", me, leader);
    return 0;
}
