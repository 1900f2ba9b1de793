// An ATmega's 8-bit or 16-bit timer, in place of avr8js's.
//
// That one's fast PWM is a count short, takes a compare of 0 for 100 %, and wraps at once when a
// new top is under the count. This one also goes straight to the next count at which anything
// happens. It has no input capture and no external clock.
'use strict';
const { PinOverrideMode } = require(`${process.argv[2]}/dist/cjs/peripherals/gpio.js`);

// The kind and the top of each mode, by its WGM bits. A top may be a register.
const [PLAIN, FAST, PHASE, FREQUENCY] = [0, 1, 2, 3], OCRA = -1, ICR = -2;
const MODES = {
  8: [
    [PLAIN, 0xff], [PHASE, 0xff], [PLAIN, OCRA], [FAST, 0xff],
    [PLAIN, 0xff], [PHASE, OCRA], [PLAIN, 0xff], [FAST, OCRA],
  ],
  16: [
    [PLAIN, 0xffff], [PHASE, 0xff], [PHASE, 0x1ff], [PHASE, 0x3ff],
    [PLAIN, OCRA], [FAST, 0xff], [FAST, 0x1ff], [FAST, 0x3ff],
    [FREQUENCY, ICR], [FREQUENCY, OCRA], [PHASE, ICR], [PHASE, OCRA],
    [PLAIN, ICR], [PLAIN, 0xffff], [FAST, ICR], [FAST, OCRA],
  ],
};
const [TOGGLE, CLEAR, SET] = [1, 2, 3]; // what a match does, by the COM bits
const ICF = 0x20;

class Timer {
  constructor(mcu, config) {
    const { cpu } = mcu;
    const interrupt = (address, mask) => (
      { address, flagRegister: config.TIFR, flagMask: mask, enableRegister: config.TIMSK, enableMask: mask }
    );
    const channel = (name, shift) => ({
      shift, compare: 0, buffer: 0, level: false, action: 0,
      port: cpu.gpioByPort[config[`compPort${name}`]],
      pin: config[`compPin${name}`],
      match: interrupt(config[`comp${name}Interrupt`], config[`OCF${name}`]),
    });
    Object.assign(this, { mcu, cpu, config, max: 2 ** config.bits - 1, kind: PLAIN, topIs: 0 });
    Object.assign(this, { count: 0, down: false, icr: 0, high: 0, divider: 0, frozen: false });
    Object.assign(this, { since: 0, next: 0, due: Infinity }); // it leaves `next` at `due`
    this.channels = [channel('A', 6), channel('B', 4)];
    this.overflow = interrupt(config.ovfInterrupt, config.TOV);
    this.atTop = interrupt(config.captureInterrupt, ICF);
    this.hookRegisters();
  }

  hookRegisters() {
    const { cpu, config } = this, wide = config.bits === 16;
    const interrupts = [this.overflow, ...this.channels.map((x) => x.match), ...(wide ? [this.atTop] : [])];
    const onWrite = (address, write) => {
      cpu.writeHooks[address] = (value) => (this.change(() => write(value)), true);
    };
    const onWordWrite = (address, write) => {
      onWrite(address, (low) => {
        cpu.data.set(wide ? [low, this.high] : [low], address);
        write((this.high << 8) | low);
      });
      if (wide) cpu.writeHooks[address + 1] = (value) => ((this.high = value), true);
    };
    onWrite(config.TCCRA, (value) => (cpu.data[config.TCCRA] = value));
    onWrite(config.TCCRB, (value) => (cpu.data[config.TCCRB] = wide ? value : value & 0x3f));
    onWrite(config.TIFR, (value) => interrupts.forEach((x) => cpu.clearInterruptByFlag(x, value)));
    onWordWrite(config.TCNT, (value) => (this.count = value));
    if (wide) onWordWrite(config.ICR, (value) => (this.icr = value));
    [config.OCRA, config.OCRB].forEach((address, n) => onWordWrite(address, (value) => {
      this.channels[n].buffer = this.topIs > 0 ? value & this.topIs : value;
      if (this.kind === PLAIN) this.load();
    }));
    cpu.writeHooks[config.TIMSK] = (value) => interrupts.forEach((x) => cpu.updateInterruptEnable(x, value));
    cpu.readHooks[config.TCNT] = () => {
      this.catchUp();
      if (wide) cpu.data[config.TCNT + 1] = this.count >> 8;
      return this.count & 0xff;
    };
  }

  get top() {
    return this.topIs === OCRA ? this.channels[0].compare : this.topIs === ICR ? this.icr : this.topIs;
  }

  get drivesAPin() {
    return this.divider > 0 && this.channels.some((x) => x.action);
  }

  // Make a change to the registers at the present time.
  change(make) {
    this.catchUp();
    make();
    const { cpu, config } = this, a = cpu.data[config.TCCRA], b = cpu.data[config.TCCRB];
    [this.kind, this.topIs] = MODES[config.bits][((b & (config.bits === 16 ? 0x18 : 8)) >> 1) | (a & 3)];
    this.down &&= this.kind >= PHASE;
    this.divider = this.frozen ? 0 : config.dividers[b & 7];
    this.since = cpu.cycles - (cpu.cycles % (this.divider || 1)); // the prescaler runs freely
    this.channels.forEach((channel, n) => {
      const action = (a >> channel.shift) & 3, mayToggle = this.kind === PLAIN || (n === 0 && this.topIs < 0);
      channel.action = action !== TOGGLE || mayToggle ? action : 0;
      this.drive(channel);
    });
    this.plan();
    this.mcu.stop = Math.min(this.mcu.stop, this.due);
  }

  drive({ port, pin, action, level }) {
    const { None, Set, Clear } = PinOverrideMode;
    port.timerOverridePin(pin, action ? (level ? Set : Clear) : None);
  }

  load() {
    for (const channel of this.channels) channel.compare = channel.buffer;
  }

  plan() {
    const { count, down } = this;
    this.next = down ? 0 : this.max;
    for (const at of [this.top, this.channels[0].compare, this.channels[1].compare])
      if (down ? at <= count && at > this.next : at >= count && at < this.next) this.next = at;
    this.due = this.divider ? this.since + (Math.abs(this.next - count) + 1) * this.divider : Infinity;
  }

  catchUp() {
    const now = this.cpu.cycles;
    while (this.due <= now) {
      this.count = this.next;
      this.since = this.mcu.edgeTime = this.due;
      if (this.kind >= PHASE) this.leaveTwoWays();
      else this.leaveOneWay();
      for (const channel of this.channels) if (channel.action) this.drive(channel);
      this.plan();
    }
    this.mcu.edgeTime = null;
    const counts = this.divider ? Math.floor((now - this.since) / this.divider) : 0;
    this.count += this.down ? -counts : counts;
    this.since += counts * this.divider;
  }

  // A match acts as the counter leaves the value, and the other way round on its way down.
  match() {
    for (const channel of this.channels) {
      if (channel.compare !== this.count) continue;
      this.cpu.setInterruptFlag(channel.match);
      if (channel.action === TOGGLE) channel.level = !channel.level;
      else if (channel.action) channel.level = (channel.action === SET) !== this.down;
    }
    if (this.topIs === ICR && this.count === this.icr) this.cpu.setInterruptFlag(this.atTop);
  }

  leaveOneWay() {
    const { count, top, max } = this, fast = this.kind === FAST;
    this.match();
    this.count = count === top || count === max ? 0 : count + 1;
    if (count === max || (fast && count === top)) this.cpu.setInterruptFlag(this.overflow);
    if (!fast || this.count) return;
    this.load();
    for (const channel of this.channels) if (channel.action > TOGGLE) channel.level = channel.action === CLEAR;
  }

  leaveTwoWays() {
    const { count } = this, atTop = !this.down && count === this.top, atBottom = this.down && !count;
    if (atBottom) this.cpu.setInterruptFlag(this.overflow);
    if (this.kind === PHASE ? atTop : atBottom || (atTop && !count)) this.load();
    if (atTop || atBottom) this.down = atTop && count > 0;
    // A pin that was steady starts its first pulse evenly.
    for (const channel of this.channels)
      if (atTop && channel.action > TOGGLE && channel.compare < count) channel.level = channel.action === SET;
    this.match();
    this.count = (count + (this.down ? -1 : 1)) & this.max;
  }
}

module.exports = { Timer };
