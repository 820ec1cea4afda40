"""One way to drive a rig, whether in virtual time or over CAN."""
