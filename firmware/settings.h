// Where each part is wired, and the few things that differ between rigs.
#pragma once

#include <Arduino.h>

// The level that switches a relay on. Most relay boards need LOW.
constexpr uint8_t RELAY_ON = LOW;

// Below this, an analog input counts as unplugged. Use 0 only for a sensor whose signal starts at 0 V.
constexpr int16_t LEAST_LIVE_MILLIVOLTS = 50;

constexpr uint8_t UNIT = 1;
constexpr uint32_t BAUD = 38400;
// The outputs drop after this long without a frame. rigs/devices/arduino.toml states it too.
constexpr uint16_t LONGEST_SILENCE_MS = 1500;

// The relays are coils 0, 1 and 2: the pump, and the two drains.
constexpr uint8_t RELAY_PINS[] = {4, 5, 6};
constexpr uint8_t FLOAT_PIN = 8;
constexpr uint8_t THERMOMETER_PIN = 3;
constexpr uint8_t CELL_DATA_PINS[] = {10, 12};
constexpr uint8_t CELL_CLOCK_PINS[] = {11, 13};
constexpr uint8_t ANALOG_PINS[] = {A0, A1, A2};
// The meter's plug joins this pin to ground. Nothing else tells a meter at rest from an unplugged one.
constexpr uint8_t METER_PLUG_PIN = A3;
constexpr uint8_t SDA_PIN = A4;
constexpr uint8_t SCL_PIN = A5;

// These pins have a timer or an interrupt of their own, and cannot be moved.
constexpr uint8_t PULSE_PIN = 2;
constexpr uint8_t EMERGENCY_STOP_PIN = 7;
constexpr uint8_t PWM_PIN = 9;
