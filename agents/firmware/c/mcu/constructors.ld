/* Gathers the constructors of C++ statics where the loader does not run them. mcu.c does. */
SECTIONS {
    .blg_constructors : ALIGN(8) {
        blg_constructors = .;
        KEEP(*(.init_array))
        blg_constructors_end = .;
    }
} INSERT BEFORE .dynamic;
