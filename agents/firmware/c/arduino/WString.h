/* Arduino's String. Arduino.h includes it. */
#pragma once

#define DEC 10
#define HEX 16
#define OCT 8
#define BIN 2

class __FlashStringHelper;
#define F(text) (reinterpret_cast<const __FlashStringHelper *>(text))

char *ultoa(unsigned long value, char *text, int base);
char *ltoa(long value, char *text, int base);
inline char *itoa(int value, char *text, int base) { return ltoa(value, text, base); }
inline char *utoa(unsigned value, char *text, int base) { return ultoa(value, text, base); }
char *dtostrf(double value, signed char width, unsigned char decimals, char *text);

class String {
public:
    String(const char *text = "") { append(text, strlen(text)); }
    String(const __FlashStringHelper *text) : String((const char *)text) {}
    String(const String &other) { append(other.text, other.size); }
    explicit String(char c) { append(&c, 1); }
    explicit String(long value, int base = DEC);
    explicit String(unsigned long value, int base = DEC);
    explicit String(int value, int base = DEC) : String((long)value, base) {}
    explicit String(unsigned value, int base = DEC) : String((unsigned long)value, base) {}
    explicit String(double value, int decimals = 2);
    ~String() { free(text); }

    String &operator=(const String &other);
    template <class T> String &operator+=(const T &more) { return concat(more), *this; }
    template <class T> bool concat(const T &more)
    {
        const String other(more);
        return append(other.text, other.size), true;
    }
    template <class T> String operator+(const T &more) const { return String(*this) += more; }
    friend String operator+(const char *first, const String &second) { return String(first) + second; }
    friend bool operator==(const String &a, const String &b) { return a.equals(b); }
    friend bool operator!=(const String &a, const String &b) { return !a.equals(b); }
    char operator[](unsigned at) const { return charAt(at); }

    const char *c_str() const { return text; }
    unsigned length() const { return size; }
    bool reserve(unsigned) { return true; }
    char charAt(unsigned at) const { return at < size ? text[at] : 0; }
    int compareTo(const String &other) const { return strcmp(text, other.text); }
    bool equals(const String &other) const { return !compareTo(other); }
    bool equalsIgnoreCase(const String &other) const { return !strcasecmp(text, other.text); }
    bool startsWith(const String &start) const { return !strncmp(text, start.text, start.size); }
    bool endsWith(const String &end) const { return end.size <= size && substring(size - end.size) == end; }
    int indexOf(const String &part, unsigned from = 0) const;
    int indexOf(char c, unsigned from = 0) const { return indexOf(String(c), from); }
    int lastIndexOf(char c) const;
    String substring(unsigned from, unsigned to = -1) const;
    void toCharArray(char *buffer, unsigned room) const { snprintf(buffer, room, "%s", text); }
    long toInt() const { return atol(text); }
    float toFloat() const { return atof(text); }
    double toDouble() const { return atof(text); }

    void remove(unsigned from, unsigned count = 0xFFFF) { *this = substring(0, from) + substring(from + count); }
    void replace(const String &part, const String &with);
    void toLowerCase();
    void toUpperCase();
    void trim();

private:
    void append(const char *more, unsigned count);
    char *text = nullptr;
    unsigned size = 0;
};
