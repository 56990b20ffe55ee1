/* An Arduino Uno in simavr, with parts wired as docs/arduino.md says. ../uno.py loads this as a shared library. */

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdlib.h>

#include "ads1115.h"
#include "ds18b20.h"
#include "hx711.h"

/* The ATmega328P's registers. Each port has PIN, DDR and PORT in a row. */
enum { PINB = 0x23, MCUSR = 0x54, TCCR1A = 0x80, ICR1 = 0x86, OCR1A = 0x88 };
enum { A3 = 17, SDA = 18, SCL = 19 };
enum part { CELL1, CELL2, CONVERTER1, CONVERTER2, THERMOMETER, METER, PARTS };

/* uno.py has the same fields, in the same order. */
struct wires {
  double volts[8], pin_volts[3], celsius, pulse_hertz;
  int32_t cells[2], conditions[PARTS], stop_closed, float_closed;
  /* What the board does: each relay's pin, and how often it has been pulled low. */
  int32_t pulled_low[3], clicks[3], starts, misuses;
  double duty, seconds, pump_changed;
};

struct uno {
  avr_t *avr;
  struct wires *wires;
  struct hx711 cells[2];
  struct ads1115 converters[2];
  struct ds18b20 thermometer;
  bool sda;
  double turns;
  uint64_t followed_at, held_until;
  uint8_t levels[3], sent[4096];
  int sent_count;
};

static int port_of(int pin) { return pin < 8 ? 2 : pin < 14 ? 0 : 1; }
static int bit_of(int pin) { return pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14; }
static uint8_t *registers_of(const struct uno *uno, int port) { return uno->avr->data + PINB + 3 * port; }

static bool drives(const struct uno *uno, int pin, bool level) {
  const uint8_t *port = registers_of(uno, port_of(pin));
  return port[1] >> bit_of(pin) & 1 && (port[2] >> bit_of(pin) & 1) == level;
}

/* Puts a level on an input. simavr must also be told that it outweighs the pin's pull-up. */
static void put(struct uno *uno, int pin, bool level) {
  static const uint8_t INPUTS[3] = {0x15, 0x38, 0x8C};
  const int port = port_of(pin), mask = 1 << bit_of(pin);
  if ((uno->levels[port] & mask) != level * mask) {
    uno->levels[port] ^= mask;
    avr_ioport_external_t external = {.name = 'B' + port, .mask = INPUTS[port], .value = uno->levels[port]};
    avr_ioctl(uno->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B' + port), &external);
    avr_raise_irq(avr_io_getirq(uno->avr, AVR_IOCTL_IOPORT_GETIRQ('B' + port), bit_of(pin)), level);
  }
  uint8_t *pins = registers_of(uno, port);
  *pins = (*pins & ~mask) | level * mask;
}

static void follow(struct uno *uno) {
  struct wires *wires = uno->wires;
  const uint64_t now = uno->avr->cycle;
  for (int relay = 0; relay < 3; relay++) {
    const bool is_low = drives(uno, 4 + relay, false);
    if (relay == 0 && is_low != wires->pulled_low[0]) wires->pump_changed = now / 16e6;
    wires->clicks[relay] += is_low && !wires->pulled_low[relay];
    wires->pulled_low[relay] = is_low;
  }
  put(uno, 7, !wires->stop_closed);
  put(uno, 8, !wires->float_closed);
  const bool has_meter = wires->conditions[METER] != UNPLUGGED;
  uno->turns += wires->pulse_hertz * (double)(now - uno->followed_at) / 16e6;
  uno->followed_at = now;
  put(uno, 2, !has_meter || fmod(uno->turns, 1) < 0.5);
  put(uno, A3, !has_meter);
  for (int cell = 0; cell < 2; cell++) {
    const bool clock = drives(uno, 11 + 2 * cell, true);
    put(uno, 10 + 2 * cell, hx711_follow(&uno->cells[cell], now, clock, wires->conditions[CELL1 + cell], wires->cells[cell]));
  }
  const int16_t sixteenths = (int16_t)lround(16 * wires->celsius);
  put(uno, 3, ds18b20_follow(&uno->thermometer, now, !drives(uno, 3, false), wires->conditions[THERMOMETER], sixteenths));
  const bool data = uno->sda && !drives(uno, SDA, false), clock = !drives(uno, SCL, false);
  uno->sda = true;
  for (int at = 0; at < 2; at++) {
    uno->sda &= ads1115_follow(&uno->converters[at], now, data, clock, 0x48 + at, wires->conditions[CONVERTER1 + at], wires->volts + 4 * at);
  }
  put(uno, SDA, uno->sda);
  put(uno, SCL, true);
}

static void keep_byte(avr_irq_t *irq, uint32_t byte, void *owner) {
  (void)irq;
  struct uno *uno = owner;
  if (uno->sent_count < (int)sizeof uno->sent) uno->sent[uno->sent_count++] = byte;
}

static void say_nothing(avr_t *avr, int level, const char *format, va_list values) { (void)avr, (void)level, (void)format, (void)values; }

static void never_wait(avr_t *avr, avr_cycle_count_t cycles) { (void)avr, (void)cycles; }

/* A reset brings back simavr's defaults, which print the serial line and wait in real time. */
static void start(struct uno *uno) {
  uint32_t flags = 0;
  avr_ioctl(uno->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  for (int interrupt = 0; interrupt < 2; interrupt++) avr_extint_set_strict_lvl_trig(uno->avr, interrupt, 0);
  uno->wires->starts++;
}

struct uno *uno_open(const char *path, struct wires *wires) {
  elf_firmware_t firmware = {0};
  avr_global_logger_set(say_nothing);
  if (elf_read_firmware(path, &firmware) != 0) return NULL;
  struct uno *uno = calloc(1, sizeof *uno);
  if (uno == NULL) return NULL;
  uno->wires = wires;
  uno->avr = avr_make_mcu_by_name("atmega328p");
  avr_init(uno->avr);
  avr_load_firmware(uno->avr, &firmware);
  uno->avr->frequency = 16000000;
  uno->avr->vcc = uno->avr->avcc = 5000;
  uno->avr->sleep = never_wait;
  avr_irq_register_notify(avr_io_getirq(uno->avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), keep_byte, uno);
  start(uno);
  return uno;
}

/* Resets the chip. Its pins float for some seconds, as they do while a bootloader runs. */
void uno_reset(struct uno *uno, double seconds) {
  const uint64_t now = uno->avr->cycle;
  avr_reset(uno->avr);
  uno->avr->cycle = now;
  uno->avr->data[MCUSR] = 2;
  uno->held_until = now + (uint64_t)(seconds * 16e6);
  start(uno);
}

/* Sends the program into an endless loop, with interrupts off. */
void uno_hang(struct uno *uno) {
  static const uint8_t LOOP[] = {0xF8, 0x94, 0xFF, 0xCF};
  const uint32_t at = uno->avr->flashend - 255;
  memcpy(uno->avr->flash + at, LOOP, sizeof LOOP);
  uno->avr->pc = at;
  uno->avr->state = cpu_Running;
}

/* Gives the chip some bytes, and runs it until a time. Returns how many bytes it has sent, or -1 if it has crashed. */
int uno_run(struct uno *uno, double until, const uint8_t *bytes, int count, uint8_t *sent) {
  avr_t *avr = uno->avr;
  struct wires *wires = uno->wires;
  const uint64_t end = (uint64_t)(until * 16e6);
  if (avr->cycle < uno->held_until) {
    avr->cycle = end;
    count = 0;
  }
  for (int at = 0; at < count; at++) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), bytes[at]);
  for (int pin = 0; pin < 3; pin++) {
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + pin), (uint32_t)(1000 * wires->pin_volts[pin]));
  }
  follow(uno);
  uint8_t ports[9] = {0};
  while (avr->cycle < end) {
    const uint64_t before = avr->cycle;
    const avr_flashaddr_t from = avr->pc;
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) return -1;
    if (avr->cycle < before) avr->cycle = before;
    if (avr->pc == 0 && from != 0) start(uno);
    const bool is_timed = before <= uno->thermometer.pulls_until;
    if (is_timed || avr->cycle - uno->followed_at > MICROSECONDS(200) || memcmp(ports, avr->data + PINB, sizeof ports) != 0) {
      follow(uno);
      memcpy(ports, avr->data + PINB, sizeof ports);
    }
  }
  const uint8_t *data = avr->data;
  const double high = 1 + data[OCR1A] + 256 * data[OCR1A + 1], period = 1 + data[ICR1] + 256 * data[ICR1 + 1];
  wires->duty = data[TCCR1A] & 0x80 && data[PINB + 1] & 2 ? high / period : drives(uno, 9, true);
  wires->seconds = avr->cycle / 16e6;
  wires->misuses = uno->cells[0].misuses + uno->cells[1].misuses + uno->thermometer.misuses;
  const int length = uno->sent_count;
  memcpy(sent, uno->sent, length);
  uno->sent_count = 0;
  return length;
}
