/* EEPROM on the port's store, so it outlives a restart. It starts erased, with every byte 0xFF. */
#ifndef EEPROM_h
#define EEPROM_h

#include "Arduino.h"

class EEPROMClass {
public:
    void begin(size_t = 0) {}
    bool commit() { return true; }
    uint16_t length() const { return SIZE; }
    uint8_t read(int address) { return bytes()[address & (SIZE - 1)]; }
    void write(int address, uint8_t value) { put(address, value); }
    void update(int address, uint8_t value) { put(address, value); }

    template <class T> T &get(int address, T &value)
    {
        for (size_t i = 0; i < sizeof value; i++) {
            ((uint8_t *)&value)[i] = read(address + (int)i);
        }
        return value;
    }

    template <class T> const T &put(int address, const T &value)
    {
        for (size_t i = 0; i < sizeof value; i++) {
            bytes()[(address + (int)i) & (SIZE - 1)] = ((const uint8_t *)&value)[i];
        }
        hil_port_store(bytes(), SIZE);
        return value;
    }

private:
    static constexpr int SIZE = 4096;

    static uint8_t *bytes()
    {
        static uint8_t image[SIZE];
        static bool is_loaded;
        if (!is_loaded && !hil_port_load(image, SIZE)) {
            memset(image, 0xFF, SIZE);
        }
        is_loaded = true;
        return image;
    }
};

inline EEPROMClass EEPROM;

#endif
