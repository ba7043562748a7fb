"""Analysers' own exports: Keysight X-series, FieldFox, ESA and N934x; Rohde & Schwarz ASCII; Siglent."""

import re
from dataclasses import replace

import numpy as np

from labkit.errors import InputError
from labkit.formats.glance import ends_mid_number
from labkit.formats.spectra_blocks import Block, read_blocks
from labkit.formats.spectra_traces import Floats, Options, Spectrum, Trace, ascending, axis_scale, cut_short, to_level

# Each layout is known by lines that all occur in it.
_LAYOUTS = {
    "x-series": (r"number of points\W", r"x axis units?\W", r"data\W*$"),
    "siglent": (r"machine mod(?:ule|el)\W", r"y axis unit\W"),
    "fieldfox": (r"filetype\W+csv", r"data unit\W+(?:db[^\s,;\"]|[mun]?[wva]\b)"),
    "esa": (r"resolution bandwidth:", r"num points:"),
    "n934x": (r"system parameter:", r"start freq\W"),
    "rohde": (r"type\W", r"x-unit\W", r"y-unit\W"),
}
_COUNT = ("values", "number of points", "num points")
_START, _STOP = ("start frequency", "start freq", "start"), ("stop frequency", "stop freq", "stop")
_RBW = ("rbw", "resolution bandwidth", "res bw")
_LONGEST_SETTING = 200


def layout_of(text: str) -> str | None:
    """Return which analyser's export a text starts like."""
    head = text[:20_000].replace("\0", "")
    for layout, lines in _LAYOUTS.items():
        if all(re.search(rf"(?im)^[^\w\n]{{0,9}}{line}", head) for line in lines):
            return layout
    return None


def read_export(text: str, layout: str, where: str, options: Options) -> Spectrum:
    blocks = [block for block in read_blocks(text, where, options.decimal) if _is_trace(block, layout)]
    if not blocks:
        raise InputError(f"{where} has an analyser's settings but no trace. It is cut short, or every trace was blank")
    if (blocks[0].quantity("", "frames") or 0) > 1:
        raise InputError(f"{where} is a spectrogram, which is not read. Export a single trace")
    warnings: list[str] = []
    traces: list[Trace] = []
    zero_span = None
    for block in blocks:
        whole = _drop_torn_row(block, text if block is blocks[-1] else "")
        values = block.numbers(where)
        _check_length(block, values[:, 0], layout, whole, options, warnings, where)
        x, timed = _axis(block, values[:, 0], layout, options, where)
        if zero_span not in (None, timed):
            warnings.append(f"The trace from line {block.lines[0]} has another kind of axis, and was left out.")
            continue
        zero_span, order = timed, ascending(x, block.lines, where)
        for column in range(1, values.shape[1]):
            level, unit = to_level(values[order, column], _unit(block, layout, column), options, where)
            trace = _described(Trace(column, x[order], level, unit), block, layout)
            if trace.mode.lower().endswith("blank") and layout != "x-series":
                continue
            taken = [each.number for each in traces]
            traces.append(replace(trace, number=max(taken) + 1) if trace.number in taken else trace)
    first = blocks[0]
    header = {name: ", ".join(cells)[:_LONGEST_SETTING] for name, cells in first.settings.items() if name and cells}
    # A receiver's scan may have ranges with different filters.
    filters = {tuple(row[1:]) for block in blocks for row in block.above if row[0] in _RBW}
    rbw_hz = first.quantity("Hz", *_RBW) if len(filters) < 2 else None
    centre_hz = first.quantity("Hz", "center frequency", "center freq", *_START) if zero_span else None
    return Spectrum(traces, bool(zero_span), centre_hz, rbw_hz, header, warnings)


def _is_trace(block: Block, layout: str) -> bool:
    """Whether a block is a trace, and not a table of markers or peaks, a date, or a list of options."""
    names = [row[0] for row in block.above]
    if layout == "rohde":
        return "values" in names
    if layout == "esa":
        return "num points" in names
    if layout == "n934x":
        return any(name.startswith("trace data") for name in names)
    return bool({"data", "trace data", "begin"} & set(names[-1:]))


def _drop_torn_row(block: Block, text: str) -> bool:
    """Drop a last row that the file ends in the middle of, and return whether it was whole."""
    rows = block.rows
    torn = len(rows[-1]) < len(rows[0]) or not rows[-1][-1].rstrip("+-")[-1:].isalnum() or rows[-1][-1][-1] in "eE+-"
    torn = torn or ends_mid_number(text, [row[-1] for row in rows[-30:]])
    if torn := torn and not block.closed and len(rows) > 1:
        del rows[-1], block.lines[-1]
    return not torn


def _check_length(
    block: Block, x: Floats, layout: str, whole: bool, options: Options, warnings: list[str], where: str
) -> None:
    count, stop_hz = block.quantity("", *_COUNT), block.quantity("Hz", *_STOP)
    if count and len(x) > count:
        raise InputError(f"{where} has {len(x)} points from line {block.lines[0]}, but its header says {count:.0f}")
    if count and len(x) < count:
        cause = f"the trace from line {block.lines[0]} has {len(x)} of the {count:.0f} points that its header states"
    elif layout == "fieldfox" and not block.closed:
        cause = "it has no END line"
    elif layout == "n934x" and stop_hz and stop_hz != block.quantity("Hz", *_START) and x[-1] < stop_hz - 1:
        cause = f"the trace ends at {x[-1]:.0f} Hz, and its header says {stop_hz:.0f} Hz"
    elif not whole:
        cause = f"it ends in the middle of line {block.lines[-1] + 1}"
    else:
        return
    cut_short(cause, options, warnings, where)


def _axis(block: Block, x: Floats, layout: str, options: Options, where: str) -> tuple[Floats, bool]:
    """Return the axis in Hz or seconds, and whether it is of time."""
    stated = block.text("x unit", "x axis units", "x axis unit", "time unit", "freq unit")
    if layout in ("esa", "n934x"):
        stated = block.above[-1][0].rpartition(" ")[2]
    start_hz = block.quantity("Hz", *_START)
    zero_span = block.quantity("Hz", "span", "span freq") == 0
    zero_span |= start_hz is not None and start_hz == block.quantity("Hz", *_STOP)
    zero_span |= layout == "fieldfox" and block.text("data").lower().startswith("time")
    scale = axis_scale(stated)
    if stated and not scale:
        raise InputError(f"{where}: its axis is in {stated!r:.40}, so it is not a spectrum or a zero-span trace")
    if scale and (scale[1] or not zero_span):
        return x * scale[0], scale[1]
    if not zero_span:
        return x, False
    if len(x) > 1 and not np.ptp(x):  # every row repeats the frequency
        in_seconds = block.quantity("s", "sweep time s", *["sweep time"] * (layout != "siglent"))
        if sweep := in_seconds or (options.time_unit and block.quantity("", "sweep time")):
            x = np.arange(len(x)) * sweep / ((block.quantity("", *_COUNT) or len(x)) - 1)
        if in_seconds:
            return x, True
    if options.time_unit and (scale := axis_scale(options.time_unit)):
        return x * scale[0], True
    raise InputError(f"{where} is in zero span, and does not state the unit of its times. Give --time-unit")


def _unit(block: Block, layout: str, column: int) -> str:
    if layout == "esa":
        return _at(block.above[-1], column)
    return block.text("y unit", "y axis units", "y axis unit", "data unit")


def _described(trace: Trace, block: Block, layout: str) -> Trace:
    """Return the trace of a column with the number, detector and mode that the settings give it."""
    column = trace.number
    if layout == "fieldfox":
        return replace(trace, mode=_at(block.cells("data"), column).removeprefix("SA "))
    if layout == "n934x":
        return replace(trace, mode=_at(block.above[-1], column).partition("(")[2].rstrip(")"))
    name = _at(block.cells("trace name", "trace"), column - 1)
    name = name or next((key for key in block.settings if re.fullmatch(r"trace [0-9]{1,2}", key)), "")
    number = column
    if match := re.fullmatch(r"(?i)(?:trace ?)?(?:([0-9]{1,2})|([a-f]))", name):
        number = int(match[1] or ord(match[2].lower()) - ord("a") + 1)
    detector = _at(block.cells("trace detector", "detector"), 0 if layout == "rohde" else column - 1)
    if layout == "rohde" and column == 2:  # the auto-peak detector gives each point's least value too
        return replace(trace, number=100 + number, name=f"Trace {number}, least values", detector=detector)
    mode = _at(block.cells("trace mode", "trace type"), column - 1)
    return replace(trace, number=number, detector=detector, mode=mode)


def _at(cells: list[str], index: int) -> str:
    return cells[index][:_LONGEST_SETTING] if index < len(cells) else ""
