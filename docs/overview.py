"""Draws the README's picture, from two simulated runs: python docs/overview.py"""

import io
import tempfile
from pathlib import Path

from PIL import Image  # comes with matplotlib

import labkit
from labkit.report.sections import report_plots
from labkit.report.sheets import sheet

with tempfile.TemporaryDirectory() as out:
    network = labkit.run_procedure("sparams", "sim:xband", out=out)
    antenna = labkit.run_procedure("antenna-pattern", "sim:range", out=out)
    plots = [
        next(plot for plot in report_plots(run) if title in plot.title)
        for run, title in [(network, "Transmission"), (antenna, "main beam")]
    ]
picture = Image.open(io.BytesIO(sheet(plots, "png", simulated=True)))
picture.quantize(128).save(Path(__file__).with_suffix(".png"), optimize=True)  # a palette keeps it small
