# Pendulum CNT-90 with a 20 GHz input C. The sensitivities, the noise and most presets are unconfirmed.
behaviour: counter
identity: PENDULUM, CNT-90, 900090, V1.14 28 Jun 2006
options: Standard, Option 14B, 0
style: {real: "+.12E", exponent_digits: 2, integer: d}
error_queue_length: 32
suffixes: {input: [1, 2]}

settings:
  language: {header: "SYSTem:LANGuage", keywords: [NATive, COMPatible], preset: NAT, persistent: true}
  aperture_s: {header: "[SENSe]:ACQuisition:APERture", unit: s, min: 20 ns, max: 1000 s, preset: 10 ms}
  continuous: {header: "INITiate:CONTinuous", preset: false}
  trigger_source:
    header: "ARM[:STARt][:LAYer<1>]:SOURce"
    keywords: {IMMediate: IMM, BUS: BUS, EXTernal1: 1, EXTernal2: 2, EXTernal4: 4}
    preset: IMM
  samples: {header: "TRIGger[:STARt]:COUNt", type: integer, min: 1, max: 750000, preset: 1}
  triggers: {header: "ARM[:STARt][:LAYer<1>]:COUNt", type: integer, min: 1, max: 1000000, preset: 1}
  data_format: {header: "FORMat[:DATA]", keywords: {ASCii: ascii, REAL: real64, PACKed: packed}, preset: ascii}
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}
  time_stamps: {header: "FORMat:TINFormation", preset: false}
  timeout_on: {header: "SYSTem:TOUT[:STATe]", preset: false}
  timeout_s: {header: "SYSTem:TOUT:TIME", unit: s, min: 10 ms, max: 1000 s, preset: 0.1}
  reference: {header: "[SENSe]:ROSCillator:SOURce", keywords: [INTernal, EXTernal, AUTO], preset: AUTO}
  # Kept and read back, with no effect on the readings.
  timeout_auto: {header: "SYSTem:TOUT:AUTO", preset: false}
  arming_slope: {header: "ARM[:STARt][:LAYer<1>]:SLOPe", keywords: [POSitive, NEGative], preset: POS}
  interpolator_calibration: {header: "CALibration:INTerpolator:AUTO", preset: true}
  input_coupling: {header: "INPut<input>:COUPling", keywords: [AC, DC], preset: AC}
  input_ohm: {header: "INPut<input>:IMPedance", unit: ohm, values: [50, 1e6], preset: 1e6}
  input_level_auto: {header: "INPut<input>:LEVel:AUTO", preset: true}
  # With no command of their own.
  function: {type: text, preset: FREQ}
  channel: {type: integer, preset: 1}
  gate_s: {unit: s, preset: 10 ms}
  gate_source: {type: text, preset: TIME}
  mode: {type: text, preset: AUTO}
  burst_auto: {preset: true}
  holdoff_s: {unit: s, preset: 0}
  batch: {type: integer, preset: 10000}
  reference_auto: {preset: false}

actions:
  "ABORt": abort
  "INITiate[:IMMediate]": start
  "*TRG": trigger
  "READ[:SCALar]?": {do: read_array, given: {count: 1}}
  "FETCh[:SCALar]?": {do: fetch_array, given: {count: 1}}
  "READ:ARRay?": {do: read_array, args: [{type: integer, min: 1, max: 10000}]}
  "FETCh:ARRay?": {do: fetch_array, args: [{type: integer, min: -10000, max: 10000, keywords: {MAXimum: 0}}]}
  "CONFigure?": configuration
  "CONFigure[:SCALar]:FREQuency":
    do: configure_one
    given: {function: FREQ}
    args: &hertz [{unit: Hz, optional: true}, {unit: Hz, optional: true}, &channel {type: channels, optional: true}]
  "CONFigure[:SCALar]:PERiod":
    do: configure_one
    given: {function: PER}
    args: &seconds [{unit: s, optional: true}, {unit: s, optional: true}, *channel]
  "CONFigure:ARRay:FREQuency": {do: configure_array, args: raw, given: {function: FREQ}}
  "CONFigure:ARRay:PERiod": {do: configure_array, args: raw, given: {function: PER}}
  "MEASure[:SCALar]:FREQuency?": {do: measure_one, args: *hertz, given: {function: FREQ}}
  "MEASure[:SCALar]:PERiod?": {do: measure_one, args: *seconds, given: {function: PER}}
  "MEASure:ARRay:FREQuency?": {do: measure_array, args: raw, given: {function: FREQ}}
  "MEASure:ARRay:PERiod?": {do: measure_array, args: raw, given: {function: PER}}
  "MEASure[:SCALar][:VOLTage]:MAXimum?": {do: peak_volts, args: [*channel]}
  "MEASure[:SCALar][:VOLTage]:MINimum?": {do: peak_volts, args: [*channel], given: {sign: -1}}

figures:
  channels:
    - {band: [2 mHz, 400 MHz], sensitivity: -23 dBm}
    - {band: [2 mHz, 400 MHz], sensitivity: -23 dBm}
    - {band: [250 MHz, 20 GHz], sensitivity: -27 dBm, swr: 1.5, prescaled: true}
    - {band: [2 mHz, 80 MHz], sensitivity: 10 dBm}
    - {number: 6, internal: 10 MHz, band: [2 mHz, 400 MHz], sensitivity: 0 dBm}
  timebase: {tolerance: 1 ppm, white_fm: 1.0e-11, flicker_fm: 1.0e-11}
  single_shot: 100 ps
  enhanced: 100 ps
  enhanced_from: 200 ms
  dead_time: 4 us
  shortest_pulse: 1 s
  memory: 750000
  timeout_bit: 10
  silent_without_signal: true

hostile:
  - "CONF:ARR:PER (7),(@2);:ACQ:APER 100;:ARM:SOUR EXT4;COUN 3"
  - "FORM PACK;:FORM:BORD SWAP;TINF ON;:SYST:TOUT OFF;:INIT:CONT ON"
  - "SYST:LANG COMP"
  - "NO:SUCH:COMMAND"
