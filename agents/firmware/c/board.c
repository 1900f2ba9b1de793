/* Linked into the firmware's library, so that all statics here belong to one board too. */
#include <backlight_gym.h> /* the copy beside the firmware, if there is one */

#if BLG_FORMAT > 1
#error "this backlight_gym.h is from a newer backlight-gym; upgrade it"
#endif

/* Naming both makes the linker report a missing one. */
#pragma GCC visibility push(default)
void (*const blg_host_init)(const blg_config *) = blg_init;
void (*const blg_host_tick)(const blg_inputs *, blg_outputs *) = blg_tick;
#pragma GCC visibility pop

/* The C library's generator would be shared, and tie each board to the others in its batch. */
static uint64_t random_state = 1;

__attribute__((weak)) void srand(unsigned seed) { random_state = seed; }

__attribute__((weak)) int rand(void)
{
    random_state = random_state * UINT64_C(6364136223846793005) + 1;
    return (int)(random_state >> 33);
}
