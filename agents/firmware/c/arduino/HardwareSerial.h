/* Arduino's Print, Stream and Serial. Arduino.h includes it. */
#pragma once

#include "WString.h"

#define SERIAL_8N1 6

class Print {
public:
    virtual size_t write(uint8_t byte) = 0;
    size_t write(const char *bytes, size_t count);
    size_t write(const uint8_t *bytes, size_t count) { return write((const char *)bytes, count); }
    size_t write(const char *text) { return write(text, strlen(text)); }
    size_t write(int byte) { return write((uint8_t)byte); }

    size_t print(const String &text) { return write(text.c_str(), text.length()); }
    template <class T> size_t print(T value) { return print(String(value)); }
    template <class T> size_t print(T value, int format)
    {
        String digits(value, format);
        return digits.toUpperCase(), print(digits);
    }
    size_t println() { return write("\r\n"); }
    template <class... T> size_t println(T... what)
    {
        const size_t count = print(what...);
        return count + println();
    }
};

class Stream : public Print {
public:
    virtual int available() = 0;
    virtual int read() = 0;
    virtual int peek() = 0;

    void setTimeout(unsigned long ms) { timeout = ms; }
    long parseInt() { return number(false).toInt(); }
    float parseFloat() { return number(true).toFloat(); }
    String readString() { return until(-1, -1); }
    String readStringUntil(char end) { return until((uint8_t)end, -1); }
    size_t readBytes(void *buffer, size_t most) { return copied(until(-1, most), buffer); }
    size_t readBytesUntil(char end, void *buffer, size_t most) { return copied(until((uint8_t)end, most), buffer); }

private:
    int await();
    String number(bool with_point);
    String until(int end, size_t most);
    static size_t copied(const String &text, void *to) { return memcpy(to, text.c_str(), text.length()), text.length(); }
    unsigned long timeout = 1000; /* ms */
};

class HardwareSerial : public Stream {
public:
    void begin(unsigned long baud, uint8_t = SERIAL_8N1) { mcu_serial_begin(baud); }
    void end() { flush(), mcu_serial_begin(0); }
    void flush();
    int available() override { return mcu_serial_available(); }
    int availableForWrite();
    int read() override { return mcu_serial_read(); }
    int peek() override { return mcu_serial_peek(); }
    size_t write(uint8_t byte) override { return mcu_serial_write(byte), 1; }
    using Print::write;
    operator bool() const { return true; }
};

extern HardwareSerial Serial;
