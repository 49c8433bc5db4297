/* The line is standard input and output. On a Linux board, redirect both to a serial device in raw mode. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <unistd.h>

#include "port.h"

enum { COUNTER_FD = 200 }; /* under qemu, navloop's counter answers here; elsewhere it is closed */

static uint8_t received[4096];
static ssize_t next, end;
static uint64_t started;

void port_open(void) { setvbuf(stdout, NULL, _IOFBF, BUFSIZ); }

int port_read(void) {
    if (next == end) {
        if (fflush(stdout) || (end = read(STDIN_FILENO, received, sizeof received)) <= 0) return -1;
        next = 0;
    }
    return received[next++];
}

void port_write(const uint8_t *data, size_t length) { fwrite(data, 1, length, stdout); }

static uint64_t count(void) {
    uint64_t instructions = 0;
    return read(COUNTER_FD, &instructions, sizeof instructions) > 0 ? instructions : 0;
}

void port_start_counting(void) { started = count(); }

uint64_t port_instructions(void) { return count() - started; }
