"""Reading the flash image of an ATmega328P from an ELF or Intel HEX file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

FLASH = 32 * 1024  # bytes
_PART, _RAM_END, _VECTORS = "atmega328p", 0x8FF, 26
_ELF_AVR, _ELF_LOAD = 83, 1
_MACHINES = {3: "x86", 40: "Arm", 62: "x86-64", 94: "Xtensa", 183: "Arm", 243: "RISC-V"}
_NOT_FLASH = range(0x800000, 0x860000)  # where the linker puts RAM, the EEPROM and the fuses
_LARGEST_FILE = 2**25
# `out SPH, r29` and `out SPL, r28`, after the two `ldi` that load those registers.
_SETS_STACK = re.compile(rb"([\xc0-\xcf][\xe0-\xef])([\xd0-\xdf][\xe0-\xef])\xde\xbf\xcd\xbf")
_DEVICE_NOTE = re.compile(rb"AVR\x00.{32}\x00(at\w+)\x00", re.DOTALL)


def read_flash(path: Path) -> bytes:
    """Read a binary, and check that it is for an ATmega328P.

    Args:
        path: An `.elf` or a `.hex` file.

    Returns:
        The flash from address 0 to the program's end.

    Raises:
        ValueError: If the file is damaged, or was built for another part.
    """
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{path} is too large for an AVR's binary")
    data, image = path.read_bytes(), bytearray()
    try:
        for address, part in (_elf if data.startswith(b"\x7fELF") else _hex)(data):
            if address in _NOT_FLASH or not part:
                continue
            if address + len(part) > FLASH:
                raise _other_part(f"a part with flash at {address + len(part) - 1:#x}")
            image += b"\xff" * (address + len(part) - len(image))
            image[address : address + len(part)] = part
        _check_start_up(bytes(image))
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    return bytes(image + b"\xff" * (len(image) % 2))


def _other_part(which: str) -> ValueError:
    return ValueError(f"is built for {which}, and only the Uno's ATmega328P is emulated")


def _elf(data: bytes) -> Iterator[tuple[int, bytes]]:
    try:
        machine, table, size, count = struct.unpack_from("<18xH8xI10xHH", data)
        if machine != _ELF_AVR:
            raise _other_part(_MACHINES.get(machine, f"ELF machine {machine}"))
        if (note := _DEVICE_NOTE.search(data)) and note[1].decode() not in (_PART, _PART[:-1]):
            raise _other_part(f"an {note[1].decode()}")
        for n in range(count):
            kind, offset, _, address, length = struct.unpack_from("<5I", data, table + n * size)
            if kind == _ELF_LOAD:
                yield address, struct.unpack_from(f"{length}s", data, offset)[0]
    except struct.error:
        raise ValueError("is an ELF file that is cut short") from None


def _hex(data: bytes) -> Iterator[tuple[int, bytes]]:
    base = 0
    for number, line in enumerate(data.removeprefix(b"\xef\xbb\xbf").splitlines(), 1):
        if not (line := line.strip()):
            continue
        if not re.fullmatch(rb":(?:[0-9A-Fa-f]{2}){5,}", line):
            raise ValueError(f"is neither ELF nor Intel HEX: line {number} is no record")
        record = bytes.fromhex(line[1:].decode())
        kind, payload = record[3], record[4:-1]
        if sum(record) % 256 or len(payload) != record[0]:
            raise ValueError(f"is damaged: line {number} has a wrong length or checksum")
        if kind == 0:
            yield base + int.from_bytes(record[1:3]), payload
        elif kind == 1:
            return
        elif kind in (2, 4):
            base = int.from_bytes(payload) << (4 if kind == 2 else 16)
    raise ValueError("is cut short: it has no end record")


def _check_start_up(image: bytes) -> None:
    """A HEX file names no part, but its vectors and the top of its stack give it away."""
    if not image.strip(b"\xff"):
        raise ValueError("holds no program")
    if stack := _SETS_STACK.search(image):
        low, high = (ldi[0] & 15 | (ldi[1] & 15) << 4 for ldi in stack.groups())
        if (end := high << 8 | low) != _RAM_END:
            raise _other_part(f"a part whose memory ends at {end:#x}")
    # A vector is a `jmp`, or an `rjmp` and a `nop`.
    vectors = re.match(rb"(?:\x0c\x94..|.[\xc0-\xcf]\x00\x00)*", image, re.DOTALL)
    if not vectors or vectors.end() != 4 * _VECTORS:
        raise _other_part(f"a part without that one's {_VECTORS} interrupt vectors")
