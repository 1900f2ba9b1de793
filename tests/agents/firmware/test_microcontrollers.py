"""Sketches, main loops and binaries in scenarios, sweeps and evaluations."""

import numpy as np
import pytest
from firmware_bench import (
    EXAMPLES,
    RECOVERY,
    UNO_PINS,
    as_binary,
    children,
    needs,
    needs_avr,
    run,
    wired,
)
from pytest import approx

from backlight_gym import evaluate, load_policy, run_scenario, sweep
from backlight_gym.agents.firmware.mcu import avr
from backlight_gym.agents.firmware.mcu.flash import read_flash
from backlight_gym.agents.firmware.mcu.sketch import as_cpp
from backlight_gym.agents.firmware.mcu.wiring import read_wiring

pytestmark = needs("cc")
DIMMER = EXAMPLES / "dimmer/dimmer.toml"
FLAGGED = "Backlight/MPQ3387L-Recovery-v0"  # its chip has a fault pin
ALL_OPEN = [{"fault": "open_string", "string": n} for n in (1, 2, 3, 4)]
#: It does what its serial port says, so that one build serves many tests.
OBEDIENT = r"""
#include <EEPROM.h>
#include <avr/wdt.h>
struct Led { Led() { pinMode(7, OUTPUT); } } led;
volatile uint8_t presses;

void setup() {
  Serial.begin(115200);
  byte boots = EEPROM.read(0) + 1;
  EEPROM.update(0, boots);
  Serial.println(String("boot ") + boots);
  pinMode(3, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(3), press, FALLING);
  analogWrite(9, 128);
  delay(3);
  digitalWrite(7, HIGH);
}

void loop() {
  if (!Serial.available()) return;
  String line = Serial.readStringUntil('\n');
  if (line.startsWith("duty ")) analogWrite(9, line.substring(5).toInt());
  if (line == "pulse") digitalWrite(7, LOW), delayMicroseconds(200), digitalWrite(7, HIGH);
  if (line == "dog") wdt_enable(WDTO_15MS);
  if (line == "tell") tell(analogRead(A2));
}

void press() { presses++; }
void tell(int knob) {
  Serial.print(knob, HEX), Serial.print(' '), Serial.print(knob / 1024.0, 3);
  Serial.print(F(" presses ")), Serial.println(presses);
}
"""
OBEDIENT_PINS = UNO_PINS + '3 = "button"\nA2 = "knob"'


@pytest.fixture(scope="module", params=["source", pytest.param("binary", marks=needs_avr)])
def obedient(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("obedient")
    path = wired(folder, OBEDIENT, pins=OBEDIENT_PINS)
    return as_binary(path, folder) if request.param == "binary" else path


def play(policy, duration, at=(), expect=(), board="mp3397", **options):
    script = {"board": board, "duration": duration, "at": list(at), "expect": list(expect)}
    return run_scenario(script, policy=policy, **options)


@needs_avr
def test_a_sketch_gives_the_same_light_from_source_and_as_a_binary(tmp_path):
    at = [
        {"time": 0, "set": {"target": 0.1}},
        {"time": 0.25, "set": {"room": "1V"}},
        {"time": 0.35, "inject": ALL_OPEN, "lasting": 0.05},
    ]
    lights = []
    for policy in (DIMMER, as_binary(DIMMER, tmp_path)):
        report = play(policy, 0.6, at, board="mpq3387l", trace=["light"])
        assert report.serial.startswith("ready\nretry\n")
        bins = (report.trace["time"] / 0.0204).astype(int)  # of ten PWM periods
        lights.append((np.bincount(bins, report.trace["light"]) / np.bincount(bins))[:-1])
    assert lights[0] == approx(lights[1], abs=0.01)
    # L* 37.8 is level 96, of which a room at 1 V leaves 68 %. That is a duty of 11 in 255.
    assert lights[0][[11, -1]] == approx([25 / 255, 11 / 255], rel=0.1)


def test_a_pulse_of_200_us_on_enable_clears_a_latch(obedient, tmp_path):
    at = [{"time": 0.03, "inject": ALL_OPEN, "lasting": 0.03}, {"time": 0.08, "send": "pulse\n"}]
    expect = [
        {"signal": "light", "during": [0.07, 0.08], "max": 0.001},
        {"signal": "enable", "during": [0.08, 0.082], "equals": 0.9, "tolerance": 0.005},
        {"signal": "light", "during": [0.1, 0.1204], "equals": 128 / 255, "tolerance": 0.05},
    ]
    play(obedient, 0.121, at, expect, vcd=tmp_path / "x.vcd", signals=["marked"]).check()
    header, _, changes = (tmp_path / "x.vcd").read_text().partition("$enddefinitions")
    codes = {x.split()[4]: x.split()[3] for x in header.splitlines() if x.startswith("$var")}
    rises = {name: changes.split().count(f"1{code}") for name, code in codes.items()}
    assert (rises["pin_7_enable"], rises["enable"], rises["pin_2_fault"]) == (2, 2, 1)
    assert rises["pin_9_dim"] == approx(0.121 * 490, abs=1)


def test_scenarios_set_inputs_and_talk_on_the_serial_port(obedient):
    at = [
        {"time": 0.01, "set": {"button": False}, "lasting": "100us", "every": "1ms", "repeat": 3},
        {"time": 0.02, "set": {"knob": "1.3V"}, "send": "tell\nduty 51\n"},
    ]
    expect = [
        {"serial": "boot 0\n", "between": [0, 0.005]},
        {"serial": "10A 0.260 presses 3\n", "between": [0.02, 0.03]},  # 1.3 / 5 × 1024 = 266
        {"serial": "presses", "between": [0, 0.02], "never": True},
        {"signal": "duty", "during": [0.03, 0.04], "equals": 0.2, "tolerance": 1e-6},
        {"signal": "enable", "during": [0.005, 0.04], "equals": True, "every_cycle": True},
        {"serial": "boot 1"},
    ]
    (failure,) = play(obedient, 0.04, at, expect).failures
    assert failure.actual == repr("boot 0\n10A 0.260 presses 3\n")


def test_a_failed_supply_and_the_watchdog_reset_all_but_the_eeprom(obedient):
    at = [
        {"time": 0.005, "send": "duty 20\n"},
        {"time": 0.012, "set": {"vin": "2V"}, "lasting": 0.01},
        {"time": 0.04, "send": "dog\n"},
    ]
    expect = [
        {"signal": "enable", "during": [0.012, 0.022], "max": 0},
        {"serial": "boot 1", "between": [0.022, 0.024]},
        {"signal": "duty", "during": [0.03, 0.04], "equals": 128 / 255, "tolerance": 1e-6},
        {"serial": "boot 2", "between": [0.056, 0.058]},
    ]
    play(obedient, 0.06, at, expect).check()


def test_a_pin_that_takes_a_voltage_gets_the_duty(obedient):
    expect = [{"signal": "light_seen", "during": [0.06, 0.1], "equals": 0.4, "tolerance": 0.1}]
    # Half of 1.2 V, on a pin that runs from 0.2 V to 1.2 V.
    play(obedient, 0.1, expect=expect, board="mp3397-dc").check()


def test_each_board_has_its_own_statics_and_edges_whatever_its_batch():
    keywords = {
        "duration": 0.4,
        "task": {"faults": {"kinds": {"open_string": 1}, "loads": {"12": 1}}},
    }
    many = evaluate(FLAGGED, [DIMMER], episodes=6, **keywords).scores[str(DIMMER)]
    few = evaluate(FLAGGED, [DIMMER], episodes=2, seed=1_000_003, **keywords).scores[str(DIMMER)]
    assert many["return"][3:5].tolist() == few["return"].tolist()
    assert len(set(many["restarts"])) > 1


def test_a_sweep_runs_firmware_on_every_board(tmp_path):
    script = {"board": "mp3397", "duration": 0.05, "policy": str(DIMMER)}
    script["at"] = [{"time": 0, "set": {"target": 0.005}}, {"time": 0.04, "send": "?"}]
    script["expect"] = [{"serial": "ready\n11\n"}, {"findings": []}]  # L* 4.5 is level 11
    assert sweep(script, tmp_path / "out", samples=3).passed.all()


def test_a_main_loop_runs_under_a_vendors_hal():
    at = [{"time": 0, "set": {"target": 0.1}}]
    expect = [{"signal": "duty", "during": [0.11, 0.12], "equals": 0.1, "tolerance": 0.01}]
    play(EXAMPLES / "hal/wiring.toml", 0.12, at, expect).check()


@pytest.mark.parametrize("wait", ["for (;;) {}", "while (ticks < 1000) {}", "return 0;"])
def test_interrupts_go_on_in_a_loop_that_calls_nothing(wait, tmp_path):
    source = f"""#include <backlight_mcu.h>
    static volatile unsigned ticks;
    static void tick(void) {{ mcu_pin_write(9, ticks++ % 10 < 3); }}
    int main(void) {{
        mcu_pin_mode(9, MCU_OUTPUT);
        mcu_timer_interrupt(2, tick);
        mcu_timer_start(2, 48, 99, 0);
        {wait}
    }}"""
    expect = [{"signal": "duty", "during": [0.01, 0.02], "equals": 0.3, "tolerance": 0.01}]
    play(wired(tmp_path, source, "main.c", '9 = "dim"'), 0.02, expect=expect).check()


LATE_PERIOD = {
    "main.c": """#include <backlight_mcu.h>
    int main(void) {
        mcu_timer_set_compare(1, 0, 99);
        mcu_timer_start(1, 8, 999, MCU_PRELOAD_COMPARE | MCU_ON_MATCH);
        mcu_timer_output(1, 0, 9, 0);
        mcu_delay_us(150300);
        mcu_timer_set_top(1, 299);
    }""",
    "main.ino": """void setup() {
        pinMode(9, OUTPUT);
        TCCR1B = 0x18, TCCR1A = 0x82, ICR1 = 999, OCR1A = 99, TCCR1B |= 2;
        delay(150);
        while (TCNT1 < 500 || TCNT1 > 800) {}
        ICR1 = 299;
    }
    void loop() {}""",
}


@pytest.mark.parametrize("name", ["main.c", pytest.param("main.ino", marks=needs_avr)])
def test_a_period_written_too_late_leaves_a_long_dark_gap(name, tmp_path):
    keys = 'clock = "16MHz"' * (name == "main.c")
    path = wired(tmp_path, LATE_PERIOD[name], name, '9 = "dim"', keys)
    policy = as_binary(path, tmp_path) if name == "main.ino" else path
    expect = [
        {"signal": "light", "during": [0.152, 0.182], "max": 0},
        {"signal": "light", "during": [0.19, 0.22], "equals": 1 / 3, "tolerance": 0.05},
        {"findings": ["dropout", "glitch"]},
    ]
    report = play(policy, 0.22, [{"time": 0, "set": {"target": 0.1}}], expect)
    report.check()
    assert "gap lasts 32.7" in report.findings[1].detail


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ("if (millis() > 11) *(volatile int *)0 = 1;", "crashed with SIGSEGV, at 10 ms on board 0"),
        ("analogWrite(9, 9); while (true);", "hung, at 0 s on board 0: an endless loop"),
        ("for (volatile int i = 0;; i++);", "hung, at 0 s on board 0: an endless loop"),
        ("TCCR1B = 1;", "TCCR1B belongs to the AVR's hardware, and registers need the binary"),
        ("tone(3, 440);", "tone is not among the Arduino functions"),
        ("\n#include <Wire.h>\n", "Wire.h is not among the Arduino functions and libraries"),
    ],
)
def test_a_sketch_that_fails_ends_with_one_message(loop, message, tmp_path, command, scratch):
    path, before = wired(tmp_path, f"void setup() {{}}\nvoid loop() {{ {loop} }}"), children()
    code, _, errors = command(f"run firmware/boot --policy {path}")
    assert (code, errors.count("main.ino ") >= 1) == (2, True)
    assert message in " ".join(errors.split())
    assert (children(), list(scratch.iterdir())) == (before, [])


@needs_avr
@pytest.mark.parametrize(
    ("part", "body", "message"),
    [
        ("atmega2560", "", "built for (an atmega2560|a part whose memory ends at 0x21ff)"),
        ("attiny85", "", "built for (an attiny85|a part whose memory ends at 0x25f)"),
        ("atmega328p", "((void (*)(void))0x2000)();", "crashed, at 0 s on board 0: it jumped"),
        ("atmega328p", "", "hung, at 0 s on board 0: an endless loop"),
    ],
)
def test_a_binary_that_cannot_run_is_named(part, body, message, tmp_path):
    (source := tmp_path / "x.c").write_text(f"int main(void) {{ {body} }}")
    elf, hex_file, before = tmp_path / "x.elf", tmp_path / "x.hex", children()
    run("avr-gcc", f"-mmcu={part}", source, "-o", elf)
    run("avr-objcopy", "-Oihex", elf, hex_file)
    if part == "atmega328p":
        assert read_flash(elf) == read_flash(hex_file)
    for binary in (elf, hex_file):
        with pytest.raises(ValueError, match=message):
            play(wired(tmp_path, binary), 0.01)
    assert children() == before
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(avr, "AVR8JS", "0.0.1")
        with pytest.raises(ValueError, match=r"npm install --global avr8js@0.0.1|built for"):
            play(wired(tmp_path, elf), 0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no end record"),
        (b"void setup() {}", "line 1 is no record"),
        (b":020000000C9400\n", "wrong length or checksum"),
        (b":020000040800F2\r\n:0100000001FE\r\n", "flash at 0x8000000"),
        (b"\x7fELF" + bytes(14) + b"\x28" + bytes(40), "built for Arm"),
        (b"\x7fELF\x01", "cut short"),
    ],
)
def test_a_damaged_binary_is_refused(content, message, tmp_path):
    (path := tmp_path / "x.hex").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_flash(path)


@pytest.mark.parametrize(
    ("keys", "pins", "message"),
    [
        ("", '20 = "dim"', "there is no pin '20'; they are 0 to 13"),
        ("", '9 = "dim"\nPB1 = "enable"', "pin PB1 is wired twice"),
        ("", '9 = "dim"\n10 = "dim"', "dim is wired twice"),
        ("", '9 = "pwm"', "should be 'dim'"),
        ("", '9 = "dim"\n4 = "target"', "the ADC cannot read pin 4"),
        ("", 'A0 = "target"', "no pin drives the backlight"),
        ('mcu = "arduino-una"', '9 = "dim"', "did you mean 'arduino-uno'"),
        ('mcu = "generic"', '9 = "dim"', "sketches and binaries run on"),
        ("exchange = 0", '9 = "dim"', "exchange"),
        ("[inputs]\nknob = 1", '9 = "dim"', "knob is not one of the firmware's own names"),
    ],
)
def test_a_bad_wiring_file_is_refused(keys, pins, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read_wiring(wired(tmp_path, "", pins=pins, keys=keys))


def test_firmware_cannot_read_a_sensor_that_the_task_lacks(tmp_path):
    path = wired(tmp_path, "", pins='9 = "dim"\nA0 = "light"')
    with pytest.raises(ValueError, match="wired to light, but this task has no such sensor"):
        load_policy(path, "Backlight/MP3397-Sensorless-v0")


def test_wiring_counts_as_code_and_is_no_action(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(f'board = "mp3397"\nduration = 0.01\npolicy = "{DIMMER.as_posix()}"')
    with pytest.raises(ValueError, match="--allow-code"):
        run_scenario(path)
    with pytest.raises(ValueError, match="unknown input 'rooms'; did you mean 'room'"):
        play(DIMMER, 0.01, [{"time": 0, "set": {"rooms": 1}}])
    with pytest.raises(ValueError, match="no action can express"):
        load_policy(DIMMER, RECOVERY).predict(np.zeros(3))


def test_prototypes_go_before_the_first_function_as_in_the_ide(tmp_path):
    (tab := tmp_path / "a.ino").write_text(
        'enum Mode { A, B };\nconst char *text = "void no() {"; // void never() {\n'
        "int table[] = {1, 2};\nstruct S { void member() {} };\n"
        "#ifdef X\nvoid hidden(Unknown u) {}\n#endif\n"
        "void setup() { use(A); if (1) { more<2>(); } }\nISR(X_vect) {}\n"
        "static unsigned long\nuse(Mode mode /* why */) { return '}'; }\n"
        "template <int N> void more() {}\nvoid given(int x = 1) {}\n"
    )
    added, _, rest = as_cpp([tab]).partition("member() {} };\n")[2].partition(f'#line 5 "{tab}"\n')
    assert added.split("\n")[1:-1] == [
        *("#ifdef X", "void hidden(Unknown u);", "#endif", "void setup();"),
        *("static unsigned long use(Mode mode );", "template <int N> void more();"),
    ]
    assert rest.startswith("#ifdef X\n")
