/* What both host programs share: a child process that runs one library for any number of boards.
 *
 * Usage: HOST LIBRARY REQUESTS REPLIES MEMORY; the last three are file descriptors. The first reply
 * is the size of the library's statics. Each board has a copy of those, which the host swaps in to
 * run it. child.py is the other side.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <link.h>
#include <poll.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

typedef uint64_t word;

/* The start of the shared memory, from which the parent knows what to blame. */
typedef struct {
    volatile uint32_t board, phase;
} progress;

static word *statics, *after_reset;
static size_t words;
static int requests, replies, memory;

/* Give up, with a message of the form "what the firmware did: why". */
static void fail(const char *why)
{
    fprintf(stderr, "%c%s\n", 0, why);
    _exit(113);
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

/* Load the library, and return the address of the symbol through which it is run. */
static void *start(int argc, char **argv, const char *symbol)
{
    if (argc != 5)
        fail("was misused: HOST LIBRARY REQUESTS REPLIES MEMORY");
    const struct rlimit no_core = {0, 0};
    pthread_t follower;
    requests = atoi(argv[2]), replies = atoi(argv[3]), memory = atoi(argv[4]);
    setrlimit(RLIMIT_CORE, &no_core);
    setvbuf(stdout, NULL, _IONBF, 0); /* the last words before a crash matter most */
    pthread_create(&follower, NULL, follow_parent, NULL);

    void *library = dlopen(argv[1], RTLD_NOW);
    if (!library)
        fail(dlerror());
    void *entry = dlsym(library, symbol);
    Dl_info found;
    if (!entry || !dladdr(entry, &found) || !dl_iterate_phdr(find_statics, found.dli_fbase))
        fail("has no statics that can be found");
    if (!(after_reset = malloc(words * sizeof(word) + 1)))
        fail("ran out of memory");
    copy(after_reset, statics);
    return entry;
}

/* Send a reply, and wait for the next request. */
static uint64_t answer(uint64_t message)
{
    if (write(replies, &message, 8) != 8 || read(requests, &message, 8) != 8)
        _exit(0);
    return message;
}

/* The shared memory, of at least this size. It moves when it grows. */
static void *shared_memory(size_t size)
{
    static void *shared;
    static size_t mapped;
    if (size > mapped) {
        if (shared)
            munmap(shared, mapped);
        shared = mmap(NULL, mapped = size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
        if (shared == MAP_FAILED)
            fail("ran out of memory");
    }
    return shared;
}
