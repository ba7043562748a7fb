"""The remote interface of simulated instruments, free of any transport: bytes in, timed bytes out."""

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.device import Connection, Device, Reply
from labkit.sim.scpi.engine import ScpiDevice
from labkit.sim.scpi.faults import Fault, Injected
from labkit.sim.scpi.line import LineDevice
from labkit.sim.scpi.profile import Profile, load_profile
from labkit.sim.scpi.replies import Indefinite, Quoted
from labkit.sim.scpi.status import RangeError, ScpiError
from labkit.sim.scpi.syntax import Token

__all__ = [
    "Behaviour",
    "Connection",
    "Device",
    "Fault",
    "Indefinite",
    "Injected",
    "LineDevice",
    "Profile",
    "Quoted",
    "RangeError",
    "Reply",
    "ScpiDevice",
    "ScpiError",
    "Token",
    "load_profile",
]
