# Keysight 53151A, to 26.5 GHz. Its channel 2 is the bench's port 3. The inputs, the resolution commands and the wait
# without a signal are unconfirmed.
behaviour: counter
identity: Agilent Technologies,53151A,US00053151,H0-107 12 Mar 2001
style: {real: ".10G", exponent_digits: 2}
error_queue_length: 10
errors:
  not-continuous: [-210, Trigger error]

settings:
  resolution_hz: {header: "[SENSe]:FREQuency:RESolution", unit: Hz, values: [1, 10, 100, 1e3, 1e4, 1e5, 1e6], preset: 1}
  continuous: {header: "INITiate:CONTinuous", preset: false}
  holdoff_s: {header: "TRIGger[:SEQuence]:HOLDoff", unit: s, values: [0, 0.5, 1], preset: 0}
  reference: {header: "[SENSe]:ROSCillator:SOURce", keywords: [INTernal, EXTernal], preset: INT}
  # Kept and read back, with no effect on the readings.
  fm_tolerant: {header: "[SENSe]:FILTer:FM:AUTO", preset: true}
  # With no command of their own.
  function: {type: text, preset: FREQ}
  channel: {type: integer, preset: 2}
  frequency_on: {preset: true}
  power_on: {preset: false}
  gate_s: {unit: s, preset: 1}
  gate_source: {type: text, preset: TIME}
  mode: {type: text, preset: AUTO}
  burst_auto: {preset: true}
  samples: {type: integer, preset: 1}
  triggers: {type: integer, preset: 1}
  trigger_source: {type: text, preset: IMM}
  timeout_on: {preset: false}
  timeout_s: {unit: s, preset: 1}
  reference_auto: {preset: false}

actions:
  "ABORt": abort
  "INITiate[:IMMediate]": start
  "*TRG": start
  "READ?": read_results
  "FETCh?": fetch_results
  "[SENSe]:DATA?": {do: last_results, args: [&function {type: string, optional: true}]}
  "[SENSe]:FUNCtion[:ON]": {do: function, args: [string, *function]}
  "[SENSe]:FUNCtion:OFF": {do: function, args: [string, *function], given: {"on": false}}
  "[SENSe]:FUNCtion[:ON]?": functions
  "CONFigure[:SCALar][:VOLTage]:FREQuency":
    do: configure_resolution
    args: &hertz [{unit: Hz, optional: true}, {unit: Hz, min: 1, max: 1 MHz, optional: true}, &channel {type: channels, optional: true}]
  "CONFigure[:SCALar]:POWer[:AC]":
    do: configure_resolution
    given: {power: true}
    args: &level [{unit: dBm, optional: true}, {unit: dB, optional: true}, *channel]
  "MEASure[:SCALar][:VOLTage]:FREQuency?": {do: measure_resolution, args: *hertz}
  "MEASure[:SCALar]:POWer[:AC]?": {do: measure_resolution, args: *level, given: {power: true}}

figures:
  channels:
    - {band: [10 Hz, 125 MHz], sensitivity: -19 dBm}
    - {port: 3, band: [50 MHz, 26.5 GHz], sensitivity: -30 dBm, swr: 1.5, prescaled: true}
  timebase: {tolerance: 1 ppm, white_fm: 1.0e-11, flicker_fm: 1.0e-11}
  counting: gated
  single_shot: 1 ns
  enhanced: 1 ns
  enhanced_from: 1 s
  dead_time: 20 ms
  shortest_pulse: 1 s
  memory: 1
  power_accuracy: 1.5 dB

hostile:
  - "CONF:POW (@2);:FREQ:RES 1 MHz;:FILT:FM:AUTO OFF;:TRIG:HOLD 1;:INIT:CONT ON"
  - "NO:SUCH:COMMAND"
