description: A pulsed X-band transmitter, sampled for a thermistor mount, a detector and scope, an analyser and a counter; and a CW source to substitute for it.

instruments:
  power-meter:
    profile: keysight-n432a
    figures:
      mount: &mount {calibration_factor: 97 %, uncertainty: 1.2 %, swr: 1.2, meter_tolerance: 0.1 %, zero_tolerance: 0.5 uW}
      bridge: {drift: 20 nW}
  scope:
    profile: keysight-infiniivision
    figures: {timebase_tolerance: &scope-clock 5 ppm}
  analyzer: keysight-x-series
  counter:
    profile: keysight-53230a
    figures: {timebase: &timebase {tolerance: 1 ppm}}
  source:  # not connected: the operator takes the detector, then the mount, to it
    profile: keysight-mxg
    figures: {level_error: 0.1 dB, linearity: &linearity 0.02 dB, reflection: 0.1}

parts:
  transmitter: {type: transmitter, frequency: 9.375 GHz, power: 25 kW, width: 1 us, prf: 1 kHz, rise: 10 ns, fall: 10 ns, swr: 1.15}
  # With less loss, this SWR would not be passive at every phase, and the coupling would be cut to make it so.
  coupler: {type: coupler, coupling: 30 dB, directivity: 40 dB, loss: 0.25 dB, swr: 1.05, tolerance: {coupling: 0.08 dB}}
  dummy-load: {type: load, swr: 1.05}
  tap: {type: coupler, coupling: 20 dB, loss: 0.4 dB, swr: 1.04, tolerance: {coupling: 0.3 dB, loss: 0.03 dB}}
  mount-pad: {type: attenuator, loss: 10 dB, swr: 1.08, tolerance: {loss: 0.05 dB}}
  splitter: {type: splitter, ways: 3, loss: 5.5 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  detector-pad: {type: attenuator, loss: 6 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  analyzer-pad: {type: attenuator, loss: 30 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  counter-pad: {type: attenuator, loss: 20 dB, swr: 1.1, tolerance: {loss: 0.2 dB}}
  detector: {type: detector, swr: 1.3, tolerance: {sensitivity: 50}}

connections:
  transmitter.1: coupler.1
  coupler.2: dummy-load.1
  coupler.3: tap.1
  tap.2: mount-pad.1
  mount-pad.2: power-meter.1  # 2.3 mW on average
  tap.3: splitter.1
  splitter.2: detector-pad.1
  detector-pad.2: detector.1  # +12.5 dBm at the top of the pulse
  detector.2: scope.1
  splitter.3: analyzer-pad.1
  analyzer-pad.2: analyzer.1  # -11.5 dBm
  splitter.4: counter-pad.1
  counter-pad.2: counter.3  # -1.5 dBm

bench:
  device:
    name: X-band radar transmitter
    frequency: 9.375 GHz
    switched_by: operator
    swr: 1.15
    pulsed: true
    peak_power: 25 kW  # with the nominal pulses, for the check of levels
    pulse_width: 1 us
    pulse_period: 1 ms
  paths:
    power-meter:
      # Its own SWR and the dummy load's behind it, with their reflections added in quadrature.
      - &coupler {name: coupler, loss: 30 dB, tolerance: 0.08 dB, swr: 1.07}
      - {name: tap, loss: 0.4 dB, tolerance: 0.03 dB, swr: 1.04}
      - {name: mount-pad, loss: 10 dB, tolerance: 0.05 dB, swr: 1.08}
    scope:
      - *coupler
      - &tap {name: tap, loss: 20 dB, tolerance: 0.3 dB, swr: 1.04}
      - &splitter {name: splitter, loss: 5.5 dB, tolerance: 0.2 dB, swr: 1.1}
      - {name: detector-pad, loss: 6 dB, tolerance: 0.2 dB, swr: 1.1}
    analyzer: [*coupler, *tap, *splitter, {name: analyzer-pad, loss: 30 dB, tolerance: 0.2 dB, swr: 1.1}]
    counter: [*coupler, *tap, *splitter, {name: counter-pad, loss: 20 dB, tolerance: 0.2 dB, swr: 1.1}]
  mount: *mount
  detector: {channel: 1, polarity: negative, swr: 1.3, rise_time: 2.1 ns, timebase_tolerance: *scope-clock}
  source: {level_uncertainty: 0.2 dB, linearity: *linearity, swr: 1.222}
  timebase: *timebase
  # The simulated analyser's scale, filters and reference are exact.
  analyzer: {level_tolerance: 0.3 dB, swr: 1.2, scale_tolerance: 0 dB, bandwidth_tolerance: 0, timebase_tolerance: 0}
