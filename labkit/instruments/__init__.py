"""One interface for each job on the bench. A procedure knows these roles; a driver fills in one role's hooks."""

from labkit.instruments.analyzer import AnalyzerSettings, ArmedSweep, SpectrumAnalyzer, Trace, Trigger
from labkit.instruments.base import Floats, Identity, Instrument, Limits
from labkit.instruments.connect import connect
from labkit.instruments.counter import Counter, CounterLog, CounterSettings
from labkit.instruments.emitter import Emitter
from labkit.instruments.positioner import Bearing, Motion, Positioner, Speed
from labkit.instruments.power_meter import BridgeVoltages, MeterSettings, PowerMeter
from labkit.instruments.scope import Scope, ScopeSettings, Waveform
from labkit.instruments.source import Am, Fm, Pulse, Source, SourceSettings
from labkit.instruments.supply import Supply, SupplySettings
from labkit.instruments.vna import Sweep, Term, Vna
from labkit.instruments.voltmeter import Voltmeter, VoltmeterSettings

__all__ = [
    "Am",
    "AnalyzerSettings",
    "ArmedSweep",
    "Bearing",
    "BridgeVoltages",
    "Counter",
    "CounterLog",
    "CounterSettings",
    "Emitter",
    "Floats",
    "Fm",
    "Identity",
    "Instrument",
    "Limits",
    "MeterSettings",
    "Motion",
    "Positioner",
    "PowerMeter",
    "Pulse",
    "Scope",
    "ScopeSettings",
    "Source",
    "SourceSettings",
    "SpectrumAnalyzer",
    "Speed",
    "Supply",
    "SupplySettings",
    "Sweep",
    "Term",
    "Trace",
    "Trigger",
    "Vna",
    "Voltmeter",
    "VoltmeterSettings",
    "Waveform",
    "connect",
]
