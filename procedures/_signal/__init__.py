"""What the procedures for power, frequency and spectra share."""
