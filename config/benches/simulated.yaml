# A simulated bench to rehearse on:  labkit run sparams --bench sim:simulated.yaml
# It is the built-in bench `coax` (a PNA and a 3.5 mm kit) with a device of your own.
extends: coax

parts:
  # A theory model...
  dut: {type: attenuator, loss: 6 dB, swr: 1.2}
  # ...or your own measurement. Keep --start and --stop within the file's band.
  # dut: {type: touchstone, file: my-device.s2p}

bench:
  device: {name: 6 dB attenuator}

# noise: false   # no random errors at all
