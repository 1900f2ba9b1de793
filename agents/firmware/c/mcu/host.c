/* The host of firmware with a main loop. emulator.py has the same layout.
 *
 * Each request is the size of the shared memory. Every board is a coroutine with its own stack and
 * statics, and runs up to the heading's `until`. The reply is the number of events that they wrote.
 */
#undef _FORTIFY_SOURCE /* which refuses to jump between stacks */
#include "../child.h"

#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

#include "link.h"

#define STACK (256 * 1024)
#define GUARD (64 * 1024)

typedef struct {
    progress at;
    mcu_part part;
    double from, until; /* ns */
    uint32_t boards, room; /* for events */
    uint64_t sent_count;
    uint8_t sent[4096];
} heading;

typedef struct {
    float levels[MCU_PINS], powered, unused;
} inputs;

typedef struct {
    double time;
    uint32_t board;
    uint16_t channel, value;
} event;

typedef struct {
    jmp_buf resume;
    char *stack;
    word *statics;
    int running;
    double reset_at; /* ns */
    uint64_t high;   /* a bit for each pin */
    uint64_t taken;  /* bytes of serial input */
    uint8_t storage[MCU_STORAGE];
} board;

static const mcu_entry *firmware;
static mcu_link wires;
static jmp_buf scheduler;
static heading *shared;
static board *current;
static event *events;
static uint32_t written;

static void *allocated(void *memory)
{
    if (!memory || memory == MAP_FAILED)
        fail("ran out of memory");
    return memory;
}

static void emit(double time, unsigned channel, unsigned value)
{
    if (written == shared->room)
        fail("toggles its pins too fast: no backlight follows over a million edges a second");
    if (channel < MCU_PINS)
        current->high ^= UINT64_C(1) << channel;
    events[written++] = (event){current->reset_at + time, shared->at.board, channel, value};
}

static void exchange(void)
{
    if (!_setjmp(current->resume))
        _longjmp(scheduler, 1);
}

/* In reset, every pin lets go. */
static void hold_in_reset(double time)
{
    for (unsigned pin = 0; current->high; pin++)
        if (current->high >> pin & 1)
            emit(time, pin, 0);
    current->running = 0;
    current->reset_at += time;
}

static void reset(double time)
{
    hold_in_reset(time);
    _longjmp(scheduler, 1);
}

static void boot(void) { firmware->power_up(&wires); }

/* GCC leaves `for (;;) {}` as one jump to itself, in which no virtual time passes. So it does not
 * matter when a timer's signal finds the firmware there.
 */
static void catch_empty_loop(int number, siginfo_t *info, void *context)
{
    const mcontext_t *registers = &((ucontext_t *)context)->uc_mcontext;
#if defined __x86_64__
    if (!memcmp((void *)registers->gregs[REG_RIP], "\xEB\xFE", 2))
        firmware->spin();
#elif defined __aarch64__
    if (*(uint32_t *)registers->pc == 0x14000000)
        firmware->spin();
#endif
}

static void watch_for_empty_loops(void)
{
    const int flags = SA_SIGINFO | SA_NODEFER | SA_RESTART;
    sigaction(SIGVTALRM, &(struct sigaction){.sa_sigaction = catch_empty_loop, .sa_flags = flags}, 0);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 1000}, {0, 1000}}, 0);
}

/* Not swapcontext, which makes a system call at each switch. */
static void enter(board *b)
{
    static ucontext_t context;
    if (_setjmp(scheduler))
        return;
    if (b->running)
        _longjmp(b->resume, 1);
    b->running = 1;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = b->stack, .ss_size = STACK};
    makecontext(&context, boot, 0);
    setcontext(&context);
}

static void run(board *b, const inputs *in)
{
    current = b;
    if (!in->powered) {
        hold_in_reset(shared->from - b->reset_at);
        b->reset_at = shared->until, b->taken = wires.sent_count;
        return;
    }
    wires.levels = in->levels, wires.storage = b->storage, wires.taken = &b->taken;
    do {
        wires.until = shared->until - b->reset_at;
        copy(statics, b->running ? b->statics : after_reset);
        enter(b);
    } while (!b->running);
    copy(b->statics, statics);
}

static board *new_boards(uint32_t count)
{
    board *boards = allocated(calloc(count, sizeof(board)));
    for (board *b = boards; b < boards + count; b++) {
        const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
        b->stack = (char *)allocated(mmap(NULL, GUARD + STACK, PROT_NONE, flags, -1, 0)) + GUARD;
        if (mprotect(b->stack, STACK, PROT_READ | PROT_WRITE))
            fail("ran out of memory");
        b->statics = allocated(malloc(words * sizeof(word) + 1));
        memset(b->storage, 0xFF, MCU_STORAGE);
    }
    return boards;
}

int main(int argc, char **argv)
{
    firmware = start(argc, argv, "blg_host_entry");
    watch_for_empty_loops();
    shared = shared_memory(answer(words * sizeof(word)));
    wires = (mcu_link){shared->part, .emit = emit, .exchange = exchange, .reset = reset, .fail = fail};
    const inputs *in = (inputs *)(shared + 1);
    board *boards = new_boards(shared->boards);
    uint8_t *sent = NULL;
    events = (event *)(in + shared->boards);
    for (;; answer(written)) {
        wires.sent = sent = allocated(realloc(sent, wires.sent_count + shared->sent_count + 1));
        memcpy(sent + wires.sent_count, shared->sent, shared->sent_count);
        wires.sent_count += shared->sent_count;
        written = 0;
        for (uint32_t i = 0; i < shared->boards; i++) {
            shared->at.board = i;
            run(boards + i, in + i);
        }
    }
}
