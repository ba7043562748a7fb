"""`labkit calc`: everyday questions, answered from `labkit.theory`. The answers are in the modules beside this one."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from labkit.cli.app import new_app

if TYPE_CHECKING:
    from labkit.cli.calc_sheet import Sheet

_Signed = Annotated[str | None, Parameter(allow_leading_hyphen=True)]  # -10dBm is a value, not an option


def calc_app(sort_key: int) -> App:
    app = new_app("calc", "Work out a waveguide, microstrip, cavity, antenna or mismatch.")
    app.version_flags = []
    app.sort_key = sort_key
    commands: list[Callable[..., None]] = [waveguide, microstrip, cavity, antenna, mismatch]
    for order, command in enumerate(commands):
        app.command(command, sort_key=order, version_flags=[])
    return app


def waveguide(
    guide: str | None = None,
    *,
    frequency: str | None = None,
    length: _Signed = None,
    width: str | None = None,
    height: str | None = None,
    diameter: str | None = None,
    metal: str | None = None,
    permittivity: str | None = None,
    loss_tangent: str | None = None,
    json: bool = False,
) -> None:
    """A guide's band, cutoffs, wavelength, impedance and loss. With no options, the standard sizes.

    Parameters
    ----------
    guide
        A standard size, like WR-90, WG16, R100 or X. By default, the one that best suits the frequency.
    frequency
        Like 10GHz.
    length
        Adds the loss, phase and delay of this length, like 30cm.
    width
        The inner broad side of a guide of another size.
    height
        Its inner narrow side.
    diameter
        The inside of a circular guide.
    metal
        copper (the default), silver, gold, aluminium, brass, stainless, perfect, or a conductivity in S/m.
    permittivity
        Relative, of a filling. The default is air.
    loss_tangent
        Of the filling.
    json
        Print JSON.
    """
    options = dict(locals())
    from labkit.cli import calc_lines

    _answer(calc_lines.waveguide, options)


def microstrip(
    *,
    height: str,
    permittivity: str,
    impedance: _Signed = None,
    width: str | None = None,
    frequency: str | None = None,
    length: _Signed = None,
    angle: str | None = None,
    thickness: str | None = None,
    loss_tangent: str | None = None,
    metal: str | None = None,
    roughness: str | None = None,
    json: bool = False,
) -> None:
    """A strip's width from its impedance, or the reverse, with its wavelength, loss and limits.

    Parameters
    ----------
    height
        Of the substrate, like 0.5mm or 20mil.
    permittivity
        Relative, of the substrate.
    impedance
        Find the width that gives this, at the frequency if there is one.
    width
        Find the impedance of this width.
    frequency
        Like 10GHz. Without it the figures are static.
    length
        Adds the phase and loss of this length.
    angle
        Adds the length that gives this phase, like 90deg.
    thickness
        Of the strip, like 35um. The default is none.
    loss_tangent
        Of the substrate. The default is 0.
    metal
        copper (the default), silver, gold, aluminium, brass, stainless, perfect, or a conductivity in S/m.
    roughness
        RMS, of the metal, like 1um.
    json
        Print JSON.
    """
    options = dict(locals())
    from labkit.cli import calc_lines

    _answer(calc_lines.microstrip, options)


def cavity(
    guide: str | None = None,
    *,
    width: str | None = None,
    height: str | None = None,
    diameter: str | None = None,
    length: _Signed = None,
    frequency: str | None = None,
    mode: str | None = None,
    post: str | None = None,
    gap: str | None = None,
    coupling: str | None = None,
    metal: str | None = None,
    permittivity: str | None = None,
    loss_tangent: str | None = None,
    json: bool = False,
) -> None:
    """A cavity's resonance from its length, or the reverse, with its Q and neighbouring modes.

    Parameters
    ----------
    guide
        The standard guide that a rectangular cavity is made of, like WR-90.
    width
        The inner width of a rectangular cavity of another size.
    height
        Its inner height.
    diameter
        The inside of a cylindrical or re-entrant cavity.
    length
        Find the resonance of this length.
    frequency
        Find the length that resonates here.
    mode
        The default is TE101 in a box and TE011 in a cylinder.
    post
        The diameter of a re-entrant cavity's post.
    gap
        Between the post and the end wall.
    coupling
        The coupling factor, where 1 is critical. Adds the loaded Q.
    metal
        copper (the default), silver, gold, aluminium, brass, stainless, or a conductivity in S/m.
    permittivity
        Relative, of a filling. The default is 1.
    loss_tangent
        Of the filling.
    json
        Print JSON.
    """
    options = dict(locals())
    from labkit.cli import calc_cavity

    _answer(calc_cavity.cavity, options)


def antenna(
    kind: Literal["horn", "conical", "dish", "aperture", "patch"] | None = None,
    *,
    frequency: str,
    diameter: str | None = None,
    width: str | None = None,
    height: str | None = None,
    apex: str | None = None,
    apex_e: str | None = None,
    focal_length: str | None = None,
    taper: _Signed = None,
    blockage: str | None = None,
    surface_error: str | None = None,
    permittivity: str | None = None,
    loss_tangent: str | None = None,
    gain: _Signed = None,
    distance: str | None = None,
    other_gain: _Signed = None,
    power: _Signed = None,
    json: bool = False,
) -> None:
    """An antenna's gain, beamwidths and far-field distance, a patch's size, and the loss of a link.

    Parameters
    ----------
    kind
        Leave it out for an antenna known only by --gain or --diameter, or for the path loss alone.
    frequency
        Like 10GHz.
    diameter
        Of a conical horn, dish or aperture; with no kind, the antenna's greatest dimension.
    width
        Of a horn's mouth, in the H plane.
    height
        Of a horn's mouth, in the E plane; or of a patch's substrate.
    apex
        From a horn's mouth to its apex, along the axis. A conical horn's default is the optimum.
    apex_e
        The same in the E plane, where it differs.
    focal_length
        Of a dish.
    taper
        At the rim: of a dish's feed (default 10dB), or of an aperture (default 0dB).
    blockage
        The diameter of the shadow at a dish's centre.
    surface_error
        RMS, of a dish.
    permittivity
        Relative, of a patch's substrate.
    loss_tangent
        Of a patch's substrate.
    gain
        Like 20dBi, in place of a kind.
    distance
        Adds the path loss and the transmission to a second antenna.
    other_gain
        Of the second antenna. The default is the same as the first.
    power
        Into the antenna, like 10dBm. Adds the EIRP, the received power and the power density.
    json
        Print JSON.
    """
    options = dict(locals())
    from labkit.cli import calc_antenna

    _answer(calc_antenna.antenna, options)


def mismatch(
    *,
    swr: str | None = None,
    return_loss: _Signed = None,
    reflection: str | None = None,
    impedance: _Signed = None,
    reference: str | None = None,
    source_swr: str | None = None,
    source_return_loss: _Signed = None,
    loss: _Signed = None,
    power: _Signed = None,
    directivity: _Signed = None,
    json: bool = False,
) -> None:
    """SWR, return loss and reflection from one another, and the error that a mismatch causes.

    Parameters
    ----------
    swr
        Of the load, like 1.5. Give this or one of the next three.
    return_loss
        Like 14dB.
    reflection
        The magnitude, from 0 to 1.
    impedance
        Like 75 or 30-j40.
    reference
        What the impedance is set against. The default is 50 ohm.
    source_swr
        Adds the limits of the mismatch error between this source and the load.
    source_return_loss
        The same, from a return loss.
    loss
        One way, of a matched pad or cable before the load.
    power
        Incident on the load, like 100W or 10dBm. Adds what is reflected and absorbed.
    directivity
        Adds the range of return loss that a coupler of this directivity may show.
    json
        Print JSON.
    """
    options = dict(locals())
    from labkit.cli import calc_lines

    _answer(calc_lines.mismatch, options)


def _answer(question: "Callable[[Sheet], None]", options: Mapping[str, object]) -> None:
    from labkit.cli.calc_sheet import Sheet

    sheet = Sheet(options)
    question(sheet)
    sheet.print()
