"""Velocity commands, to and from the bytes of a Twist or a TwistStamped."""

import math
import struct
from typing import NamedTuple

from mvoe_ros.messages.cdr import LITTLE_ENDIAN, Cursor

COMMANDS_IN, COMMANDS_OUT = 'cmd_vel_in', 'cmd_vel_out'
TWIST, TWIST_STAMPED = 'geometry_msgs/msg/Twist', 'geometry_msgs/msg/TwistStamped'


class Command(NamedTuple):
    """A linear and an angular velocity (6,), with the frame and the stamp of its header."""

    numbers: tuple[float, ...] = (0.0,) * 6
    frame: str = ''
    stamp: int = 0

    def scaled(self, share: float) -> 'Command':
        """Return that share of the command. A share of 0 is zero, even of NaN."""
        return self._replace(numbers=tuple(share * v if share else 0.0 for v in self.numbers))


def read_command(message: bytes, kind: str) -> Command:
    """Read a serialised command of the type `kind`. One that is malformed has NaN."""
    cursor = Cursor(message)
    try:
        frame, stamp = cursor.header() if kind == TWIST_STAMPED else ('', 0)
        return Command(cursor.numbers('dddddd'), frame, stamp)
    except struct.error:
        return Command((math.nan,) * 6)


def write_command(command: Command, kind: str) -> bytes:
    """Serialise a command as the type `kind`."""
    head = b''
    if kind == TWIST_STAMPED:
        frame = command.frame.encode() + b'\0'
        head = struct.pack('<iII', *divmod(command.stamp, 10**9), len(frame)) + frame
    numbers = struct.pack('<6d', *command.numbers)
    return LITTLE_ENDIAN + bytes(2) + head + bytes(-len(head) % 8) + numbers
