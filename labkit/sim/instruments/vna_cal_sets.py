"""The PNA's cal sets: named calibrations, which outlive a preset."""

import re
from dataclasses import dataclass

from labkit.sim.instruments.vna_calibration import KINDS, Calibration, Corrected, Term
from labkit.sim.instruments.vna_testset import Complexes, Reals
from labkit.sim.scpi import Quoted, ScpiError, Token

_CODES = dict(zip(("EDIR", "ESRM", "ERFT", "ELDM", "ETRT", "EXTLK"), KINDS, strict=True))
_WORDS = ("Directivity", "SourceMatch", "ReflectionTracking", "LoadMatch", "TransmissionTracking", "CrossTalk")
_NAMED_TERM = re.compile(r"(\w+)\((\d),(\d)\)")
_FULL = re.compile(r"Full (\d)P\((\d(?:,\d)*)\)")
_MOST_SETS = 100


@dataclass
class _Attached:
    name: str
    edited: Calibration


class CalSets(Corrected):
    """An edit counts once it is saved, and reaches the data when correction is next switched on."""

    def setup(self) -> None:
        super().setup()
        self._sets: dict[str, Calibration] = {}

    def reset(self) -> None:
        self._attached: dict[int, _Attached] = {}
        super().reset()

    def do_create_set(self, name: str, kind: str | None = None, *, channel: int) -> None:
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ScpiError(-224)
        if len(self._sets.keys() | {name}) > _MOST_SETS:
            raise ScpiError(-221, "too many cal sets")
        calibration = self.blank(channel)
        if kind is not None:
            match = _FULL.fullmatch(kind)
            if not match or int(match[1]) != len(ports := match[2].split(",")):
                raise ScpiError(-224)
            calibration.make_ideal(self.checked_ports([int(port) for port in ports]))
        self._sets[name] = calibration
        self._attach(name, channel)

    def do_activate_set(self, name: str, with_stimulus: bool, channel: int) -> None:
        self._attach(name, channel)
        if with_stimulus:
            for setting, value in self._sets[name].stimulus.items():
                self[setting, channel] = value
            self.restart(channel)
        self.use(self._sets[name], channel)

    def do_deactivate_set(self, channel: int) -> None:
        self.set_correction(False, channel)
        self._attached.pop(channel, None)
        self.calibrations.pop(channel, None)

    def do_active_set(self, form: object, channel: int) -> Quoted:
        return Quoted(self._attached[channel].name if channel in self._attached else "No Calset Selected")

    def do_save_set(self, channel: int) -> None:
        saved = self._edited(channel).copy()
        self._sets[self._attached[channel].name] = self.calibrations[channel] = saved

    def do_delete_set(self, name: str) -> None:
        if name not in self._sets:
            raise ScpiError("no_cal_set")
        if any(attached.name == name for attached in self._attached.values()):
            raise ScpiError(-221, "the cal set is in use")
        del self._sets[name]

    def do_set_names(self, form: object) -> Quoted:
        return Quoted(",".join(self._sets))

    def do_set_stimulus(self, channel: int) -> Reals:
        return self._edited(channel).frequencies_hz

    def do_write_coded_term(self, *tokens: Token, channel: int) -> None:
        code, receiver, source = self.address(tokens)
        self.upload(self._edited(channel), self.checked_term(_CODES.get(code.upper()), receiver, source), tokens[3:])

    def do_coded_term(self, code: str, receiver: int, source: int, channel: int) -> Complexes:
        return self._held(self.checked_term(_CODES.get(code.upper()), receiver, source), channel)

    def do_write_named_term(self, *tokens: Token, channel: int) -> None:
        self.upload(self._edited(channel), self._named_term(tokens[0].text if tokens else ""), tokens[1:])

    def do_named_term(self, name: str, channel: int) -> Complexes:
        return self._held(self._named_term(name), channel)

    def do_term_names(self, channel: int) -> Quoted:
        terms = self._edited(channel).terms
        return Quoted(",".join(sorted(f"{_WORDS[KINDS.index(kind)]}({i},{j})" for kind, i, j in terms)))

    def _attach(self, name: str, channel: int) -> None:
        if name not in self._sets:
            raise ScpiError("no_cal_set")
        self.do_deactivate_set(channel)
        self._attached[channel] = _Attached(name, self._sets[name].copy())
        self.calibrations[channel] = self._sets[name]

    def _edited(self, channel: int) -> Calibration:
        if channel not in self._attached:
            raise ScpiError("no_cal_set_selected")
        return self._attached[channel].edited

    def _held(self, term: Term, channel: int) -> Complexes:
        if term not in self._edited(channel).terms:
            raise ScpiError(-224, "the cal set has no such term")
        return self._edited(channel).terms[term]

    def _named_term(self, name: str) -> Term:
        match = _NAMED_TERM.fullmatch(name)
        if not match or match[1] not in _WORDS:
            raise ScpiError(-224)
        return self.checked_term(KINDS[_WORDS.index(match[1])], int(match[2]), int(match[3]))
