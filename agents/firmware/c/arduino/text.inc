/* String and Serial, for core.cpp. */

char *ultoa(unsigned long value, char *text, int base)
{
    char digits[65], *first = digits + 64;
    *first = 0;
    base = base < 2 || base > 36 ? DEC : base;
    do
        *--first = "0123456789abcdefghijklmnopqrstuvwxyz"[value % base];
    while (value /= base);
    return strcpy(text, first);
}

char *ltoa(long value, char *text, int base)
{
    if (value >= 0 || base != DEC)
        return ultoa(value < 0 ? (uint32_t)value : value, text, base);
    *text = '-';
    return ultoa(-(unsigned long)value, text + 1, base) - 1;
}

char *dtostrf(double value, signed char width, unsigned char decimals, char *text)
{
    sprintf(text, "%*.*f", width, decimals, value);
    return text;
}

String::String(long value, int base) : String()
{
    char digits[66];
    *this = ltoa(value, digits, base);
}

String::String(unsigned long value, int base) : String()
{
    char digits[66];
    *this = ultoa(value, digits, base);
}

String::String(double value, int decimals) : String()
{
    char digits[66];
    snprintf(digits, sizeof digits, "%.*f", decimals, value);
    *this = digits;
}

void String::append(const char *more, unsigned count)
{
    if (!(text = (char *)realloc(text, size + count + 1)))
        abort();
    memcpy(text + size, more, count);
    text[size += count] = 0;
}

String &String::operator=(const String &other)
{
    if (this != &other)
        size = 0, append(other.text, other.size);
    return *this;
}

int String::indexOf(const String &part, unsigned from) const
{
    const char *found = from < size ? strstr(text + from, part.text) : nullptr;
    return found ? found - text : -1;
}

int String::lastIndexOf(char c) const
{
    const char *found = strrchr(text, c);
    return found ? found - text : -1;
}

String String::substring(unsigned from, unsigned to) const
{
    const unsigned first = min(min(from, to), size), last = min(max(from, to), size);
    String part;
    part.append(text + first, last - first);
    return part;
}

void String::replace(const String &part, const String &with)
{
    for (int at = 0; part.size && (at = indexOf(part, at)) >= 0; at += with.size)
        *this = substring(0, at) + with + substring(at + part.size);
}

void String::toLowerCase()
{
    for (char *c = text; *c; c++)
        *c = tolower(*c);
}

void String::toUpperCase()
{
    for (char *c = text; *c; c++)
        *c = toupper(*c);
}

void String::trim()
{
    unsigned first = 0, last = size;
    while (first < last && isspace(text[first]))
        first++;
    while (first < last && isspace(text[last - 1]))
        last--;
    *this = substring(first, last);
}

size_t Print::write(const char *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        write((uint8_t)bytes[i]);
    return count;
}

/* The next byte, which stays unread, or -1 after the timeout. */
int Stream::await()
{
    for (const unsigned long began = millis(); !available() && millis() - began < timeout;)
        delayMicroseconds(10);
    return peek();
}

String Stream::number(bool with_point)
{
    String digits;
    for (int c; (c = await()) >= 0; read()) {
        const bool point = c == '.' && with_point && digits.indexOf('.') < 0;
        if (isdigit(c) || point || (c == '-' && !digits.length()))
            digits += (char)c;
        else if (digits.length())
            break;
    }
    return digits;
}

String Stream::until(int end, size_t most)
{
    String text;
    for (int c; text.length() < most && await() >= 0 && (c = read()) != end;)
        text += (char)c;
    return text;
}

void HardwareSerial::flush()
{
    while (mcu_serial_unsent())
        delayMicroseconds(10);
}

int HardwareSerial::availableForWrite()
{
    const int waiting = mcu_serial_unsent();
    return constrain(64 - waiting, 0, 63);
}

HardwareSerial Serial;
