#include "system_call_filter.h"

#include <elf.h>
#include <errno.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "base/log.h"

#if defined(__x86_64__) && defined(__LP64__)
#define MACHINE EM_X86_64
#elif defined(__aarch64__) && defined(__AARCH64EL__)
#define MACHINE EM_AARCH64
#endif

#ifdef MACHINE

/* clang-format off */
static const uint32_t ALLOWED[] = {
    /* Connections. */
    SYS_accept4, SYS_recvfrom, SYS_recvmsg, SYS_sendto, SYS_sendmsg, SYS_shutdown, SYS_close,
    SYS_getsockopt, SYS_setsockopt, SYS_getsockname, SYS_getpeername, SYS_ioctl,
    SYS_epoll_ctl, SYS_epoll_pwait, SYS_ppoll,
    /* Batched and asynchronous reads and writes. */
    SYS_io_setup, SYS_io_submit, SYS_io_getevents, SYS_io_cancel, SYS_io_destroy, SYS_eventfd2,
    /* Memory. */
    SYS_brk, SYS_mmap, SYS_mremap, SYS_munmap, SYS_mprotect, SYS_madvise, SYS_mlock2, SYS_munlock,
    /* Files. */
    SYS_openat, SYS_read, SYS_readv, SYS_pread64, SYS_preadv, SYS_write, SYS_writev, SYS_pwrite64,
    SYS_pwritev, SYS_lseek, SYS_fcntl, SYS_flock, SYS_fstat, SYS_newfstatat, SYS_statx, SYS_fstatfs,
    SYS_fsync, SYS_fdatasync, SYS_sync_file_range, SYS_fadvise64, SYS_fallocate, SYS_ftruncate,
    SYS_renameat, SYS_unlinkat, SYS_dup3,
    /* The machine's name, which decides who `user@host` is when passwords are reloaded. */
    SYS_uname,
    /* The process itself. */
    SYS_clock_gettime, SYS_getrusage, SYS_getrandom, SYS_getpid, SYS_gettid, SYS_geteuid, SYS_futex,
    SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_restart_syscall, SYS_exit_group,
#ifdef __x86_64__
    /* Older forms of the above, which C libraries use where they exist. */
    SYS_epoll_wait, SYS_poll, SYS_open, SYS_stat, SYS_lstat, SYS_rename, SYS_unlink, SYS_dup2,
#endif
};
/* clang-format on */

/* What follows is the kernel's interface, since musl comes without the kernel's headers. */
struct bpf_instruction {
    uint16_t code;
    uint8_t skip_if_true;
    uint8_t skip_if_false;
    uint32_t operand;
};

struct bpf_program {
    uint16_t length;
    const struct bpf_instruction *instructions;
};

enum { BPF_LOAD = 0x20, BPF_IF_EQUAL = 0x15, BPF_RETURN = 0x06 };
enum { OFFSET_OF_NUMBER = 0, OFFSET_OF_ARCHITECTURE = 4 };
enum { SECCOMP_MODE_FILTER = 2, SECCOMP_RET_ERRNO = 0x50000, SECCOMP_RET_ALLOW = 0x7fff0000 };
#define AUDIT_ARCH_64BIT_LE 0xc0000000U

bool system_call_filter_install(void) {
    enum { COUNT = COUNT_OF(ALLOWED) };
    /* The numbers mean other calls under another architecture, such as i386 on x86-64. */
    struct bpf_instruction code[COUNT + 5] = {
        {BPF_LOAD, .operand = OFFSET_OF_ARCHITECTURE},
        {BPF_IF_EQUAL, .skip_if_false = COUNT + 1, .operand = AUDIT_ARCH_64BIT_LE | MACHINE},
        {BPF_LOAD, .operand = OFFSET_OF_NUMBER},
        [COUNT + 3] = {BPF_RETURN, .operand = SECCOMP_RET_ERRNO | EPERM},
        {BPF_RETURN, .operand = SECCOMP_RET_ALLOW},
    };
    for (size_t i = 0; i < COUNT; i++)
        code[3 + i] = (struct bpf_instruction){BPF_IF_EQUAL, .skip_if_true = (uint8_t)(COUNT - i),
                                               .operand = ALLOWED[i]};
    struct bpf_program program = {COUNT_OF(code), code};
    return (prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) == 0 &&
            prctl(PR_SET_SECCOMP, (unsigned long)SECCOMP_MODE_FILTER, &program) == 0) ||
           log_failure("-o drop_privileges: cannot filter system calls: %s", strerror(errno));
}

#else

bool system_call_filter_install(void) {
    return log_failure("-o drop_privileges: there is a filter only for x86-64 and AArch64; "
                       "use the systemd unit, which has its own");
}

#endif
