/* Arm's MPS2 board with the Cortex-M7 (AN500), with no operating system. The line is UART 0, at 115,200 baud. */
#include <stdlib.h>
#include <string.h>

#include "port.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define NVIC_ENABLE REGISTER(0xE000E100)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

enum { CLOCK_HZ = 25000000, BAUD = 115200, TX_FULL = 1, RX_FULL = 2, TX_ON = 1, RX_ON = 2, RX_INTERRUPT = 8 };
enum { NS_PER_TICK = 1000000000 / CLOCK_HZ, TRIAL_TICKS = 1000 };

extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
static uint32_t instructions_per_tick, started;
static volatile uint8_t ring[4096];
static volatile uint32_t written, taken;

void port_open(void) {
    /* With -icount shift=0, qemu takes a nanosecond for each instruction. A real board fails this trial. */
    uint32_t turns = TRIAL_TICKS * NS_PER_TICK / 2;
    TIMER_RELOAD = UINT32_MAX;
    TIMER_CONTROL = 1;
    port_start_counting();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc");
    instructions_per_tick = started - TIMER_VALUE - TRIAL_TICKS <= 1 ? NS_PER_TICK : 0;
    UART_CONTROL |= RX_ON | RX_INTERRUPT;
    (void)UART_DATA; /* qemu looks for input only when it is read */
    NVIC_ENABLE = 1;
}

static void on_receive(void) {
    UART_CLEAR = RX_FULL;
    while (UART_STATE & RX_FULL && written - taken < sizeof ring) ring[written++ % sizeof ring] = (uint8_t)UART_DATA;
}

int port_read(void) {
    while (written == taken) {
        __asm__ volatile("cpsid i");
        on_receive();
        if (written == taken) __asm__ volatile("wfi");
        __asm__ volatile("cpsie i\n isb");
    }
    const uint8_t byte = ring[taken % sizeof ring];
    taken++;
    return byte;
}

void port_write(const uint8_t *data, size_t length) {
    for (size_t at = 0; at < length; at++) {
        while (UART_STATE & TX_FULL) continue;
        UART_DATA = data[at];
    }
}

/* qemu holds its bytes back meanwhile, so none is lost. */
void port_start_counting(void) {
    if (instructions_per_tick) __asm__ volatile("cpsid i");
    started = TIMER_VALUE;
}

uint64_t port_instructions(void) {
    const uint32_t ticks = started - TIMER_VALUE;
    __asm__ volatile("cpsie i");
    return (uint64_t)ticks * instructions_per_tick;
}

/* For the example's printf and exit. A reset ends qemu, if it has -no-reboot. */
int _write(int file, const char *text, int length) {
    (void)file;
    port_write((const uint8_t *)text, (size_t)length);
    return length;
}

void _exit(int status) {
    (void)status;
    for (;;) RESET_CONTROL = 0x05FA0004;
}

void _fini(void) {}

static void on_fault(void) { _exit(1); }

void on_reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    UART_DIVIDER = CLOCK_HZ / BAUD;
    UART_CONTROL = TX_ON;
    exit(main());
}

__attribute__((section(".vectors"), used)) static const struct {
    uint8_t *stack;
    void (*handlers[16])(void);
} vectors = {stack_top, {on_reset, on_fault, on_fault, [15] = on_receive}};
