/* Arduino's EEPROM library, on the virtual microcontroller's storage. */
#pragma once

#include <Arduino.h>

struct EEPROMClass {
    uint16_t length() const { return MCU_STORAGE; }
    uint8_t read(int address) const { return await(), mcu_storage_read(address % MCU_STORAGE); }
    void write(int address, uint8_t value) const
    {
        await();
        mcu_storage_write(address % MCU_STORAGE, value);
        ready() = mcu_cycles() + F_CPU / 294;
    }
    void update(int address, uint8_t value) const
    {
        if (read(address) != value)
            write(address, value);
    }
    template <class T> T &get(int address, T &value) const
    {
        for (unsigned i = 0; i < sizeof value; i++)
            ((uint8_t *)&value)[i] = read(address + i);
        return value;
    }
    template <class T> const T &put(int address, const T &value) const
    {
        for (unsigned i = 0; i < sizeof value; i++)
            update(address + i, ((const uint8_t *)&value)[i]);
        return value;
    }

private:
    /* A write takes 3.4 ms, for which only the next use waits. */
    static uint64_t &ready()
    {
        static uint64_t cycles;
        return cycles;
    }
    static void await()
    {
        const uint64_t now = mcu_cycles();
        mcu_delay_cycles(now < ready() ? ready() - now : 0);
    }
};

static const EEPROMClass EEPROM;
