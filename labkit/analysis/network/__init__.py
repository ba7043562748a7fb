"""What follows from S-parameters: uncertainty, fixtures, time domain and devices' figures."""
