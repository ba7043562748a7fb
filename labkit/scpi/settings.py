"""How a family of instruments is spoken to, where that differs from IEEE 488.2."""

from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import Field

from labkit.schema import Schema


class SerialSettings(Schema):
    """A serial line's settings. The defaults are VISA's."""

    baud_rate: int = Field(default=9600, ge=50, le=12_000_000)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "odd", "even"] = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] = "none"

    def over(self, defaults: Self) -> Self:
        """Return `defaults`, changed by the settings that were given here.

        >>> SerialSettings(baud_rate=921600).over(SerialSettings(flow_control="rts-cts")).flow_control
        'rts-cts'
        """
        return defaults.model_copy(update=self.model_dump(exclude_unset=True))


@dataclass(frozen=True)
class LinkSettings:
    """A driver's `link_settings`. They apply from the start if the bench file names the driver, else once identified.

    So an instrument that does not answer `*IDN?` ended by LF needs its driver named. Replies must end in LF or CR LF.
    """

    write_terminator: str = "\n"
    identity_query: str = "*IDN?"
    """A harmless query with a constant answer of one line. The link also uses it to get back in step."""
    serial: SerialSettings = field(default_factory=SerialSettings)
    """Used on a serial resource, except where the bench file's `serial` table says otherwise."""
