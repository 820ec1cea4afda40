"""The CAN protocol and its transports."""
