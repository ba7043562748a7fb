"""The answers of `labkit calc antenna`."""

import math

from labkit.cli.calc_sheet import Sheet
from labkit.errors import InputError
from labkit.theory import propagation
from labkit.theory.antenna_apertures import CircularAperture, Paraboloid
from labkit.theory.antenna_field import Antenna
from labkit.theory.antenna_horns import ConicalHorn, PyramidalHorn
from labkit.theory.antenna_patch import Patch
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.units import format_quantity

# Past these sizes, in wavelengths, the search for the beamwidth takes too long.
_LARGEST, _LARGEST_CONE = 200, 30


def antenna(sheet: Sheet) -> None:
    f = sheet.number("frequency", "Hz")
    wavelength = SPEED_OF_LIGHT_M_S / f
    sheet.add("wavelength", wavelength, "m")
    gain_dbi = size_m = None
    if sheet.has("kind"):
        model = _MODELS[sheet.text("kind")](sheet, f)
        size_m, gain_dbi = model.size_m, _describe(sheet, model, f)
    else:
        sheet.title = "Antenna"
        size_m = sheet.number("diameter", "m") if sheet.has("diameter") else None
        gain_dbi = _gain_dbi(sheet, "gain") if sheet.has("gain") else None
    sheet.title += f" at {format_quantity(f, 'Hz')}"
    if gain_dbi is not None:
        area = 10 ** (gain_dbi / 10) * wavelength**2 / (4 * math.pi)
        sheet.add("gain", gain_dbi, "dBi")
        sheet.add("effective_area", area, "m^2")
        if size_m and sheet.has("diameter"):
            sheet.add("aperture_efficiency", 100 * area / (math.pi * size_m**2 / 4), "%")
    far_m = 0.0
    if size_m is not None:
        far_m = max(propagation.far_field_distance_m(size_m, f), 3 * wavelength)
        sheet.add("far_field", far_m, "m", "2D^2 over the wavelength, and at least 3 wavelengths")
    power_dbm = sheet.number("power", "dBm") if sheet.has("power") else None
    if power_dbm is not None:
        if gain_dbi is None:
            raise InputError("--power needs an antenna: give its kind, or --gain")
        sheet.add("eirp", power_dbm + gain_dbi, "dBm")
    if sheet.has("distance"):
        _link(sheet, f, gain_dbi, power_dbm, far_m)


def _describe(sheet: Sheet, model: Antenna, f: float) -> float:
    low, high = model.band_hz
    if not low <= f <= high:
        band = format_quantity(low, "Hz", 4) + (f" to {format_quantity(high, 'Hz', 4)}" if high < math.inf else " up")
        raise InputError(f"for an antenna of this size the model holds from {band}")
    largest = _LARGEST_CONE if isinstance(model, ConicalHorn) else _LARGEST
    size = model.size_m * f / SPEED_OF_LIGHT_M_S
    if size > 20 * largest:
        raise InputError(f"this antenna is {size:.3g} wavelengths across, and the limit is {20 * largest}")
    if size > largest:
        sheet.warn(f"beamwidths are left out above {largest} wavelengths across")
        return float(model.gain_dbi(f))
    for plane, phi_deg in (("e", 90.0), ("h", 0.0)):
        if (width := model.beamwidth_deg(f, phi_deg)) is not None:
            sheet.add(f"beamwidth_{plane}", width, "deg", f"at half power, in the {plane.upper()} plane")
    return float(model.gain_dbi(f))


def _link(sheet: Sheet, f: float, gain_dbi: float | None, power_dbm: float | None, far_m: float) -> None:
    distance = sheet.number("distance", "m")
    sheet.add("path_loss", propagation.path_loss_db(f, distance), "dB", "between isotropic antennas, in free space")
    if distance < far_m:
        sheet.warn("the distance is inside the far-field distance, where the full gain is not reached")
    if gain_dbi is None:
        return
    other = _gain_dbi(sheet, "other_gain") if sheet.has("other_gain") else gain_dbi
    transmission = float(propagation.friis_db(f, distance, gain_dbi, other))
    sheet.add("transmission", transmission, "dB", f"to an antenna of {other:.4g} dBi, matched and aligned")
    if power_dbm is not None:
        density = 1e-3 * 10 ** ((power_dbm + gain_dbi) / 10) / (4 * math.pi * distance**2)
        sheet.add("received_power", power_dbm + transmission, "dBm")
        sheet.add("power_density", density, "W/m^2", "on the axis")


def _gain_dbi(sheet: Sheet, name: str) -> float:
    return sheet.number(name, "dB" if sheet.text(name).strip().lower().endswith("db") else "dBi")


def _horn(sheet: Sheet, f: float) -> Antenna:
    sheet.title = "Pyramidal horn"
    apex = sheet.number("apex", "m")
    return PyramidalHorn(
        sheet.number("width", "m"), sheet.number("height", "m"), apex, sheet.number("apex_e", "m", apex)
    )


def _conical(sheet: Sheet, f: float) -> Antenna:
    sheet.title = "Conical horn"
    diameter = sheet.number("diameter", "m")
    horn = ConicalHorn(diameter, sheet.number("apex", "m")) if sheet.has("apex") else ConicalHorn.optimum(diameter, f)
    sheet.add("apex", horn.apex_m, "m", "" if sheet.has("apex") else "of the optimum horn")
    return horn


def _dish(sheet: Sheet, f: float) -> Antenna:
    sheet.title = "Paraboloid"
    dish = Paraboloid(
        sheet.number("diameter", "m"),
        sheet.number("focal_length", "m"),
        blockage_m=sheet.number("blockage", "m", 0.0),
        feed_taper_db=sheet.number("taper", "dB", 10.0),
        surface_rms_m=sheet.number("surface_error", "m", 0.0),
    )
    sheet.add("rim_angle", dish.rim_angle_deg, "deg", "from the axis, at the feed")
    sheet.add("edge_taper", dish.edge_taper_db, "dB", "the feed's and the longer path's")
    sheet.add("spillover_efficiency", 100 * dish.spillover_efficiency, "%")
    sheet.add("taper_efficiency", 100 * dish.taper_efficiency, "%")
    sheet.add("blockage_efficiency", 100 * dish.blockage_efficiency, "%")
    return dish


def _aperture(sheet: Sheet, f: float) -> Antenna:
    sheet.title = "Circular aperture"
    return CircularAperture(sheet.number("diameter", "m"), edge_taper_db=sheet.number("taper", "dB", 0.0))


def _patch(sheet: Sheet, f: float) -> Antenna:
    sheet.title = "Rectangular patch on an infinite ground plane"
    substrate = sheet.number("height", "m"), sheet.number("permittivity", ""), sheet.number("loss_tangent", "", 0.0)
    patch = Patch.design(f, *substrate)
    sheet.add("width", patch.width_m, "m")
    sheet.add("length", patch.length_m, "m", "the resonant side")
    sheet.add("edge_resistance", patch.resistance_ohm(), "ohm")
    sheet.add("bandwidth", patch.bandwidth * f, "Hz", "for an SWR under 2")
    sheet.add("efficiency", 100 * patch.efficiency(f), "%", "without surface waves")
    return patch


_MODELS = {"horn": _horn, "conical": _conical, "dish": _dish, "aperture": _aperture, "patch": _patch}
