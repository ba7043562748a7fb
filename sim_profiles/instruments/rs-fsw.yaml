# R&S FSW26 with a preamplifier, and one channel, Spectrum. The figures and most presets are typical, not confirmed.
extends: rs-fsv
identity: Rohde&Schwarz,FSW-26,1331.5003K26/100026,6.20SP1
options: B24
registers:
  timing: {header: "STATus:QUEStionable:TIMe|TIME", bit: 2}

settings:
  start_hz: {max: 26499999990}
  stop_hz: {max: 26.5 GHz}
  centre_hz: {max: 26499999995, preset: 13.25 GHz}
  span_hz: {max: 26.5 GHz}
  points: {max: 100001, preset: 1001}
  reference_dbm: {preset: 0}
  attenuation_db: {max: 79, step: 1}

actions:
  "INSTrument:LIST?": {reply: "'SANALYZER','Spectrum'"}
  "INPut<1>:ATTenuation:PROTection:RESet": {}
  "[SENSe<1>]:SWEep:DURation?": duration
  # The suffix is the window, not the trace.
  "TRACe<1-6>[:DATA]?": null
  "TRACe<1>[:DATA]?": {do: trace, args: &trace [{keywords: {TRACE1: 1, TRACE2: 2, TRACE3: 3, TRACE4: 4, TRACE5: 5, TRACE6: 6}}]}
  "TRACe<1>[:DATA]:X?": {do: trace_x, args: *trace}

figures:
  band: [0, 26.5 GHz]
  accuracy: 0.3 dB
  danl: -156 dBm
  danl_rise: 10 dB
  preamp_danl: -168 dBm
  compression: 15 dBm
  overload: 10 dBm
  toi: 25 dBm
  shi: 55 dBm
  phase_noise: [[10 Hz, -80], [100 Hz, -106], [1 kHz, -127], [10 kHz, -136], [100 kHz, -139], [1 MHz, -146], [10 MHz, -158]]
  full_span_time: 79.5 ms
  auto_mixer_level: -10 dBm
  too_fast_bit: [timing, 1]
