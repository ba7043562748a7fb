description: A 20 m antenna range, with a uniformly lit circular aperture on the turntable.

instruments:
  source: keysight-mxg
  analyzer: keysight-x-series
  positioner: ets-lindgren
  counter:
    profile: keysight-53230a
    figures: {timebase: &timebase {tolerance: 1 ppm}}

parts:
  coupler: {type: coupler, coupling: 10 dB, loss: 1 dB, swr: 1.1, tolerance: {coupling: 0.5 dB}}
  horn: {type: horn, gain: 20 dB, swr: 1.15, tolerance: {gain: 0.3 dB}}
  range: {type: range, distance: 20 m, turntable: positioner}
  dut: {type: circular-aperture, diameter: 0.30 m}
  cable: {type: line, length: 2 m, permittivity: 2.1, loss: 2 dB, at: 10 GHz, tolerance: {loss: 0.1 dB}}

connections:
  source.1: coupler.1
  coupler.2: horn.1
  coupler.3: counter.3
  horn.2: range.1
  range.2: dut.2
  dut.1: cable.1
  cable.2: analyzer.1

bench:
  device: {name: 0.30 m circular aperture, frequency: 10 GHz, switched_by: source}
  paths:
    analyzer: [{name: cable, loss: 2 dB, tolerance: 0.1 dB}]
    counter: [{name: coupler, loss: 10 dB, tolerance: 0.5 dB, swr: 1.1}]
  range: {distance: 20 m, aperture: 0.30 m, travel: [-180 deg, 180 deg]}
  timebase: *timebase
