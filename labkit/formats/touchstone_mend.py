"""Rewriting what instruments call Touchstone as strict version 2, for scikit-rf to parse.

scikit-rf counts numbers without regard to rows and trusts every keyword, so whatever could be misread is settled, or
refused, here.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from labkit.errors import InputError
from labkit.formats.touchstone_header import UNIT_EXPONENTS, Parts, Row, read_references, take_apart

MOST_PORTS = 999

_NOISE_COLUMNS = 5
_LARGEST = 1e30  # instruments write 9.91e37 for "no reading"
_ODD_CHARACTER = re.compile(r"[^0-9eE+\-.\s]")
_NOT_DECIMAL_COMMAS = re.compile(r"\.|,(?![\deE])|,\S*,")


@dataclass(frozen=True)
class Mended:
    text: str
    unit: str
    comments: list[str]
    relabel_ohm: tuple[float, ...] | None
    """Version 1 normalises Z, Y, G and H. They are converted as if in 1 ohm, and this is the true reference."""
    noise: list[str]


def mend(text: str, suffix: str) -> Mended:
    """Return the strict form of a file's text. `suffix` is its extension, which in version 1 gives the port count."""
    parts = take_apart(text)
    if not parts.rows:
        raise InputError("there are no data; is the file cut short?")
    options, version_2 = parts.options, not parts.keywords.get("version", "1").startswith("1")
    rows, noise = _plain_numbers(parts.rows, options.form), _plain_numbers(parts.noise_rows, "")
    ports = _count_ports(parts, rows, suffix)
    layout = parts.keywords.get("matrix format", "full").lower()
    if layout not in ("full", "lower", "upper"):
        raise InputError(f"[Matrix Format] should be Full, Lower or Upper, not {layout!r:.40}")
    if ports == 1:
        rows = _without_picovna_columns(rows, parts.comments)
    if ports == 2 and not version_2 and not noise:
        rows, noise = _split_off_noise(rows)
    points = _join_points(rows, ports, layout, wraps_in_pairs=not version_2)
    _check_whole(parts, points, text)
    references = _references(parts, ports)
    normalised = options.parameter != "s" and not version_2
    if options.parameter in "gh" and ports != 2:
        raise InputError(f"{options.parameter.upper()}-parameters describe two-ports only")
    if noise and ports != 2:
        raise InputError("noise data describe two-ports only")

    exponent = UNIT_EXPONENTS[options.unit]
    noise_lines = _in_hertz(_noise_in_ohms(noise, 1.0 if version_2 else references[0]), exponent)
    lines = [
        "[Version] 2.0",
        *(
            f"! {comment}"
            for comment in parts.comments
            if re.fullmatch(r"S-parameter uses the \w+ definition", comment)
        ),
        f"# hz {options.parameter} {options.form} r {options.reference_ohm[0]}",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {_data_order(parts, points, version_2) if (ports, layout) == (2, 'full') else '12_21'}",
        f"[Matrix Format] {layout}",
        f"[Reference] {' '.join('1' if normalised else str(ohm) for ohm in references)}",
        *([f"[Mixed-Mode Order] {order}"] if (order := parts.keywords.get("mixed mode order")) else []),
        "[Network Data]",
        *_in_hertz(points, exponent),
        *(f"! Port Impedance {values}" for values in _port_impedances(parts, len(points), ports)),
        "[Noise Data]",
        *noise_lines,
    ]
    return Mended("\n".join(lines), options.unit, parts.comments, references if normalised else None, noise_lines)


def _plain_numbers(rows: list[Row], form: str) -> list[Row]:
    """Return rows of numbers with decimal points and spaces between them."""
    if any("," in row.text for row in rows):
        if not any(_NOT_DECIMAL_COMMAS.search(row.text) for row in rows):
            rows = [Row(line, text.replace(",", ".")) for line, text in rows]
        elif all(len(cell.split()) == 1 for row in rows for cell in row.text.split(",")):
            rows = [Row(line, text.replace(",", " ")) for line, text in rows]
    return [row if _is_plain(row.text) else _mend_numbers(row, form) for row in rows]


def _is_plain(text: str) -> bool:
    try:
        return not _ODD_CHARACTER.search(text) and max(map(abs, map(float, text.split()))) < _LARGEST
    except ValueError:
        return False


def _mend_numbers(row: Row, form: str) -> Row:
    words = []
    for word in row.text.split():
        plain = word.lower().replace("d", "e")  # Fortran's exponent
        if form == "db" and plain in ("-inf", "-infinity"):
            plain = "-9999"  # a magnitude of zero
        if not _is_plain(plain):
            cure = ". Use one decimal mark throughout, and no thousands separator" if "," in word else ""
            raise InputError(f"line {row.line}: {word!r:.40} is not a number that was measured{cure}")
        words.append(plain)
    return Row(row.line, " ".join(words))


def _count_ports(parts: Parts, rows: list[Row], suffix: str) -> int:
    named = re.fullmatch(r"\.[syzgh]([0-9]{1,9})p", suffix.lower())
    ports = parts.count("number of ports")
    if ports is None:
        ports = int(named[1]) if named else _ports_in(rows)
    if ports is None:
        raise InputError("the number of ports is unknown; name the file .s1p, .s2p and so on")
    if not 1 <= ports <= MOST_PORTS:
        raise InputError(f"the number of ports must be from 1 to {MOST_PORTS}, not {ports}")
    return ports


def _ports_in(rows: list[Row]) -> int | None:
    """Return the port count that the first point suggests: only a point's first row has an odd count of numbers."""
    count = len(rows[0].text.split())
    for row in rows[1:]:
        if (more := len(row.text.split())) % 2:
            break
        count += more
    ports = math.isqrt(count // 2)
    return ports if ports and count == 1 + 2 * ports**2 else None


def _without_picovna_columns(rows: list[Row], comments: list[str]) -> list[Row]:
    """Drop the second trace that a PicoVNA, known by its "Ref Plane" comment, adds to a one-port file."""
    if any(text.lower().startswith("ref plane") for text in comments) and len(rows[0].text.split()) == 5:
        for row in rows:
            if len(row.text.split()) != 5:
                raise InputError(f"line {row.line} does not have 5 numbers as the others do; is the file cut short?")
        return [Row(line, " ".join(text.split()[:3])) for line, text in rows]
    return rows


def _split_off_noise(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """In version 1, noise data begin where the frequency stops rising."""
    last = -math.inf
    for index, row in enumerate(rows):
        if len(words := row.text.split()) % 2:
            if len(words) == _NOISE_COLUMNS and float(words[0]) <= last and len(rows[0].text.split()) == 9:
                return rows[:index], rows[index:]
            last = float(words[0])
    return rows, []


def _join_points(rows: list[Row], ports: int, layout: str, *, wraps_in_pairs: bool) -> list[Row]:
    """Return one row for each frequency."""
    needed = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    points: list[Row] = []
    pending: list[Row] = []
    count = 0
    for row in rows:
        more = len(row.text.split())
        if pending and (count + more > needed or (wraps_in_pairs and more % 2 and row is not rows[-1])):
            break
        pending.append(row)
        count += more
        if count == needed:
            points.append(Row(pending[0].line, " ".join(text for _, text in pending)))
            pending, count = [], 0
    if not pending:
        return points
    fault = f"line {pending[0].line}: a point of a {ports}-port needs {needed} numbers, but this has {count}"
    if not points and (likely := _ports_in(rows)) not in (None, ports) and (len(pending) < len(rows) or count > needed):
        raise InputError(f"{fault}. The data look like a {likely}-port's; should the file be named .s{likely}p?")
    raise InputError(f"{fault}; the file is cut short" if pending[-1] is rows[-1] and count < needed else fault)


def _check_whole(parts: Parts, points: list[Row], text: str) -> None:
    for keyword, found in (("number of frequencies", points), ("number of noise frequencies", parts.noise_rows)):
        if (stated := parts.count(keyword)) not in (None, len(found)):
            raise InputError(f"[{keyword.title()}] is {stated}, but there are {len(found)}; is the file cut short?")
    last_line = text.rpartition("\n")[2]
    if parts.rows[-1].line > text.count("\n") and not last_line[-1].isspace() and "!" not in last_line:
        check_last_number([point.text.split()[-1] for point in points[-500:]], parts.rows[-1].line)


def check_last_number(column: list[str], line: int) -> None:
    """A file stops right after a column's last number. That may have lost its end, if it is shorter than all above."""
    *above, last = (number.replace(",", ".") for number in column[-500:])
    digits_above = zip(*map(_digits, above), strict=True)
    if above and any(own < min(others) for own, others in zip(_digits(last), digits_above, strict=True)):
        raise InputError(
            f"line {line}: the file seems cut short, in the middle of the number {last!r:.40}. "
            "If that number is whole, end the line with Enter"
        )


def _digits(number: str) -> tuple[int, int]:
    """Return the lengths of a number's fraction and exponent."""
    mantissa, _, exponent = number.lower().partition("e")
    return len(mantissa.partition(".")[2]), len(exponent.lstrip("+-"))


def _references(parts: Parts, ports: int) -> tuple[float, ...]:
    stated = parts.keywords.get("reference")
    ohms = parts.options.reference_ohm if stated is None else read_references(stated)
    if len(ohms) not in (1, ports):
        raise InputError(f"there are {len(ohms)} reference impedances for {ports} ports")
    return ohms * (ports // len(ohms))


def _data_order(parts: Parts, points: list[Row], version_2: bool) -> str:
    """Return whether a two-port's S21 or S12 comes first, refusing a file that leaves it in doubt."""
    stated = parts.keywords.get("two port data order")
    order = "21_12" if stated is None else "_".join(re.findall(r"12|21", stated))
    if order not in ("12_21", "21_12"):
        raise InputError(f"[Two-Port Data Order] should be 12_21 or 21_12, not {stated!r:.40}")
    if all((words := point.text.split())[3:5] == words[5:7] for point in points):
        return order
    headings = [text.lower() for text in parts.comments if re.match(r"(?i)\W*(freq|f\b|[kmg]?hz\b)", text)]
    named = re.findall(r"[syzgh][_(\[]?(1,?2|2,?1)", headings[-1]) if headings else []
    headed = "_".join(dict.fromkeys(name.replace(",", "") for name in named))
    if stated is None and version_2:
        raise InputError("S21 cannot be told from S12: add '[Two-Port Data Order] 21_12', or 12_21 if S12 comes first")
    if "_" in headed and headed != order:
        raise InputError(
            f"the column heading puts S{headed[:2]} first, but the format puts S{order[:2]} first. If the heading is "
            f"wrong, delete it; if it is right, the file needs '[Two-Port Data Order] {headed}' above the data"
        )
    return order


def _port_impedances(parts: Parts, points: int, ports: int) -> list[str]:
    blocks = [block.replace(",", ".") for block in parts.port_impedances]
    whole = [block for block in blocks if _is_plain(block) and len(block.split()) in (2 * ports, 2 * ports**2)]
    if whole and len(whole) != points:
        raise InputError(f"only {len(whole)} of {points} points have their port impedances; is the file cut short?")
    return whole


def _noise_in_ohms(rows: list[Row], scale_ohm: float) -> list[Row]:
    scaled = []
    for line, text in rows:
        *words, resistance = text.split()
        if len(words) + 1 != _NOISE_COLUMNS:
            raise InputError(f"line {line}: noise data need {_NOISE_COLUMNS} numbers, but this has {len(words) + 1}")
        scaled.append(Row(line, f"{' '.join(words)} {float(resistance) * scale_ohm}"))
    return scaled


def _in_hertz(rows: list[Row], exponent: int) -> list[str]:
    """Scale each frequency as a decimal, so that 4.1 GHz is exactly 4 100 000 000 Hz, and check that they rise."""
    lines, last = [], -1.0
    for line, text in rows:
        written, values = text.split(maxsplit=1)
        hertz = float(Decimal(repr(float(written))).scaleb(exponent))
        if hertz < 0:
            raise InputError(f"line {line}: the frequency {written} is negative")
        if hertz <= last:
            raise InputError(f"line {line}: the frequency {written} is not above the one before; they must rise")
        lines.append(f"{hertz} {values}")
        last = hertz
    return lines
