"""Prints a converter's counts for labcal's `serial-lines` driver, 50 lines a second.

Save this MicroPython script on the board as main.py. It has not been run on a board.

List one pin for each channel. Set the converter up as your own program will, because a
calibration holds only for those settings.
"""

import time

from machine import ADC, Pin

PINS = (34,)  # 26 on a Raspberry Pi Pico
BITS = 12

converters = [ADC(Pin(number)) for number in PINS]
for converter in converters:
    if hasattr(converter, "atten"):  # an ESP32 otherwise reads only to about 1 V
        converter.atten(ADC.ATTN_11DB)

while True:
    print(",".join(str(converter.read_u16() >> (16 - BITS)) for converter in converters))
    time.sleep_ms(20)
