"""Example bench files and calibration kits."""
