description: A WR-90 bench. A network analyser with a kit and spare devices; a source, a power meter and an analyser.

instruments:
  vna: keysight-pna
  source: keysight-mxg
  power-meter:
    profile: keysight-n432a
    figures: {mount: &mount {calibration_factor: 97 %, uncertainty: 1.2 %, swr: 1.2, meter_tolerance: 0.1 %, zero_tolerance: 0.5 uW}}
  analyzer: keysight-x-series

parts:
  # vna.1 and vna.2 are the test flanges: the adapters to waveguide count among the VNA's error terms.
  dut: {type: iris-filter, frequency: 10 GHz, bandwidth: 400 MHz, order: 3, ripple: 0.1 dB, tolerance: {frequency: 5 MHz}}

  short: {type: standard, name: short}
  offset-short: {type: standard, name: offset-short}
  load: {type: standard, name: load}
  thru: {type: standard, name: thru}
  line: {type: standard, name: line}

  # Spare devices.
  vane: {type: rotary-vane, angle: 0 deg, tolerance: {loss: 0.05 dB}}
  phase-shifter: {type: phase-shifter, phase: 0 deg, tolerance: {phase: 1 deg, loss: 0.05 dB}}
  coupler: {type: hole-coupler, coupling: 20 dB, holes: 10, directivity: 40 dB, tolerance: {coupling: 0.3 dB}}
  magic-tee: {type: magic-tee, tolerance: {imbalance: 0.05 dB, isolation: 2 dB}}
  isolator: {type: isolator, loss: 0.5 dB, isolation: 30 dB, delay: 0.4 ns, swr: 1.08, tolerance: {isolation: 2 dB}}
  circulator: {type: circulator, tolerance: {isolation: 2 dB, loss: 0.05 dB}}
  guide: {type: waveguide, length: 200 mm, tolerance: {length: 0.05 mm}}
  short-guide: {type: waveguide, length: 50 mm, tolerance: {length: 0.05 mm}}
  resonator: {type: rectangular-cavity, length: 19.85 mm, connection: transmission, coupling: 0.5, tolerance: {length: 0.01 mm}}
  amplifier: {type: power-amplifier, gain: 20 dB, p1db: 2 dBm, isolation: 45 dB, delay: 0.5 ns, swr: 1.3, tolerance: {gain: 0.5 dB}}
  pad: {type: attenuator, loss: 20 dB, swr: 1.05, tolerance: {loss: 0.2 dB}}
  sliding-short: {type: sliding-short, position: 0 mm}
  termination-1: &termination {type: sliding-load, position: 30 mm, swr: 1.05}
  termination-2: *termination
  termination-3: *termination
  termination-4: *termination

  # A device goes between source-launcher.2 and tap.1.
  source-launcher: &launcher {type: launcher, frequency: 10 GHz, tolerance: {frequency: 50 MHz, loss: 0.03 dB}}
  tap: {type: hole-coupler, coupling: 20 dB, holes: 10, directivity: 40 dB, tolerance: {coupling: 0.3 dB}}
  tap-load: *termination
  analyzer-launcher: *launcher
  # A spare mount, which the meter reads when it takes the place of its own.
  test-mount: {type: bolometer, meter: power-meter, mount: {calibration_factor: 93 %, uncertainty: 3 %, swr: 1.15}}

connections:
  vna.1: dut.1
  vna.2: dut.2
  source.1: source-launcher.1
  source-launcher.2: tap.1
  tap.2: power-meter.1  # a waveguide mount
  tap.3: analyzer-launcher.2
  tap.4: tap-load.1
  analyzer-launcher.1: analyzer.1

bench:
  kit: demo-WR90  # each of its standards is a part
  vna: {noise_floor: -124 dBm, trace_noise: -108 dB, repeatability: -66 dB, drift: -66 dB, isolation: 125 dB}
  device:  # unnamed, as each test takes its own. For power and spectra its port is the flange that meets tap.1.
    frequency: 10 GHz
    switched_by: source
    reflection:  # magnitudes alone
      [[8.2 GHz, 0.205], [9 GHz, 0.125], [9.5 GHz, 0.102], [10 GHz, 0.098], [10.5 GHz, 0.109], [11 GHz, 0.135], [12 GHz, 0.237], [12.4 GHz, 0.298]]
  mount: *mount
  test_mount: {swr: 1.15}
  paths:
    power-meter: [{name: tap, loss: 0.099 dB, tolerance: 0.004 dB, swr: 1.001}]
    analyzer:
      - {name: tap, loss: 20.056 dB, tolerance: 0.3 dB, swr: 1.001}
      - name: analyzer-launcher
        loss:
          - {frequency: 8.2 GHz, loss: 0.186 dB, tolerance: 0.04 dB, swr: 1.31}
          - {frequency: 9 GHz, loss: 0.117 dB, tolerance: 0.03 dB, swr: 1.1}
          - {frequency: 10 GHz, loss: 0.107 dB, tolerance: 0.03 dB, swr: 1.002}
          - {frequency: 11 GHz, loss: 0.119 dB, tolerance: 0.03 dB, swr: 1.11}
          - {frequency: 12 GHz, loss: 0.222 dB, tolerance: 0.04 dB, swr: 1.38}
          - {frequency: 12.4 GHz, loss: 0.341 dB, tolerance: 0.05 dB, swr: 1.59}
