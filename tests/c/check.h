/* What the cases share. A failed check ends the program. */

#ifndef CHECK_H
#define CHECK_H

#define _POSIX_C_SOURCE 200809L

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <libcts.h>

#define CHECK(condition) check((condition), __FILE__, __LINE__, #condition)
#define RETURNS(code, call) returns((code), (before(#call), call), __FILE__, __LINE__, #call)
#define OK(call) RETURNS(CTS_OK, call)

/* The call fails with `code`, and the last error has `phrase`. */
#define FAILS(code, phrase, call) (RETURNS(code, call), CHECK(!!strstr(cts_last_error(), phrase)))

void check(int holds, const char *file, int line, const char *condition);
void returns(int expected, int found, const char *file, int line, const char *call);

/* See unkind.c. The macros bring the calls that return nothing under its watch. */
void be_unkind(void);
void before(const char *call);
void after(const char *call);
#define WATCHED(function, handle) (before(#function), function(handle), after(#function))
#define cts_detach(h) WATCHED(cts_detach, h)
#define cts_lock_close(l) WATCHED(cts_lock_close, l)
#define cts_watch_close(w) WATCHED(cts_watch_close, w)

/* The name of the segment, and its file. Each case starts with neither. */
extern const char *segment;
extern char path[128];

cts_handle *attach(const char *member);
cts_lock *open_lock(uint32_t permits);
int label(cts_handle *h, const char *text);
int has(const cts_entry *entry, const char *member, const char *text);

/* Whether a scan, written as "a=1 b=2 ", is `expected`. */
int scans_as(cts_handle *h, const char *expected);

void test_arguments(void);
void test_consensus(void);
void test_crowd(void);
void test_errors(void);
void test_fork(void);
void test_lock(void);
void test_segments(void);
void test_timestamps(void);
void test_watch(void);

/* Runs one case, and removes its segment. */
#define RUN(test) run(test, #test)
void run(void (*test)(void), const char *name);

#endif
