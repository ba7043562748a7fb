# R&S FSL18 with a preamplifier, which ends at 6 GHz. The figures and most presets are typical, not confirmed.
extends: rs-fsv
identity: Rohde&Schwarz,FSL-18,100018/018,2.50

settings:
  start_hz: {max: 17999999990}
  stop_hz: {max: 18 GHz}
  centre_hz: {max: 17999999995, preset: 9 GHz}
  span_hz: {max: 18 GHz}
  rbw_hz: {values: [300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7]}
  vbw_hz: {values: [1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7], preset: 10 MHz}
  vbw_ratio: {preset: 3}
  points: {preset: 501}
  reference_dbm: {max: 20, preset: -20}
  attenuation_db: {max: 50, preset: 0}
  preamp_band: {preset: LOW}

figures:
  band: [0, 18 GHz]
  swr: 1.5
  accuracy: 0.8 dB
  danl: -140 dBm
  danl_rise: 10 dB
  preamp_danl: -152 dBm
  preamp_low_band: 6 GHz
  compression: 5 dBm
  toi: 15 dBm
  shi: 35 dBm
  phase_noise: [[1 kHz, -95], [10 kHz, -100], [100 kHz, -102], [1 MHz, -118], [10 MHz, -135]]
  widest_fft_rbw: 0
  full_span_time: 90 ms
  shortest_sweep: 2.5 ms
