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

connections:
  vna.1: dut.1
  vna.2: dut.2
  source.1: cable.1
  cable.2: counter.3

bench:
  kit: 85052D
  device: {name: Band-stop filter with isolator, frequency: 10 GHz, switched_by: source}
  timebase: *timebase
