"""A bench of one instrument and a perfect transmitter, or of one source and nothing else."""

import numpy as np
from support.simulated import load


def fed(folder, port, profile, transmitter):
    text = f"""
instruments: {{{port.split(".")[0]}: {profile}}}
parts: {{transmitter: {{type: transmitter, {transmitter}}}}}
connections: {{transmitter.1: {port}}}
"""
    return load(folder, text, noise=False)


def loaded(folder, profile):
    text = f"""
instruments: {{source: {profile}}}
parts: {{load: {{type: load, swr: 1}}}}
connections: {{source.1: load.1}}
"""
    return load(folder, text, noise=False)


def carrier(simulation):
    """Return the frequency, the level in dBm and the modulation of what a `loaded` source sends, or None."""
    for signal in simulation.world.incident("load.1"):
        return signal.frequency_hz, round(10 * np.log10(signal.power_w) + 30, 6), signal.modulation
    return None


def send(visa, sequence):
    """Send messages that are separated by ` | `, and return the queries' replies."""
    replies = []
    for message in sequence.split(" | "):
        visa.write(message)
        if "?" in message:
            replies.append(visa.read())
    return replies
