/* Serial ports. What is printed shows with --verbose, and takes its time at the baud rate. Nothing is ever received. */
#ifndef HardwareSerial_h
#define HardwareSerial_h

#include <stdarg.h>

#include "WString.h"

#define SERIAL_8N1 0x06

extern "C" void arduino_serial_show(uint8_t letter);

class Print {
public:
    virtual ~Print() {}
    virtual size_t write(uint8_t letter) = 0;
    virtual size_t write(const uint8_t *bytes, size_t size)
    {
        for (size_t i = 0; i < size; i++) {
            write(bytes[i]);
        }
        return size;
    }
    size_t write(const char *text, size_t size) { return write((const uint8_t *)text, size); }
    size_t write(const char *text) { return write(text, strlen(text)); }
    size_t write(int letter) { return write((uint8_t)letter); }
    size_t write(unsigned letter) { return write((uint8_t)letter); }
    size_t write(long letter) { return write((uint8_t)letter); }
    size_t write(unsigned long letter) { return write((uint8_t)letter); }

    template <class T> size_t print(T value) { return write(String(value).c_str()); }
    /* `format` is a base, or a number of decimals. */
    template <class T> size_t print(T value, int format) { return write(String(value, format).c_str()); }
    size_t println() { return write("\r\n"); }
    template <class... T> size_t println(T... values)
    {
        size_t size = print(values...);
        return size + println();
    }
    size_t printf(const char *format, ...)
    {
        char text[256];
        va_list values;
        va_start(values, format);
        vsnprintf(text, sizeof text, format, values);
        va_end(values);
        return write(text);
    }
};

class Stream : public Print {
public:
    virtual int available() { return 0; }
    virtual int read() { return -1; }
    virtual int peek() { return -1; }
    void setTimeout(unsigned long timeout_ms) { timeout_ms_ = timeout_ms; }
    long parseInt() { return time_out(); }
    float parseFloat() { return (float)time_out(); }
    size_t readBytes(void *, size_t) { return time_out(); }
    size_t readBytesUntil(char, void *, size_t) { return time_out(); }
    String readString() { return time_out(), String(); }
    String readStringUntil(char) { return readString(); }

private:
    unsigned long timeout_ms_ = 1000;

    unsigned time_out() { return delay(timeout_ms_), 0u; }
};

class HardwareSerial : public Stream {
public:
    using Print::write;

    /* A start bit, eight data bits and a stop bit. */
    void begin(unsigned long baud, int = SERIAL_8N1) { letter_us_ = baud ? (int32_t)(10000000 / baud) : 0; }
    void end() { flush(); }
    void flush() { wait_until_left(0); }
    int availableForWrite() { return BUFFER - (letter_us_ ? backlog_us() / letter_us_ : 0); }
    operator bool() const { return true; }

    size_t write(uint8_t letter) override
    {
        wait_until_left(BUFFER - 1);
        backlog_us_ = backlog_us() + letter_us_;
        written_us_ = hil_micros();
        arduino_serial_show(letter);
        return 1;
    }

private:
    static constexpr int BUFFER = 64;
    int32_t letter_us_ = 0, backlog_us_ = 0;
    uint32_t written_us_ = 0;

    int32_t backlog_us() const { return backlog_us_ - (int32_t)min(hil_micros() - written_us_, (uint32_t)backlog_us_); }
    void wait_until_left(int letters) { hil_delay_us((uint32_t)max(backlog_us() - letters * letter_us_, 0)); }
};

inline HardwareSerial Serial, Serial1, Serial2, Serial3, SerialUSB;

#endif
