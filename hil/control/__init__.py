"""The controllers and the interlock. Nothing here reads a clock or does I/O."""
