/* A firmware that ends, or stops in `while (1);`. As on a microcontroller, its pins hold and its interrupts go on. */
#define _XOPEN_SOURCE 700

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include "layer.h"

#define SAMPLE_US 4000

static void halt(void)
{
    clock_log("the firmware has halted");
    clock_wait_until(NEVER);
}

/* An empty loop has no block that would move the clock. It shows as CPU time that changes no register either,
 * which tells it from a long call into a library. Nothing can leave such a loop, so this need not return. */
static void look_for_empty_loop(int number, siginfo_t *information, void *context)
{
    static mcontext_t registers_before;
    static uint64_t before_ns = NEVER;
    const mcontext_t *registers = &((ucontext_t *)context)->uc_mcontext;
    (void)number;
    (void)information;
    if (clock_is_running() && clock_ns() == before_ns && !memcmp(registers, &registers_before, sizeof *registers)) {
        halt();
    }
    before_ns = clock_ns();
    memcpy(&registers_before, registers, sizeof *registers);
}

void halt_watch(void)
{
    struct sigaction action = {.sa_sigaction = look_for_empty_loop, .sa_flags = SA_SIGINFO | SA_RESTART | SA_NODEFER};
    struct itimerval sampling = {{0, SAMPLE_US}, {0, SAMPLE_US}};
    atexit(halt);
    sigaction(SIGVTALRM, &action, NULL);
    setitimer(ITIMER_VIRTUAL, &sampling, NULL);
}
