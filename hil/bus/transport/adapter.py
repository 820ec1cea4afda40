"""Opening a python-can interface, and frames to and from its `Message`."""

import logging
from typing import Any

import can

from hil.bus.protocol.frame import ERROR, EXTENDED, MAX_EXTENDED_ID, REMOTE, Frame
from hil.bus.transport.socketcan_link import QUEUE_FRAMES
from hil.errors import HardwareError, InputError, suggest

# It logs what it then raises, which would be a second message for one mistake.
logging.getLogger("can").addHandler(logging.NullHandler())


def open_adapter(interface: str, channel: str | int, bitrate: int, **options: Any) -> can.BusABC:
    if interface not in can.VALID_INTERFACES:
        mend = suggest(interface, sorted(can.VALID_INTERFACES))
        raise InputError("CAN interface", f"python-can has no {interface!r}", mend)
    try:
        return can.Bus(interface=interface, channel=channel, bitrate=bitrate, ignore_config=True, **options)
    # Its many back ends raise whatever their vendors' libraries do.
    except Exception as error:
        mend = "Check the adapter, its driver and the channel's name."
        if interface == "socketcan":
            settings = f"txqueuelen {QUEUE_FRAMES} type can bitrate {bitrate}"
            mend = f"Check the adapter, then: sudo ip link set {channel} up {settings}"
        raise HardwareError(f"{interface} {channel}", f"cannot be opened ({error})", mend) from error


def to_message(frame: Frame) -> can.Message:
    return can.Message(
        arbitration_id=frame.id & MAX_EXTENDED_ID, is_extended_id=bool(frame.id & EXTENDED), data=frame.data
    )


def to_frame(message: can.Message) -> Frame:
    if message.is_error_frame:
        flags = ERROR
    else:
        flags = EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame
    return Frame(message.arbitration_id & MAX_EXTENDED_ID | flags, bytes(message.data))
