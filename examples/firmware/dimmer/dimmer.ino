// A backlight dimmer for an Arduino Uno. It fades towards a setting, dims further in a dark room,
// and retries after a fault. Send "?" on the serial port for its level.

const uint8_t PWM_PIN = 9, ENABLE_PIN = 7, FAULT_PIN = 2, SETTING_PIN = A0, ROOM_PIN = A1;
const unsigned FADE_MS = 2, FIRST_RETRY_MS = 20, LAST_RETRY_MS = 640, HEALTHY_MS = 1000;
const uint8_t LEAST_DUTY = 2;  // 16 us at 490 Hz, and the MP3397 needs 15 us

uint8_t level;  // CIE lightness: 255 is L* 100
bool enabled;
volatile bool faulted;

void setup() {
  pinMode(PWM_PIN, OUTPUT);
  pinMode(ENABLE_PIN, OUTPUT);
  pinMode(FAULT_PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(FAULT_PIN), onFault, FALLING);
  Serial.begin(115200);
  Serial.println(F("ready"));
}

void loop() {
  static unsigned long faded;
  if (millis() - faded >= FADE_MS) {
    faded += FADE_MS;
    fade();
    retry();
  }
  if (Serial.read() == '?') Serial.println(level);
}

void onFault() { faulted = true; }

// The setting, or down to 60 % of it in a dark room.
uint8_t wanted() {
  long share = map(analogRead(ROOM_PIN), 0, 1023, 154, 256);
  return (analogRead(SETTING_PIN) >> 2) * share >> 8;
}

uint8_t duty(uint8_t lightness) {
  uint32_t root = lightness + 41;  // the light is the cube of L* + 16
  uint8_t value = root * root * root / (296UL * 296 * 296 / 255);
  return lightness ? max(value, LEAST_DUTY) : 0;
}

void fade() {
  uint8_t goal = wanted();
  level += (level < goal) - (level > goal);
  analogWrite(PWM_PIN, duty(level));
  enabled = level > 0;
  digitalWrite(ENABLE_PIN, enabled);  // after the PWM, as the datasheet advises
}

// A pulse on EN clears what the chip has latched. Each retry waits twice as long as the last.
void retry() {
  static unsigned long tried;
  static unsigned wait = FIRST_RETRY_MS;
  if (!faulted && millis() - tried > HEALTHY_MS) wait = FIRST_RETRY_MS;
  if (!faulted || !enabled || millis() - tried < wait) return;
  faulted = false;
  digitalWrite(ENABLE_PIN, LOW);
  delayMicroseconds(200);
  digitalWrite(ENABLE_PIN, HIGH);
  tried = millis();
  wait = min(2 * wait, LAST_RETRY_MS);
  Serial.println(F("retry"));
}
