# A thermistor mount in a 432A-type dual bridge, with a 34401A across Vcomp - Vrf. A bench that has no voltmeter named
# `compensation` gains a second 34401A, across Vcomp. Never compared with hardware.
extends: keysight-34401a

figures:
  mount:
    calibration_factor: 97 %
    uncertainty: 1.2 %
    swr: 1.2
    resistance: 200 ohm
    band: [10 MHz, 18 GHz]
    meter_tolerance: 0.2 %
    zero_tolerance: 0.5 uW
  bridge: {type: dual, imbalance: 2 uW, drift: 0.5 uW}
