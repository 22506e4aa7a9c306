/* Workers that label and scan, and check each result against the ledger. The last is a guest. */

#include "mixed.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MEMBERS = WORKERS - 1 };

struct data {
    unsigned member, number;
    /* For each member, a label that was known before this one began. */
    unsigned past[MEMBERS];
    unsigned char filling[900];
};

static void read_known(unsigned known[MEMBERS]) {
    for (int member = 0; member < MEMBERS; member++)
        known[member] = ledger->known[member];
}

static void make_known(const struct data *data) {
    atomic_uint *known = &ledger->known[data->member];
    for (unsigned old = *known; old < data->number;)
        atomic_compare_exchange_weak(known, &old, data->number);
}

/* Half of the labels are short enough for a scan to copy, and it lends the others in place. */
static size_t filling_length(unsigned number) {
    return number % 4 < 2 ? number % 200 : 300 + number % 600;
}

static unsigned char filling(const struct data *data) {
    unsigned sum = data->member + data->number;
    for (int member = 0; member < MEMBERS; member++)
        sum = 31 * sum + data->past[member];
    return sum;
}

static void label(cts_handle *h) {
    struct data data = {.member = worker, .number = ++ledger->begun[worker]};
    read_known(data.past);
    memset(data.filling, filling(&data), sizeof data.filling);
    ok(cts.label(h, &data, offsetof(struct data, filling) + filling_length(data.number)));
    make_known(&data);
}

static const struct data *whole(const cts_entry *entry) {
    const struct data *data = entry->data;
    if (entry->len < offsetof(struct data, filling) || data->member >= MEMBERS ||
        entry->len != offsetof(struct data, filling) + filling_length(data->number))
        fail("data of the wrong length");
    if (atoi(entry->member) != (int)data->member || data->number > ledger->begun[data->member])
        fail("data that its member has not published");
    unsigned char expected = filling(data);
    for (size_t at = 0; at < filling_length(data->number); at++)
        if (data->filling[at] != expected)
            fail("torn data");
    return data;
}

static void check_order(const struct data *earlier, const struct data *later) {
    if (earlier->member == later->member)
        fail("a member is listed twice");
    if (earlier->past[later->member] >= later->number)
        fail("a label is listed before one that was known when it began");
    bool ascends = earlier->member < later->member;
    const struct data *low = ascends ? earlier : later, *high = ascends ? later : earlier;
    unsigned long verdict = (unsigned long)low->number << 32 | high->number << 1 | ascends;
    if ((atomic_exchange(&ledger->verdicts[low->member][high->member], verdict) ^ verdict) == 1)
        fail("two scans disagree on the order of two labels");
}

static void scan(cts_handle *h) {
    unsigned known[MEMBERS], listed[MEMBERS] = {0};
    const cts_entry *entries;
    size_t count;
    read_known(known);
    ok(cts.scan(h, &entries, &count));
    for (size_t later = 0; later < count; later++) {
        const struct data *data = whole(&entries[later]);
        for (size_t earlier = 0; earlier < later; earlier++)
            check_order(entries[earlier].data, data);
        listed[data->member] = data->number;
        make_known(data);
    }
    for (int member = 0; member < MEMBERS; member++)
        if (listed[member] < known[member])
            fail("a scan misses a label that was known when it began");
}

static void latest(cts_handle *h) {
    unsigned known[MEMBERS];
    cts_entry entry;
    read_known(known);
    int result = cts.latest(h, &entry);
    if (result == CTS_ERR_EMPTY && memcmp(known, (unsigned[MEMBERS]){0}, sizeof known) == 0)
        return;
    ok(result);
    const struct data *data = whole(&entry);
    if (data->number < known[data->member])
        fail("the latest is a label that had been replaced");
    make_known(data);
}

void step_on_a_board(void) {
    static cts_handle *h;
    bool is_member = worker < MEMBERS;
    if (!h) {
        char name[] = {'0' + worker, '\0'};
        ok(cts.attach(segment, is_member ? name : NULL, &h));
    }
    int dice = rand() % 1000;
    if (dice == 0) {
        cts.detach(h);
        h = NULL;
    } else if (dice < 500 && is_member) {
        label(h);
    } else if (dice < 900) {
        scan(h);
    } else {
        latest(h);
    }
    ledger->steps[release]++;
}
