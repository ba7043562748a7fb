# Keysight 34465A. Only DC volts has settings of its own. Never compared with hardware; the figures are typical.
extends: keysight-34401a
identity: Keysight Technologies,34465A,MY00034465,A.03.01-03.15-03.01-00.52-04-02
options: DIG,0,0
errors_in_status_byte: true

settings:
  autorange: {type: boolean, keywords: [ONCE]}
  cycles: {values: [0.001, 0.002, 0.006, 0.02, 0.06, 0.2, 1, 10, 100]}
  autozero: {header: ["[SENSe]:VOLTage[:DC]:ZERO:AUTO", "[SENSe]:ZERO:AUTO"]}
  high_impedance: {header: ["[SENSe]:VOLTage[:DC]:IMPedance:AUTO", "INPut:IMPedance:AUTO"]}
  aperture_s: {header: "[SENSe]:VOLTage[:DC]:APERture", unit: s, min: 20 us, max: 1, preset: 0.1, also: {aperture_on: true}}
  aperture_on: {header: "[SENSe]:VOLTage[:DC]:APERture:ENABled"}
  null_on: {header: "[SENSe]:VOLTage[:DC]:NULL[:STATe]"}
  null_v: {header: ["[SENSe]:VOLTage[:DC]:NULL:VALue", "CALCulate:NULL:OFFSet"]}
  samples: {max: 1000000000}
  triggers: {max: 1000000000}
  trigger_source: {keywords: [IMMediate, BUS, EXTernal, INTernal]}
  slope: {header: "TRIGger:SLOPe", keywords: [POSitive, NEGative], preset: NEG}
  level_v: {header: "TRIGger:LEVel", unit: V, min: -1000, max: 1000, preset: 0}
  pretrigger: {header: "SAMPle:COUNt:PRETrigger", type: integer, min: 0, max: 49999, preset: 0}
  timed: {header: "SAMPle:SOURce", preset: 0, keywords: {IMMediate: 0, TIMer: 1}, type: keyword}
  timer_s: {header: "SAMPle:TIMer", unit: s, min: 20 us, max: 3600, preset: 1}
  data_format: {header: "FORMat[:DATA]", keywords: {"ASCii,9": ascii, ASCii: ascii, "REAL,64": real64, REAL: real64}, preset: ascii}
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}

actions:
  ABORt: abort
  "CALCulate:SCALe[:STATe]": {args: [{keywords: ["OFF", "0"]}]}  # scaling is left out, so it stays off
  "CALCulate:SCALe[:STATe]?": {reply: "0"}
  "SYSTem:LFRequency?": mains
  "SYSTem:LICense:CATalog?": {reply: '"DIG"'}
  "SYSTem:VERSion?": {reply: "1994.0"}

hostile:
  - "CONF:VOLT:DC 0.1;:VOLT:DC:NPLC 0.02;ZERO:AUTO OFF;:VOLT:DC:NULL:STAT ON;VAL 0.05;:FUNC 'VOLT:AC'"
  - "SAMP:COUN 7;:TRIG:COUN 3;DEL 60;SOUR BUS;:FORM REAL,64;:FORM:BORD SWAP"
  - "SAMP:COUN 0"
  - "NONSENSE"

figures:
  resolutions:
    {0.001: 3.0e-5, 0.002: 1.5e-5, 0.006: 6.0e-6, 0.02: 3.0e-6, 0.06: 1.5e-6, 0.2: 7.0e-7, 1: 3.0e-7, 10: 1.0e-7, 100: 3.0e-8}
  gain_tolerance: 30 ppm
  memory: 50000
