"""Power, pulses, spectra and frequency stability."""
