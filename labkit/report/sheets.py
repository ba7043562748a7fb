"""Puts several plots in one file: as the pages of a PDF, or side by side in a PNG or SVG."""

import io
import re
from collections.abc import Sequence

from labkit.plots import Plot
from labkit.report.drawing import Kind, pages, picture

_COLUMNS = 2


def sheet(plots: Sequence[Plot], kind: Kind, *, simulated: bool) -> bytes:
    """Return the content of the file."""
    if kind == "pdf":
        return pages(plots, simulated=simulated)
    return (_png if kind == "png" else _svg)([picture(plot, kind, simulated=simulated) for plot in plots], simulated)


def svg_parts(svg: bytes, prefix: str) -> tuple[str, str]:
    """Return a picture's view box, and all that follows its opening tag, with `prefix` before each id.

    Only tags are rewritten. They hold none of the user's text, and matplotlib has escaped what lies between them.
    """

    def rewrite(tag: re.Match[str]) -> str:
        text = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", tag[0])
        return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", text) if text.startswith("<path") else text)

    box, body = re.split(r'<svg [^>]*viewBox="([^"]*)"[^>]*>', svg.decode("utf-8"), maxsplit=1)[1:]
    body = re.sub(r"<style.*?</style>", "", re.sub(r">\n\s*<", "><", body), count=1)
    return box, re.sub(r"<[^>]*>", rewrite, body)


def _svg(pictures: Sequence[bytes], simulated: bool) -> bytes:
    parts = [svg_parts(each, f"plot-{number}-") for number, each in enumerate(pictures, 1)]
    sizes = [(float(box.split()[2]), float(box.split()[3])) for box, _ in parts]
    corners, (width, height) = _layout(sizes)
    head = (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" stroke-linejoin="round" '
        f'width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}">'
        f'{"<title>SIMULATED</title>" * simulated}<rect width="100%" height="100%" fill="white"/>\n'
    )
    placed = (
        f'<svg x="{x:g}" y="{y:g}" width="{size[0]:g}" height="{size[1]:g}" viewBox="{box}">{body}'
        for (x, y), size, (box, body) in zip(corners, sizes, parts, strict=True)
    )
    return "".join([head, *placed, "</svg>\n"]).encode()


def _png(pictures: Sequence[bytes], simulated: bool) -> bytes:
    from PIL import Image, PngImagePlugin  # comes with matplotlib

    images = [Image.open(io.BytesIO(each)) for each in pictures]
    corners, (width, height) = _layout([image.size for image in images])
    whole, about = Image.new("RGB", (round(width), round(height)), "white"), PngImagePlugin.PngInfo()
    for (x, y), image in zip(corners, images, strict=True):
        whole.paste(image, (round(x), round(y)))
    if simulated:
        about.add_text("Title", "SIMULATED")
    whole.save(file := io.BytesIO(), "png", dpi=images[0].info["dpi"], pnginfo=about)
    return file.getvalue()


def _layout(sizes: Sequence[tuple[float, float]]) -> tuple[list[tuple[float, float]], tuple[float, float]]:
    """Return each picture's top left corner, and the size of the whole."""
    step, top = max(width for width, _ in sizes), 0.0
    corners: list[tuple[float, float]] = []
    for first in range(0, len(sizes), _COLUMNS):
        row = sizes[first : first + _COLUMNS]
        corners += [(column * step, top) for column in range(len(row))]
        top += max(height for _, height in row)
    return corners, (step * min(len(sizes), _COLUMNS), top)
