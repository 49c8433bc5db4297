/* A plug-in for qemu's user mode that counts the guest's instructions.
 *
 * The guest gets the count by reading eight bytes from COUNTER_FD; see port_posix.c. Debian ships no header for qemu's
 * plug-ins, so the few functions that are used are declared here. Set API_VERSION to 1 before qemu 9, and else to 2.
 */
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

enum { COUNTER_FD = 200, NO_REGISTERS = 0 };

struct block;
typedef void syscall_hook(uint64_t id, unsigned cpu, int64_t number, uint64_t first, uint64_t second, uint64_t third);
size_t qemu_plugin_tb_n_insns(const struct block *);
void qemu_plugin_register_vcpu_tb_exec_cb(struct block *, void (*)(unsigned, void *), int flags, void *data);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, struct block *));
void qemu_plugin_register_vcpu_syscall_cb(uint64_t id, syscall_hook *);

int qemu_plugin_version = API_VERSION;
static uint64_t instructions;
static int ends[2];

static void on_execution(unsigned cpu, void *length) {
    (void)cpu;
    instructions += (uintptr_t)length;
}

static void on_translation(uint64_t id, struct block *block) {
    (void)id;
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_execution, NO_REGISTERS, (void *)qemu_plugin_tb_n_insns(block));
}

static void on_syscall(uint64_t id, unsigned cpu, int64_t number, uint64_t first, uint64_t second, uint64_t third) {
    (void)id, (void)cpu, (void)number, (void)second;
    if (first == COUNTER_FD && third == sizeof instructions && write(ends[1], &instructions, sizeof instructions) < 0)
        _exit(1);
}

int qemu_plugin_install(uint64_t id, const void *info, int count, char **arguments) {
    (void)info, (void)count, (void)arguments;
    if (pipe(ends) < 0 || dup2(ends[0], COUNTER_FD) < 0) return 1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    qemu_plugin_register_vcpu_syscall_cb(id, on_syscall);
    return 0;
}
