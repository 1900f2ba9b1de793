/* The child process that runs one firmware library for any number of boards.
 *
 * Usage: host LIBRARY REQUESTS REPLIES MEMORY; the last three are file descriptors. The first reply
 * is the size of the library's statics. Each request is a number of boards, whose slots lie in
 * MEMORY. For each, the host swaps its statics in, runs one tick and swaps them out; then it replies.
 * host.py has the same layout.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <link.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "backlight_gym.h"

typedef uint64_t word;

typedef struct {
    blg_config config;
    volatile uint32_t board;   /* the one that is running, for the parent to blame */
    volatile uint32_t in_init;
} heading;

typedef struct {
    blg_inputs in;
    blg_outputs out;
    uint32_t tick; /* 0 asks for a reset */
    uint32_t process;
    word statics[];
} slot;

static word *statics;
static size_t words;
static int requests;

static void fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    _exit(1);
}

/* Not memcpy, which AddressSanitizer would stop at the gaps between variables. */
__attribute__((no_sanitize_address)) static void copy(volatile word *to, const word *from)
{
    for (size_t i = 0; i < words; i++)
        to[i] = from[i];
}

/* The library's statics are what stays writable of its segments: .data and .bss. */
static int find_statics(struct dl_phdr_info *object, size_t size, void *base)
{
    uintptr_t start = UINTPTR_MAX, end = 0, read_only = 0;
    (void)size;
    if (object->dlpi_addr != (uintptr_t)base)
        return 0;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t first = object->dlpi_addr + segment->p_vaddr, last = first + segment->p_memsz;
        if (segment->p_type == PT_GNU_RELRO)
            read_only = last;
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            start = first, end = last;
    }
    start = (start > read_only ? start : read_only) / sizeof(word) * sizeof(word);
    statics = (word *)start;
    words = end > start ? (end - start + sizeof(word) - 1) / sizeof(word) : 0;
    return 1;
}

/* Even in an endless loop, this process must not outlive a parent that was killed. */
static void *follow_parent(void *unused)
{
    struct pollfd hang_up = {requests, 0, 0};
    while (poll(&hang_up, 1, -1) < 1) {
    }
    _exit(0);
    return unused;
}

int main(int argc, char **argv)
{
    if (argc != 5)
        fail("usage: host LIBRARY REQUESTS REPLIES MEMORY");
    const int replies = atoi(argv[3]), memory = atoi(argv[4]);
    const struct rlimit no_core = {0, 0};
    pthread_t follower;
    requests = atoi(argv[2]);
    setrlimit(RLIMIT_CORE, &no_core);
    setvbuf(stdout, NULL, _IONBF, 0); /* the last words before a crash matter most */
    pthread_create(&follower, NULL, follow_parent, NULL);

    void *library = dlopen(argv[1], RTLD_NOW);
    if (!library)
        fail(dlerror());
    void (**init)(const blg_config *) = dlsym(library, "blg_host_init");
    void (**tick)(const blg_inputs *, blg_outputs *) = dlsym(library, "blg_host_tick");
    Dl_info found;
    if (!init || !tick || !dladdr(init, &found) || !dl_iterate_phdr(find_statics, found.dli_fbase))
        fail("cannot find the firmware's statics");
    word *after_reset = malloc(words * sizeof(word) + 1);
    if (!after_reset)
        fail("out of memory");
    copy(after_reset, statics);

    /* Firmware may keep pointers to these, so every board sees them at one address. */
    static blg_config config;
    static blg_inputs in;
    static blg_outputs out;
    const size_t stride = sizeof(slot) + words * sizeof(word);
    heading *shared = NULL;
    size_t mapped = 0;
    uint64_t message = words * sizeof(word);
    while (write(replies, &message, 8) == 8 && read(requests, &message, 8) == 8) {
        if (sizeof(heading) + message * stride > mapped) {
            if (shared)
                munmap(shared, mapped);
            mapped = sizeof(heading) + message * stride;
            shared = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
            if (shared == MAP_FAILED)
                fail("out of memory");
        }
        for (uint32_t i = 0; i < message; i++) {
            slot *board = (slot *)((char *)(shared + 1) + i * stride);
            shared->board = i;
            config = shared->config, in = board->in, out = board->out;
            copy(statics, board->tick ? board->statics : after_reset);
            if (!board->tick) {
                shared->in_init = 1;
                (*init)(&config);
                shared->in_init = 0;
            }
            (*tick)(&in, &out);
            copy(board->statics, statics);
            board->out = out;
        }
    }
    _exit(0);
}
