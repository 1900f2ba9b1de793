/* The host has one address space, so flash is read like any memory. */
#pragma once

#include <stdint.h>
#include <string.h>

#define PROGMEM
#define PGM_P const char *
#define PSTR(text) (text)

#define pgm_read_byte(address) (*(const uint8_t *)(address))
/* A table of int, long or pointers has wider entries here, so these take the table's own type. */
#define pgm_read_word(address) (*(address))
#define pgm_read_dword(address) (*(address))
#define pgm_read_float(address) (*(address))
#define pgm_read_ptr(address) (*(address))
#define pgm_read_byte_near pgm_read_byte
#define pgm_read_word_near pgm_read_word
#define pgm_read_dword_near pgm_read_dword
#define pgm_read_float_near pgm_read_float

#define memcpy_P memcpy
#define strcmp_P strcmp
#define strcpy_P strcpy
#define strlen_P strlen
#define sprintf_P sprintf
#define snprintf_P snprintf
