/* What board.c needs of a machine. For a new board, write these five functions. */
#ifndef NAVLOOP_PORT_H
#define NAVLOOP_PORT_H

#include <stddef.h>
#include <stdint.h>

void port_open(void);
/* Wait for the next byte of the serial line. Return -1 if the line is closed for good. */
int port_read(void);
/* It may hold the bytes back until port_read has to wait. */
void port_write(const uint8_t *data, size_t length);
/* The instructions between these two calls, or 0 if they cannot be counted. */
void port_start_counting(void);
uint64_t port_instructions(void);

#endif
