"""The answers of `labkit calc waveguide`, `microstrip` and `mismatch`."""

import cmath
import math
import re

from labkit.cli.calc_sheet import Sheet
from labkit.errors import InputError
from labkit.theory import materials, networks
from labkit.theory import mismatch as theory
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.microstrip import Microstrip
from labkit.theory.waveguide import CircularGuide, Guide, RectangularGuide, guide, standard_guides
from labkit.units import format_quantity, parse_quantity

_MODES_SHOWN = 8


def waveguide(sheet: Sheet) -> None:
    if not any(map(sheet.has, ("guide", "width", "height", "diameter", "frequency"))):
        sheet.title = "Standard guides"
        for each in standard_guides():
            low, high = each.band_hz
            sheet.add(each.name, f"{low / 1e9:g} to {high / 1e9:g} GHz", note=_inside(each))
        return
    line = _guide(sheet)
    first, second = line.modes(2.01 * line.cutoff_hz())[:2]
    sheet.add("cutoff", first.cutoff_hz, "Hz", first.name)
    sheet.add("next_cutoff", second.cutoff_hz, "Hz", second.name)
    if isinstance(line, RectangularGuide) and line.band_hz[1] > line.band_hz[0]:
        sheet.add("band_start", line.band_hz[0], "Hz")
        sheet.add("band_stop", line.band_hz[1], "Hz")
    if not sheet.has("frequency") and not sheet.has("length"):
        return
    f = sheet.number("frequency", "Hz")
    sheet.add("frequency", f, "Hz")
    loss = float(line.loss_db_m(f))
    if f <= first.cutoff_hz:
        sheet.add("attenuation", loss, "dB/m", "by reflection, not by heat")
        sheet.warn("this is below cutoff: no wave propagates")
    else:
        modes = [mode.name for mode in line.modes(f)]
        wavelength = float(line.wavelength_m(f))
        sheet.add("guide_wavelength", wavelength, "m", f"{_metres(SPEED_OF_LIGHT_M_S / f)} in free space")
        sheet.add("quarter_wave", wavelength / 4, "m")
        sheet.add("wave_impedance", line.impedance_ohm(f).real, "ohm")
        sheet.add("group_delay", line.group_delay_s_m(f), "s/m")
        sheet.add("attenuation", loss, "dB/m", "smooth walls; real ones lose more")
        if line.conductivity_s_m < math.inf:
            sheet.add("skin_depth", materials.skin_depth_m(f, line.conductivity_s_m), "m")
        if isinstance(line, RectangularGuide) and line.permittivity == 1:
            sheet.add("breakdown_power", line.breakdown_power_w(f), "W", "peak, matched, at 3 MV/m with no margin")
        if len(modes) > 1:
            more = f" and {len(modes) - _MODES_SHOWN} more" * (len(modes) > _MODES_SHOWN)
            sheet.warn(f"{', '.join(modes[:_MODES_SHOWN])}{more} propagate; the figures are for {first.name} alone")
        elif isinstance(line, RectangularGuide) and not line.band_hz[0] <= f <= line.band_hz[1]:
            sheet.warn("this is outside the guide's band")
    if sheet.has("length"):
        length = sheet.number("length", "m")
        sheet.add("loss", loss * length, "dB", f"in {_metres(length)}")
        if f > first.cutoff_hz:
            sheet.add("electrical_length", 360 * length / line.wavelength_m(f), "deg")
            sheet.add("delay", length * line.group_delay_s_m(f), "s")


def _guide(sheet: Sheet) -> Guide:
    material = sheet.material()
    if sheet.has("diameter"):
        diameter = sheet.number("diameter", "m")
        sheet.title = f"Circular guide, {_metres(diameter)} inside, {_made_of(sheet)}"
        return CircularGuide(diameter / 2, **material)
    if sheet.has("guide"):
        size = guide(sheet.text("guide"))
    elif sheet.has("width") or sheet.has("height"):
        size = RectangularGuide(sheet.number("width", "m"), sheet.number("height", "m"), "Rectangular guide")
    else:
        materials.check_materials(material["permittivity"])
        fit = standard_guides(sheet.number("frequency", "Hz") * math.sqrt(material["permittivity"]))
        if not fit:
            raise InputError("the standard guides cover 320 MHz to 330 GHz; give --width and --height, or --diameter")
        size = fit[0]
        sheet.add("guides", ", ".join(each.name for each in fit))
    sheet.title = f"{size.name}, {_inside(size)}, {_made_of(sheet)}"
    sheet.add("width", size.a_m, "m")
    sheet.add("height", size.b_m, "m")
    return RectangularGuide(size.a_m, size.b_m, size.name, size.rated_hz, **material)


def microstrip(sheet: Sheet) -> None:
    material = sheet.material() | {"roughness_m": sheet.number("roughness", "m", 0.0)}
    height, thickness = sheet.number("height", "m"), sheet.number("thickness", "m", 0.0)
    f = sheet.number("frequency", "Hz") if any(map(sheet.has, ("frequency", "length", "angle"))) else 0.0
    if sheet.one_of("width", "impedance") == "width":
        line = Microstrip(sheet.number("width", "m"), height, thickness, **material)
    else:
        line = Microstrip.of_impedance(sheet.number("impedance", "ohm"), height, thickness, f, **material)
    strip = f"a strip {_metres(thickness)} thick" if thickness else "a strip of no thickness"
    sheet.title = f"Microstrip on {_metres(height)}, {strip}, {_made_of(sheet)}"
    when = f"at {format_quantity(f, 'Hz')}" if f else "static"
    sheet.add("width", line.width_m, "m")
    sheet.add("impedance", line.impedance_ohm(f), "ohm", when)
    sheet.add("effective_permittivity", line.effective_permittivity(f), "", when)
    if f:
        wavelength = float(line.wavelength_m(f))
        metal, dielectric = float(line.conductor_loss_db_m(f)), float(line.dielectric_loss_db_m(f))
        sheet.add("static_impedance", line.impedance_ohm(), "ohm")
        sheet.add("wavelength", wavelength, "m")
        sheet.add("quarter_wave", wavelength / 4, "m")
        sheet.add("conductor_loss", metal, "dB/m", "" if line.roughness_m else "smooth metal; see --roughness")
        sheet.add("dielectric_loss", dielectric, "dB/m", "" if line.loss_tangent else "see --loss-tangent")
        if sheet.has("length") or sheet.has("angle"):
            by_angle = sheet.one_of("length", "angle") == "angle"
            length = sheet.number("angle", "deg") / 360 * wavelength if by_angle else sheet.number("length", "m")
            materials.check_sizes(length=length)
            sheet.add("length", length, "m")
            sheet.add("electrical_length", 360 * length / wavelength, "deg")
            sheet.add("loss", (metal + dielectric) * length, "dB")
        if 0 < thickness < 3 * materials.skin_depth_m(f, line.conductivity_s_m):
            sheet.warn("the strip is under three skin depths thick, so the conductor loss is too low")
        if line.width_m < 0.1 * height:
            sheet.warn("the dispersion is extrapolated for a strip narrower than a tenth of the height")
    sheet.add("open_end", line.open_end_m, "m", "cut an open stub shorter by this")
    for name, limit, effect in (
        ("higher_mode", line.higher_mode_hz, "a higher mode propagates"),
        ("surface_wave", line.surface_wave_hz, "the line couples to a surface wave"),
        ("radiation", line.radiation_hz, "open ends and steps radiate"),
    ):
        sheet.add(name, limit, "Hz", f"above it, {effect}")
        if f > limit:
            sheet.warn(f"at this frequency {effect}, which the figures leave out")


def mismatch(sheet: Sheet) -> None:
    sheet.title = "Mismatch"
    given = sheet.one_of("swr", "return_loss", "reflection", "impedance")
    if given == "impedance":
        reference = sheet.number("reference", "ohm", 50.0)
        gamma = complex(theory.reflection_of_impedance(_impedance(sheet.text("impedance")), reference))
        sheet.title += f" against {format_quantity(reference, 'ohm')}"
        sheet.add("angle", math.degrees(cmath.phase(gamma)), "deg", "of the reflection")
        rho = min(abs(gamma), 1.0)
    else:
        rho = _reflection(sheet, given)
    sheet.add("reflection", rho)
    sheet.add("swr", theory.swr(rho))
    sheet.add("return_loss", theory.return_loss_db(rho), "dB")
    sheet.add("mismatch_loss", theory.mismatch_loss_db(rho), "dB", "from a matched source")
    sheet.add("reflected", 100 * rho**2, "%", "of the power")
    if sheet.has("power"):
        power = 1e-3 * 10 ** (sheet.number("power", "dBm") / 10)
        sheet.add("reflected_power", power * rho**2, "W", f"of {format_quantity(power, 'W', 5)}")
        sheet.add("absorbed_power", power * (1 - rho**2), "W")
    seen = rho
    if sheet.has("loss"):
        if (loss := sheet.number("loss", "dB")) < 0:
            raise InputError("--loss cannot be negative")
        seen = rho * networks.amplitude(2 * loss)
        sheet.add("input_swr", theory.swr(seen), "", f"through {loss:g} dB of matched loss")
        sheet.add("input_return_loss", theory.return_loss_db(seen), "dB")
    if sheet.has("source_swr") or sheet.has("source_return_loss"):
        source = _reflection(sheet, sheet.one_of("source_swr", "source_return_loss"))
        least, most = theory.conjugate_loss_limits_db(source, seen)
        low, high = theory.mismatch_limits_db(source, seen)
        sheet.add("error_low", low, "dB", "limits of the incident power, over all phases")
        sheet.add("error_high", high, "dB")
        sheet.add("ripple", high - low, "dB", "peak to peak")
        sheet.add("uncertainty", theory.mismatch_uncertainty_db(source, seen), "dB", "standard, U-shaped")
        sheet.add("phase_error", theory.phase_limit_deg(source, seen), "deg", "either way")
        sheet.add("least_loss", least, "dB", "by reflection, from the source's available power")
        sheet.add("greatest_loss", most, "dB")
        if source * seen > 0.25:
            sheet.warn("with reflections this large the standard uncertainty is too low; use the limits")
    if sheet.has("directivity"):
        low, high = theory.reading_limits(seen, sheet.number("directivity", "dB"))
        sheet.add("reading_low", -20 * math.log10(high), "dB", "return loss that such a coupler may show")
        sheet.add("reading_high", theory.return_loss_db(low), "dB")


def _reflection(sheet: Sheet, name: str) -> float:
    if name.endswith("return_loss"):
        return float(theory.reflection_of_return_loss(sheet.number(name, "dB")))
    if name == "reflection":
        if not 0 <= (rho := sheet.number(name, "")) <= 1:
            raise InputError(f"--reflection is a magnitude from 0 to 1, not {rho:g}")
        return rho
    if (swr := parse_quantity(re.sub(r"\s*:\s*1$", "", sheet.text(name)), "")) < 1:
        raise InputError(f"an SWR is 1 or more, not {swr:g}")
    return networks.reflection_of_swr(swr)


def _impedance(text: str) -> complex:
    """Read "75 ohm", "30-40j" or "30 - j40"."""
    if "j" not in text.lower():
        return parse_quantity(text, "ohm")
    plain = re.sub(r"\s|ohms?|ω", "", text.lower()).replace("−", "-").replace(",", ".")
    try:
        return complex(re.sub(r"j([\d.]+(?:e[+-]?\d+)?)$", r"\1j", plain))
    except ValueError:
        raise InputError(f"--impedance: {text!r} is not an impedance; write it like 75 or 30-j40") from None


def _inside(size: RectangularGuide) -> str:
    return f"{size.a_m * 1e3:g} x {size.b_m * 1e3:g} mm"


def _made_of(sheet: Sheet) -> str:
    permittivity = sheet.number("permittivity", "", 1.0)
    return (
        f"{sheet.text('metal', 'copper').strip()}, {'air' if permittivity == 1 else f'permittivity {permittivity:g}'}"
    )


def _metres(length_m: float) -> str:
    return format_quantity(length_m, "m", 5)
