"""Registers labkit's simulator with PyVISA: `pyvisa.ResourceManager("coax@labkit")`."""

from labkit.sim.backend import LabkitVisaLibrary

WRAPPER_CLASS = LabkitVisaLibrary
