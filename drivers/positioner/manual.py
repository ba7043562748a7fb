"""A table that the operator turns by hand."""

from contextlib import AbstractContextManager

from labkit.errors import InputError
from labkit.instruments import Limits, Motion, Positioner


class ManualTable(Positioner):
    """Asks the operator for each angle. In the bench file, both `resource` and `driver` are "manual".

    Nothing is read back: the angle returned is the one asked for, and is as good as the scale and the hand. RF stays
    as it is during each step, so keep to a level at which it is safe to reach the table, and leave the beam before
    answering. State `range.travel` to protect the cables. There is no speed, and no continuous move.
    """

    evidence = "No link: each angle is a step for the operator, and is taken on trust."
    identity_pattern = ""  # it has none, and is only ever named
    by_hand = True

    _angle_deg: float | None = None

    def angle_deg(self) -> float:
        if self._angle_deg is None:
            raise InputError(f"{self.name} is turned by hand, so its angle is known only after move_to()")
        return self._angle_deg

    def move_to(self, angle_deg: float) -> float:
        self._start_move(self._target_deg(angle_deg))
        return self.angle_deg()

    def moving_to(self, angle_deg: float) -> AbstractContextManager[Motion]:  # type: ignore[override]
        raise InputError(f"{self.name} is turned by hand, so it makes no continuous move: go step by step")

    def _travel_deg(self) -> Limits:
        return -360.0, 360.0

    def _start_move(self, angle_deg: float) -> None:
        self._angle_deg = None  # a step that is broken off leaves the table anywhere
        self.ask(f"Turn the table to {angle_deg:g}°.", {f"{self.name}.angle": angle_deg})
        self._angle_deg = angle_deg

    def _is_moving(self) -> bool:
        return False

    def _safe_command(self) -> str:
        return ""

    def _make_safe(self) -> None:
        """It stands still by itself."""
