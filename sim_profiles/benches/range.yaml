description: A 20 m antenna range, with a uniformly lit circular aperture on the turntable.

instruments:
  source: keysight-mxg
  analyzer:
    profile: keysight-x-series
    figures: {trigger_inputs: {1: positioner}}
  vna: keysight-pna  # not connected: it takes the place of the source and the analyser
  power-meter:  # not connected: it takes the analyser's place
    profile: rs-nrp
    identity: ROHDE&SCHWARZ,NRP18S,100018,02.50.21112901  # a diode sensor: a thermal one would see only the main beam
    figures:
      mount: &mount {calibration_factor: 97 %, uncertainty: 1.2 %, swr: 1.2, meter_tolerance: 0.2 %, zero_tolerance: 30 pW}
      bridge: {imbalance: 0 W, drift: 10 pW}
      noise: 20 pW
      stale_zero: 200 pW
      zero_limit: 10 nW
  positioner: ets-lindgren
  elevation: ets-lindgren
  roll: ets-lindgren
  source-roll: ets-lindgren
  counter:
    profile: keysight-53230a
    figures: {timebase: &timebase {tolerance: 1 ppm}}

parts:
  coupler: {type: coupler, coupling: 10 dB, loss: 1 dB, swr: 1.1, tolerance: {coupling: 0.5 dB}}
  horn: {type: horn, gain: 20 dB, swr: 1.15, tolerance: {gain: 0.3 dB}}
  range:
    type: range
    distance: 20 m
    turntable: positioner
    elevation_table: elevation
    roll_table: roll
    source_roll_table: source-roll
    tolerance: {distance: &distance-tolerance 20 mm}
  dut: {type: circular-aperture, diameter: 0.30 m}
  cable: {type: line, length: 2 m, permittivity: 2.1, loss: 2 dB, at: 10 GHz, tolerance: {loss: 0.1 dB}}

  # Spares. Any antenna fits either end of the range.
  reference: {type: horn, gain: 16.5 dB, swr: 1.1, uncertainty: {gain: 0.3 dB}}
  spare: {type: horn, gain: 15 dB, swr: 1.2, tolerance: {gain: 1 dB}}
  pyramid: {type: pyramidal-horn, width: 164.886 mm, height: 82.443 mm, apex_h: 179.875 mm, apex_e: 179.875 mm}
  twin: {type: twin, of: dut}
  thru: {type: line, length: 0 m}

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
    analyzer: &cable [{name: cable, loss: 2 dB, tolerance: 0.1 dB, swr: 1}]
    vna: *cable
    power-meter: *cable
    counter: [{name: coupler, loss: 10 dB, tolerance: 0.5 dB, swr: 1.1}]
  range:
    distance: 20 m
    distance_tolerance: *distance-tolerance
    aperture: 0.30 m
    travel: [-180 deg, 180 deg]
    trigger: true
    backlash: 0 deg  # the simulated axes have no play, and their scales are exact
    angle_tolerance: 0 deg
    elevation: {positioner: elevation, travel: [-90 deg, 90 deg], backlash: 0 deg, angle_tolerance: 0 deg}
    roll: {positioner: roll, travel: [-180 deg, 180 deg], backlash: 0 deg, angle_tolerance: 0 deg}
    source_roll: {positioner: source-roll, travel: [-180 deg, 180 deg], backlash: 0 deg, angle_tolerance: 0 deg}
    antennas:  # the simulated horns are points
      dut: {swr: 1, circular: true, phase_centre_tolerance: 0 m}
      source: {swr: 1.15, <<: &point {aperture: 0 m, phase_centre_tolerance: 0 m, reflection_uncertainty: 0}}
      reference: {gain: 16.5 dBi, uncertainty: 0.3 dB, swr: 1.1, <<: *point}
    transmit: [{name: coupler, loss: 1 dB, tolerance: 0 dB, swr: 1.1}]
    thru: {name: adapter, loss: 0 dB, tolerance: 0 dB, swr: 1}
    vna_swr: 1.222
    alignment: 0 dB
    twin_tolerance: 0 dB
  mount: *mount
  vna: {noise_floor: -124 dBm, trace_noise: -108 dB, repeatability: -66 dB, drift: -66 dB, isolation: 125 dB}
  source: {level_uncertainty: 0.2 dB, swr: 1.222}
  # The simulated analyser's scale, filters and reference are exact.
  analyzer: {level_tolerance: 0.3 dB, swr: 1.2, scale_tolerance: 0 dB, bandwidth_tolerance: 0, timebase_tolerance: 0}
  timebase: *timebase
