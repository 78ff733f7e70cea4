"""The monitor's torch engine. Every series takes every step, under a mask, so nothing is read from the device."""
