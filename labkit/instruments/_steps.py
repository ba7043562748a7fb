"""Exchanges that analysers, counters and sources share, and that never leave a read waiting."""

from collections.abc import Mapping
from functools import cached_property

from labkit.instruments.base import Instrument, SettingsT
from labkit.scpi import CommandError

_ABSENT = (-113, -241)  # undefined header, hardware missing


class Stepwise(Instrument[SettingsT]):
    """An instrument whose operations may never end, and whose commands depend on its options and firmware."""

    def _start(self, *commands: str) -> bool:
        """Start an overlapped operation, and say whether it has already ended."""
        return self._ended("*CLS", *commands, "*OPC")

    def _ended(self, *first: str) -> bool:
        return bool(int(self.link.as_number(self.link.query(*first, "*ESR?"), "*ESR?")) & 1)

    def _finishes(self, *commands: str, expected_s: float, limit_s: float) -> bool:
        """Run an overlapped operation. Return False, with it still running, if `limit_s` passes first."""
        return self._start(*commands) or self.link.wait(self._ended, expected_s=expected_s, limit_s=limit_s)

    @cached_property
    def _known(self) -> dict[str, bool]:
        """Whether the instrument has each header that `_set_if_known` has tried."""
        return {}

    def _set_if_known(self, state: Mapping[str, str]) -> None:
        """Set and read back those of the headers that this instrument has."""
        if known := [f"{header} {value}" for header, value in state.items() if self._known.get(header)]:
            self.link.write(*known)
        for header in [header for header in state if header not in self._known]:
            # Alone in its message: an unknown header would discard the error query behind it.
            self.link.recover()
            self.link.send(command := f"{header} {state[header]}")
            code, _, text = self.link.exchange("SYST:ERR?", r"[+-]?\d+\s*,.*").partition(",")
            if int(code) not in (0, *_ABSENT):
                raise CommandError(self.name, command, [(int(code), text.strip(' "'))])
            self._known[header] = int(code) == 0
        if fitted := {header: value for header, value in state.items() if self._known[header]}:
            self._confirm(fitted)
