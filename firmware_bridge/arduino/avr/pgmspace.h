/* This machine has one address space, so program memory is plain memory. */
#ifndef AVR_PGMSPACE_H
#define AVR_PGMSPACE_H

#define PROGMEM
#define PSTR(text) (text)
#define pgm_read_byte(address) (*(const uint8_t *)(address))
#define pgm_read_word(address) (*(address))
#define pgm_read_dword(address) (*(address))
#define pgm_read_float(address) (*(address))
#define memcpy_P memcpy
#define strcpy_P strcpy
#define sprintf_P sprintf
#define snprintf_P snprintf

#endif
