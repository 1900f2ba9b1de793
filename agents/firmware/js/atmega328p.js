// An ATmega328P from one reset to the next: avr8js's CPU and peripherals, with our own timers.
'use strict';
const avr = require(process.argv[2]);
const { Timer } = require('./timer.js');

const FLASH = 32768, RAM_START = 0x100, RAM = 2048, SERIAL = 64, FIRST_ADC_PIN = 14;
const SLEEP = 0x9588, JUMP_TO_ITSELF = 0xcfff; // opcodes
const SMCR = 0x53, MCUSR = 0x54, WDTCSR = 0x60, PORF = 1, WDRF = 8, WDE = 8;
// Each port, its first pin by Arduino's numbers, and how many it has.
const PORTS = [[avr.portDConfig, 0, 8], [avr.portBConfig, 8, 6], [avr.portCConfig, 14, 6]];

// The firmware cannot go on. The message has the form "what it did: why".
class Failure extends Error {}

class Atmega328p {
  constructor(flash, board, byWatchdog) {
    const program = new Uint8Array(FLASH).fill(0xff), { clock, supply } = board.part;
    program.set(flash);
    const cpu = (this.cpu = new avr.CPU(new Uint16Array(program.buffer), RAM));
    Object.assign(this, { board, words: flash.length / 2, levels: [], high: 0, inputs: 0 });
    Object.assign(this, { stop: 0, edgeTime: null, asleep: false, bitten: false });
    cpu.reset = () => ((this.bitten = true), (this.stop = 0)); // only the watchdog calls it

    this.ports = PORTS.map(([config, first, count]) => {
      const port = new avr.AVRIOPort(cpu, config), settle = () => this.settle(port, first, count);
      port.addListener(settle);
      return settle;
    });
    this.timers = [avr.timer0Config, avr.timer1Config, avr.timer2Config].map((x) => new Timer(this, x));
    this.adc = Object.assign(new avr.AVRADC(cpu, avr.adcConfig), { avcc: supply, aref: supply });
    this.usart = new avr.AVRUSART(cpu, avr.usart0Config, clock);
    this.usart.onByteTransmit = (byte) => board.emit(cpu.cycles, SERIAL, byte);
    this.usart.onRxComplete = this.usart.onConfigurationChange = () => this.receive();
    this.watchdog = new avr.AVRWatchdog(cpu, avr.watchdogConfig, { frequency: clock });
    new avr.AVREEPROM(cpu, Object.assign(new avr.EEPROMMemoryBackend(0), { memory: board.storage }));
    new avr.AVRSPI(cpu, avr.spiConfig, clock); // nothing is on either bus
    new avr.AVRTWI(cpu, avr.twiConfig, clock);
    cpu.data[MCUSR] = byWatchdog ? WDRF : PORF;
  }

  // Give a port's inputs their levels, and report each wired pin that has changed.
  settle(port, first, count) {
    for (let n = 0; n < count; n++) {
      const bit = 1 << (first + n), outside = this.levels[first + n], state = port.pinState(n);
      const input = Number.isNaN(outside) ? state === avr.PinState.InputPullUp : outside >= 0.5;
      const high = state === avr.PinState.High || (state !== avr.PinState.Low && input);
      if (input !== !!(this.inputs & bit)) {
        this.inputs ^= bit;
        port.setPin(n, input);
      }
      if (high !== !!(this.high & bit) && this.board.part.wired & bit) {
        this.high ^= bit;
        this.board.emit(this.edgeTime ?? this.cpu.cycles, first + n, +high);
      }
    }
  }

  // In reset, every pin lets go.
  letGo() {
    for (let pin = 0; this.high >> pin; pin++)
      if ((this.high >> pin) & 1) this.board.emit(this.cpu.cycles, pin, 0);
  }

  receive() {
    const { unread } = this.board;
    if (unread.length && this.usart.writeByte(unread[0])) unread.shift();
  }

  // Run up to a time in cycles. Returns false if the watchdog bites first.
  run(until, levels) {
    const { cpu, timers } = this;
    this.levels = levels;
    this.ports.forEach((settle) => settle());
    for (let n = 0; n < 6; n++)
      this.adc.channelValues[n] = (levels[FIRST_ADC_PIN + n] || 0) * this.board.part.supply;
    this.receive();
    while (cpu.cycles < until && !this.bitten) {
      this.stop = Math.min(until, timers[0].due, timers[1].due, timers[2].due);
      if (this.asleep) this.sleep();
      else this.execute();
      for (const timer of timers) if (timer.due <= cpu.cycles) timer.catchUp();
    }
    this.checkAlive();
    return !this.bitten;
  }

  execute() {
    const { cpu, words } = this;
    while (cpu.cycles < this.stop) {
      if (cpu.pc >= words)
        throw new Failure('crashed: it jumped beyond its code, as after a bad pointer or a stack overflow');
      if (cpu.progMem[cpu.pc] === SLEEP && cpu.data[SMCR] & 1) this.setAsleep(true);
      avr.avrInstruction(cpu);
      if (!this.asleep) cpu.tick();
    }
    if (cpu.SP < RAM_START || cpu.SP >= RAM_START + RAM)
      throw new Failure('crashed: its stack has overflowed the 2 KB of memory');
  }

  sleep() {
    const { cpu } = this, { pc } = cpu;
    while (cpu.cycles < this.stop) {
      cpu.tick();
      if (cpu.pc !== pc) return this.setAsleep(false);
      cpu.cycles += 4;
    }
  }

  // Every mode of sleep but the first, idle, stops the timers' clock.
  setAsleep(asleep) {
    this.asleep = asleep;
    this.stop = 0;
    for (const timer of this.timers) timer.change(() => (timer.frozen = asleep && this.cpu.data[SMCR] > 1));
  }

  checkAlive() {
    const { cpu } = this;
    const stuck = cpu.progMem[cpu.pc] === JUMP_TO_ITSELF && !cpu.interruptsEnabled;
    if (stuck && !(cpu.data[WDTCSR] & WDE) && !this.timers.some((timer) => timer.drivesAPin))
      throw new Failure('hung: an endless loop, exit or abort, and no timer or interrupt is left to do its work');
  }
}

module.exports = { Atmega328p, Failure };
