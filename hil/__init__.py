"""A bench for vehicle power control."""

from hil import _released

_released.install()
