/* Arduino's String. It avoids <string>, which would declare names such as `time` that sketches use for their own. */
#ifndef String_class_h
#define String_class_h

#include "Arduino.h"

#define BIN 2
#define OCT 8
#define DEC 10
#define HEX 16

typedef char __FlashStringHelper;
#define F(text) (text)

class String {
public:
    String(const char *text = "") : text_(strdup(text ? text : "")) {}
    String(const String &other) : String(other.text_) {}
    explicit String(char letter) : text_(strndup(&letter, 1)) {}
    explicit String(unsigned long value, int base = DEC) : String(ultoa(value, Digits().text, base)) {}
    explicit String(long value, int base = DEC) : String(ltoa(value, Digits().text, base)) {}
    explicit String(unsigned long long value, int base = DEC) : String((unsigned long)value, base) {}
    explicit String(long long value, int base = DEC) : String((long)value, base) {}
    explicit String(unsigned value, int base = DEC) : String((unsigned long)value, base) {}
    explicit String(int value, int base = DEC) : String((long)value, base) {}
    explicit String(double value, int decimals = 2) : String(dtostrf(value, 0, (uint8_t)decimals, Digits().text)) {}
    ~String() { free(text_); }

    String &operator=(const String &other) { return adopt(strdup(other.text_)); }
    template <class T> String &operator=(const T &value) { return *this = String(value); }
    template <class T> bool concat(const T &value) { return *this += value, true; }
    template <class T> String &operator+=(const T &value)
    {
        String tail(value);
        char *joined = (char *)malloc(length() + tail.length() + 1);
        return adopt(strcat(strcpy(joined, text_), tail.text_));
    }
    template <class T> String operator+(const T &value) const { return String(*this) += value; }
    friend String operator+(const char *head, const String &tail) { return String(head) += tail; }
    friend String operator+(char head, const String &tail) { return String(head) += tail; }

    friend bool operator==(const String &a, const String &b) { return a.equals(b); }
    friend bool operator!=(const String &a, const String &b) { return !a.equals(b); }
    bool equals(const String &other) const { return !strcmp(text_, other.text_); }
    bool equalsIgnoreCase(const String &other) const { return !strcasecmp(text_, other.text_); }
    bool startsWith(const String &head) const { return !strncmp(text_, head.text_, head.length()); }
    bool endsWith(const String &tail) const { return substring(length() - tail.length()) == tail; }

    const char *c_str() const { return text_; }
    unsigned length() const { return (unsigned)strlen(text_); }
    bool reserve(unsigned) { return true; }
    char charAt(unsigned at) const { return at < length() ? text_[at] : '\0'; }
    char operator[](unsigned at) const { return charAt(at); }
    long toInt() const { return atol(text_); }
    float toFloat() const { return (float)atof(text_); }
    void toCharArray(char *into, unsigned size) const { snprintf(into, size, "%s", text_); }

    template <class T> int indexOf(const T &part, unsigned from = 0) const
    {
        const char *found = strstr(text_ + min(from, length()), String(part).text_);
        return found ? (int)(found - text_) : -1;
    }
    String substring(unsigned from, unsigned to = UINT_MAX) const
    {
        return String().adopt(strndup(text_ + min(min(from, to), length()), max(from, to) - min(from, to)));
    }
    void toLowerCase() { convert(tolower); }
    void toUpperCase() { convert(toupper); }
    void trim()
    {
        unsigned from = (unsigned)strspn(text_, " \t\r\n"), to = length();
        while (to > from && isspace((unsigned char)text_[to - 1])) {
            to--;
        }
        *this = substring(from, to);
    }

private:
    /* Room for the largest double with 255 decimals. */
    struct Digits {
        char text[576];
    };
    char *text_;

    String &adopt(char *text)
    {
        free(text_);
        text_ = text;
        return *this;
    }
    void convert(int (*letter)(int))
    {
        for (char *each = text_; *each; each++) {
            *each = (char)letter((unsigned char)*each);
        }
    }
};

#endif
