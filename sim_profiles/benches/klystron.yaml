description: A reflex klystron with its repeller's supply, rotary vane and wavemeter in WR-90, with a thermistor mount, detector, counter and analyser.

instruments:
  power-meter:
    profile: keysight-n432a
    figures:
      mount: &mount {calibration_factor: 97 %, uncertainty: 1.2 %, swr: 1.2, meter_tolerance: 0.1 %, zero_tolerance: 0.5 uW}
  scope: keysight-infiniivision
  analyzer: keysight-x-series
  counter:
    profile: keysight-53230a
    figures: {timebase: &timebase {tolerance: 1 ppm}}
  supply:  # on, as the last user left it
    profile: keysight-n5752a
    settings: {voltage_v: {preset: 160}, output: {preset: true}}
    figures: {drives: transmitter.repeller, terminal: negative, reading_tolerance: 0.1 %}

parts:
  transmitter:  # about 30 mW. Its modes are centred near -354, -240, -160, -101, -55 and -19 V.
    type: reflex-klystron
    frequency: 9.4 GHz
    repeller: -160 V
    swr: 1.2
    pulling: 10 MHz
    harmonics: [-35 dBc]
    phase_noise: {1 kHz: -65, 100 kHz: -110, 10 MHz: -145}
    tolerance: {frequency: 5 MHz, spacing: 0.2 %, efficiency: 0.005}
  isolator: {type: isolator, loss: 0.5 dB, isolation: 30 dB, swr: 1.05, tolerance: {loss: 0.03 dB}}
  rotary-vane: {type: rotary-vane, angle: 0 deg, loss: 0.3 dB, swr: 1.05, tolerance: {loss: 0.03 dB}}
  wavemeter:  # parked away from the klystron
    {type: absorption-wavemeter, dial: 9 GHz, loss: 0.1 dB, swr: 1.03, tolerance: {loss: 0.02 dB, scale_error: 0.08 %}}
  mount-coupler: {type: coupler, coupling: 10 dB, directivity: 40 dB, loss: 0.75 dB, swr: 1.05, tolerance: {coupling: 0.05 dB, loss: 0.03 dB}}
  detector-coupler: {type: coupler, coupling: 20 dB, directivity: 40 dB, loss: 0.15 dB, swr: 1.05, tolerance: {coupling: 0.2 dB, loss: 0.03 dB}}
  tap: {type: coupler, coupling: 10 dB, directivity: 40 dB, loss: 0.75 dB, swr: 1.05, tolerance: {coupling: 0.2 dB}}
  load: {type: load, swr: 1.03}
  splitter: {type: splitter, loss: 3.6 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  analyzer-pad: {type: attenuator, loss: 10 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  detector: {type: detector, swr: 1.3, tolerance: {sensitivity: 50}}

connections:
  transmitter.1: isolator.1
  isolator.2: rotary-vane.1
  rotary-vane.2: wavemeter.1
  wavemeter.2: mount-coupler.1
  mount-coupler.3: power-meter.1  # 2.4 mW
  mount-coupler.2: detector-coupler.1
  detector-coupler.3: detector.1  # -7 dBm
  detector.2: scope.1
  detector-coupler.2: tap.1
  tap.2: load.1
  tap.3: splitter.1
  splitter.2: counter.3  # 0 dBm
  splitter.3: analyzer-pad.1
  analyzer-pad.2: analyzer.1  # -10 dBm

bench:  # the paths hold with the vane at 0 degrees and the wavemeter off tune
  device: {name: X-band reflex klystron, frequency: 9.4 GHz, switched_by: operator, swr: 1.2, peak_power: 50 mW}
  paths:
    power-meter:
      - &isolator {name: isolator, loss: 0.5 dB, tolerance: 0.03 dB, swr: 1.05}
      - &vane {name: rotary-vane, loss: 0.317 dB, tolerance: 0.03 dB, swr: 1.05}  # with its walls'
      - &wavemeter {name: wavemeter, loss: 0.1 dB, tolerance: 0.02 dB, swr: 1.03}
      - {name: mount-coupler, loss: 10 dB, tolerance: 0.05 dB, swr: 1.05}
    scope:
      - *isolator
      - *vane
      - *wavemeter
      - &first {name: mount-coupler, loss: 0.75 dB, tolerance: 0.03 dB, swr: 1.05}
      - {name: detector-coupler, loss: 20 dB, tolerance: 0.2 dB, swr: 1.05}
    counter:
      - *isolator
      - *vane
      - *wavemeter
      - *first
      - &second {name: detector-coupler, loss: 0.15 dB, tolerance: 0.03 dB, swr: 1.05}
      - &tap {name: tap, loss: 10 dB, tolerance: 0.2 dB, swr: 1.05}
      - &splitter {name: splitter, loss: 3.6 dB, tolerance: 0.2 dB, swr: 1.1}
    analyzer:
      [*isolator, *vane, *wavemeter, *first, *second, *tap, *splitter, {name: analyzer-pad, loss: 10 dB, tolerance: 0.2 dB, swr: 1.1}]
  mount: *mount
  detector: {channel: 1, polarity: negative, fifty_ohm: false}
  timebase: *timebase
  wavemeter: {band: [8.2 GHz, 12.4 GHz], tolerance: 0.08 %, resolution: 0.5 MHz}
  repeller: {range: [-400 V, -35 V], terminal: negative, beam: 300 V, tolerance: 0.1 %, resolution: 0.1 V}
