# Keysight 53230A with options 115 (15 GHz channel 3) and 150 (pulsed microwave). The commands of option 150 and the
# sensitivities and the timebase's noise are unconfirmed.
behaviour: counter
identity: Agilent Technologies,53230A,MY00053230,02.05-1519.666-1.19-4.15-127-155-35
options: '"115,150"'
style: {real: "+.14E", exponent_digits: 3}
error_queue_length: 20
suffixes: {input: [1, 2]}
errors:
  deadlock: [-214, Trigger deadlock]
  no-reference: [-240, Hardware error;no valid external timebase]

settings:
  function: {type: text, preset: FREQ}
  channel: {type: integer, preset: 1}
  gate_s: {header: "[SENSe]:FREQuency:GATE:TIME", unit: s, min: 1 us, max: 1000 s, step: 1 us, preset: 0.1}
  gate_source: {header: "[SENSe]:FREQuency:GATE:SOURce", keywords: [TIME], preset: TIME}
  mode: {header: "[SENSe]:FREQuency:MODE", keywords: [AUTO, RECiprocal, CONTinuous], preset: AUTO}
  burst_auto: {header: "[SENSe]:FREQuency:BURSt:GATE:AUTO", preset: true}
  burst_narrow: {header: "[SENSe]:FREQuency:BURSt:GATE:NARRow", preset: false}
  burst_delay_s: {header: "[SENSe]:FREQuency:BURSt:GATE:DELay", unit: s, min: 0, max: 10 s, preset: 0}
  burst_gate_s: {header: "[SENSe]:FREQuency:BURSt:GATE:TIME", unit: s, min: 100 ns, max: 100 s, preset: 1 us}
  burst_level_db: {header: "INPut3:BURSt:LEVel", unit: dB, values: [-12, -6], preset: -6}
  samples: {header: "SAMPle:COUNt", type: integer, min: 1, max: 1000000, preset: 1}
  triggers: {header: "TRIGger:COUNt", type: integer, min: 1, max: 1000000, preset: 1}
  trigger_source: {header: "TRIGger:SOURce", keywords: [IMMediate, BUS, EXTernal], preset: IMM}
  data_format:
    header: "FORMat[:DATA]"
    keywords: {"ASCii,15": ascii, ASCii: ascii, "REAL,64": real64, REAL: real64}
    preset: ascii
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}
  timeout_s:
    header: "SYSTem:TIMeout"
    type: real
    unit: s
    min: 10 ms
    max: 2000 s
    keywords: {INFinity: INF}
    replies: {INF: "+9.90000000000000E+037"}
    preset: 1
    persistent: true
  timeout_on: {preset: true}
  continuous: {preset: false}
  reference: {header: "[SENSe]:ROSCillator:SOURce", keywords: [INTernal, EXTernal], preset: INT, also: {reference_auto: false}}
  reference_auto: {header: "[SENSe]:ROSCillator:SOURce:AUTO", preset: true}
  # Kept and read back, with no effect on the readings.
  input_range: {header: "INPut<input>:RANGe", unit: V, values: [5, 50, 500], preset: 5}
  input_probe: {header: "INPut<input>:PROBe", type: integer, values: [1, 10], preset: 1}
  input_coupling: {header: "INPut<input>:COUPling", keywords: [AC, DC], preset: AC}
  input_ohm: {header: "INPut<input>:IMPedance", unit: ohm, values: [50, 1e6], preset: 1e6}
  input_level_auto: {header: "INPut<input>:LEVel<1>:AUTO", preset: true}
  display_mode: {header: "DISPlay[:WINDow]:MODE", keywords: [NUMeric, HISTogram, TCHart], preset: NUM}
  display_digits: {header: "DISPlay:DIGit:MASK", type: integer, min: 3, max: 15, preset: 15}

actions:
  "SYSTem:PRESet": reset
  "ABORt": abort
  "INITiate[:IMMediate]": initiate
  "*TRG": trigger
  "READ?": read
  "FETCh?": fetch
  "R?": {do: take, args: [{type: integer, min: 1, max: 1000000, optional: true}]}
  "DATA:REMove?": {do: remove, args: [{type: integer, min: 1, max: 1000000}, {keywords: [WAIT], optional: true}]}
  "DATA:POINts?": points
  "[SENSe]:ROSCillator:EXTernal:CHECk": {do: check_reference, args: [{keywords: [ONCE]}]}
  "CONFigure?": configuration
  "CONFigure[:SCALar]:FREQuency":
    do: configure
    given: {function: FREQ}
    args: &hertz [{unit: Hz, optional: true}, {unit: Hz, optional: true}, &channel {type: channels, optional: true}]
  "CONFigure[:SCALar]:PERiod":
    do: configure
    given: {function: PER}
    args: &seconds [{unit: s, optional: true}, {unit: s, optional: true}, *channel]
  "CONFigure[:SCALar]:FREQuency:PRF": {do: configure, args: *hertz, given: {function: "FREQ:PRF"}}
  "CONFigure[:SCALar]:FREQuency:PRI": {do: configure, args: *seconds, given: {function: "FREQ:PRI"}}
  "CONFigure[:SCALar]:FREQuency:BURSt": {do: configure_burst, args: [*channel], given: {function: "FREQ:BURS"}}
  "CONFigure[:SCALar]:PWIDth:BURSt": {do: configure_burst, args: [*channel], given: {function: "PWID:BURS"}}
  "CONFigure[:SCALar]:NWIDth:BURSt": {do: configure_burst, args: [*channel], given: {function: "NWID:BURS"}}
  "MEASure[:SCALar]:FREQuency?": {do: measure, args: *hertz, given: {function: FREQ}}
  "MEASure[:SCALar]:PERiod?": {do: measure, args: *seconds, given: {function: PER}}
  "MEASure[:SCALar]:FREQuency:PRF?": {do: measure, args: *hertz, given: {function: "FREQ:PRF"}}
  "MEASure[:SCALar]:FREQuency:PRI?": {do: measure, args: *seconds, given: {function: "FREQ:PRI"}}
  "MEASure[:SCALar]:FREQuency:BURSt?": {do: measure_burst, args: [*channel], given: {function: "FREQ:BURS"}}
  "MEASure[:SCALar]:PWIDth:BURSt?": {do: measure_burst, args: [*channel], given: {function: "PWID:BURS"}}
  "MEASure[:SCALar]:NWIDth:BURSt?": {do: measure_burst, args: [*channel], given: {function: "NWID:BURS"}}

figures:
  channels:
    - {band: [1 mHz, 350 MHz], sensitivity: -21 dBm}
    - {band: [1 mHz, 350 MHz], sensitivity: -21 dBm}
    - {band: [300 MHz, 15 GHz], sensitivity: -27 dBm, swr: 1.4, prescaled: true}
  timebase: {tolerance: 1 ppm, white_fm: 1.0e-11, flicker_fm: 1.0e-11}
  single_shot: 20 ps
  enhanced: 1 ps
  enhanced_from: 10 ms
  dead_time: 15 us
  shortest_pulse: 200 ns
  memory: 1000000

hostile:
  - "CONF:PER (@2);:FREQ:MODE REC;GATE:TIME 100;:SAMP:COUN 7;:TRIG:COUN 3;SOUR BUS"
  - "FORM REAL,64;:FORM:BORD SWAP;:SYST:TIM INF"
  - "INIT"
  - "NO:SUCH:COMMAND"
