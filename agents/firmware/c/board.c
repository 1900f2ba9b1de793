/* Linked into the firmware's library, so that all statics here belong to one board too. */
#include <backlight_gym.h> /* the copy beside the firmware, if there is one */

#if BLG_FORMAT > 1
#error "this backlight_gym.h is from a newer backlight-gym; upgrade it"
#endif

/* Naming both makes the linker report a missing one. */
__attribute__((visibility("default"))) const struct {
    void (*init)(const blg_config *);
    void (*tick)(const blg_inputs *, blg_outputs *);
} blg_host_entry = {blg_init, blg_tick};

#include "rand.inc"
