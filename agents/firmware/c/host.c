/* The host of firmware with blg_init and blg_tick. host.py has the same layout.
 *
 * Each request is a number of boards, whose slots lie in the shared memory. Each gets one tick.
 */
#include "child.h"

#include "backlight_gym.h"

enum { IN_TICK, IN_INIT };

typedef struct {
    progress at;
    blg_config config;
} heading;

typedef struct {
    blg_inputs in;
    blg_outputs out;
    uint32_t tick; /* 0 asks for a reset */
    uint32_t process;
    word statics[];
} slot;

int main(int argc, char **argv)
{
    const struct {
        void (*init)(const blg_config *);
        void (*tick)(const blg_inputs *, blg_outputs *);
    } *firmware = start(argc, argv, "blg_host_entry");

    /* Firmware may keep pointers to these, so every board sees them at one address. */
    static blg_config config;
    static blg_inputs in;
    static blg_outputs out;
    const size_t stride = sizeof(slot) + words * sizeof(word);
    for (uint64_t boards = answer(words * sizeof(word));; boards = answer(boards)) {
        heading *shared = shared_memory(sizeof(heading) + boards * stride);
        for (uint32_t i = 0; i < boards; i++) {
            slot *board = (slot *)((char *)(shared + 1) + i * stride);
            shared->at.board = i;
            config = shared->config, in = board->in, out = board->out;
            copy(statics, board->tick ? board->statics : after_reset);
            if (!board->tick) {
                shared->at.phase = IN_INIT;
                firmware->init(&config);
                shared->at.phase = IN_TICK;
            }
            firmware->tick(&in, &out);
            copy(board->statics, statics);
            board->out = out;
        }
    }
}
