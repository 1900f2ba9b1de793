// The host of AVR binaries. It speaks to emulator.py as c/mcu/host.c does, with the same layout.
//
// Usage: node host.js AVR8JS FLASH REQUESTS REPLIES MEMORY. AVR8JS is that package's folder, FLASH
// is the image in base 64, and the last three are file descriptors.
'use strict';
const fs = require('fs');
const { Atmega328p, Failure } = require('./atmega328p.js');

const HEADING = 4160, SENT = 64, PINS = 64, INPUTS = 4 * (PINS + 2), EVENT = 16;
const flash = Buffer.from(process.argv[3], 'base64');
const [requests, replies, memory] = process.argv.slice(4).map(Number);

// Send a reply, and wait for the next request. The parent's end is ours too.
function answer(number) {
  const message = new BigUint64Array([BigInt(number)]);
  try {
    if (fs.writeSync(replies, message) === 8 && fs.readSync(requests, message) === 8) return;
  } catch (error) {
    if (error.code !== 'EPIPE') throw error;
  }
  process.exit(0);
}

function read(position, length) {
  const bytes = Buffer.alloc(length);
  fs.readSync(memory, bytes, 0, length, position);
  return bytes;
}

// What outlasts a reset of one board's microcontroller.
class Board {
  constructor(part) {
    this.part = part;
    this.storage = new Uint8Array(1024).fill(0xff);
    this.unread = []; // serial input
    this.events = [];
    this.mcu = null;
    this.resetAt = 0; // ns
  }

  emit(cycles, channel, value) {
    const last = this.events.at(-1)?.time ?? 0;
    const time = Math.max(this.resetAt + (cycles * 1e9) / this.part.clock, last);
    this.events.push({ time, channel, value });
  }

  // Returns the events before `until`. An instruction may overrun it, and its events wait.
  run(from, until, levels, sent) {
    if (!levels[PINS]) {
      this.mcu?.letGo();
      [this.mcu, this.unread, this.resetAt] = [null, [], until];
      return this.events.splice(0).map((event) => ({ ...event, time: from }));
    }
    this.unread.push(...sent);
    this.mcu ??= new Atmega328p(flash, this, false);
    while (!this.mcu.run(((until - this.resetAt) * this.part.clock) / 1e9, levels)) {
      this.mcu.letGo();
      this.resetAt += (this.mcu.cpu.cycles * 1e9) / this.part.clock;
      this.mcu = new Atmega328p(flash, this, true);
    }
    const late = this.events.findIndex((event) => event.time >= until);
    return this.events.splice(0, late < 0 ? Infinity : late);
  }
}

function main() {
  answer(0);
  const first = read(0, HEADING), count = first.readUInt32LE(48), room = first.readUInt32LE(52);
  const part = {
    wired: first.readUInt32LE(8),
    clock: first.readUInt32LE(16),
    supply: first.readUInt32LE(20) / 1000,
  };
  const boards = Array.from({ length: count }, () => new Board(part));
  const events = Buffer.alloc(room * EVENT);
  for (;;) {
    const shared = read(0, HEADING + count * INPUTS);
    const [from, until] = [shared.readDoubleLE(32), shared.readDoubleLE(40)];
    const sent = shared.subarray(SENT, SENT + shared.readUInt32LE(56));
    let written = 0;
    boards.forEach((board, i) => {
      fs.writeSync(memory, new Uint32Array([i]), 0, 4, 0);
      const levels = new Float32Array(shared.buffer, shared.byteOffset + HEADING + i * INPUTS, PINS + 1);
      for (const { time, channel, value } of board.run(from, until, levels, sent)) {
        if (written === room)
          throw new Failure('toggles its pins too fast: no backlight follows over a million edges a second');
        const at = EVENT * written++;
        events.writeDoubleLE(time, at);
        events.writeUInt32LE(i, at + 8);
        events.writeUInt16LE(channel, at + 12);
        events.writeUInt16LE(value, at + 14);
      }
    });
    fs.writeSync(memory, events, 0, written * EVENT, shared.length);
    answer(written);
  }
}

try {
  main();
} catch (error) {
  const what = error instanceof Failure ? '' : 'crashed the emulator: ';
  fs.writeSync(2, `\0${what}${error.message}\n`);
  process.exit(113);
}
