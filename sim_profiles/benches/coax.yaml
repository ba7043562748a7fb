description: A network analyser with a 3.5 mm kit and a two-port device; beside it, a source cabled to a counter.

instruments:
  vna: keysight-pna
  source: keysight-mxg
  counter:
    profile: keysight-53230a
    figures: {timebase: &timebase {tolerance: 1 ppm}}

parts:
  dut:  # passive, asymmetric and not reciprocal
    type: chain
    parts:
      - {type: line, length: 9 mm, impedance: 42 ohm, permittivity: 2.1, loss: 0.03 dB}
      - {type: notch, frequency: 10 GHz, q: 5, depth: 25 dB}
      - {type: isolator, loss: 0.8 dB, isolation: 18 dB, delay: 40 ps}
      - {type: line, length: 6 mm, impedance: 62 ohm, permittivity: 2.1, loss: 0.02 dB}
  short: {type: standard, name: short}
  open: {type: standard, name: open}
  load: {type: standard, name: load}
  thru: {type: standard, name: thru}
  cable: {type: line, length: 0.5 m, permittivity: 2.1, loss: 0.8 dB, at: 10 GHz}

  # Spare devices.
  coupler: {type: coupler, coupling: 20 dB, directivity: 30 dB, loss: 0.4 dB, terminated: false}
  circulator: {type: coaxial-circulator}
  guide: {type: line, length: 100 mm, permittivity: 2.1, loss: 0.2 dB, at: 10 GHz}
  short-guide: {type: line, length: 25 mm, permittivity: 2.1, loss: 0.05 dB, at: 10 GHz}
  resonator: {type: dielectric-resonator, radius: 2.7 mm, height: 2.4 mm, loss_tangent: 1.0e-3, connection: transmission, coupling: 0.5}
  pad: {type: attenuator, loss: 20 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  # With no length of guide, these two have no cutoff.
  vane: {type: rotary-vane, length: 0 mm, angle: 0 deg, tolerance: {loss: 0.05 dB}}
  phase-shifter: {type: phase-shifter, length: 0 mm, phase: 0 deg, tolerance: {phase: 1 deg, loss: 0.05 dB}}
  termination-1: {type: load, resistance: 55 ohm}
  termination-2: {type: load, resistance: 46 ohm, reactance: 2 ohm}
  termination-3: {type: load, resistance: 52 ohm, reactance: -4 ohm}
  termination-4: {type: load, resistance: 49 ohm, reactance: 5 ohm}

connections:
  vna.1: dut.1
  vna.2: dut.2
  source.1: cable.1
  cable.2: counter.3

bench:
  kit: demo-3.5mm  # each of its standards is a part
  vna: {noise_floor: -124 dBm, trace_noise: -108 dB, repeatability: -66 dB, drift: -66 dB, isolation: 125 dB}
  device: {name: Band-stop filter with isolator, frequency: 10 GHz, switched_by: source}
  timebase: *timebase
