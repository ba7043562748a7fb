# Keysight 34401A. Only DC volts has settings of its own. Never compared with hardware; the figures are typical.
behaviour: voltmeter
identity: HEWLETT-PACKARD,34401A,0,11-5-2
entry: {driver: keysight-34401a}
style: {real: "+.8E", exponent_digits: 2}
error_queue_length: 20
errors_in_status_byte: false
errors:
  deadlock: [-214, Trigger deadlock]
  memory: [531, Insufficient memory]
  resolution: [532, Cannot achieve requested resolution]

settings:
  function: {header: "[SENSe]:FUNCtion", type: string, preset: VOLT}
  range_v:
    header: "[SENSe]:VOLTage[:DC]:RANGe"
    unit: V
    values: [0.1, 1, 10, 100, 1000]
    rounding: up
    min: 0
    preset: 10
    also: {autorange: false}
  autorange: {header: "[SENSe]:VOLTage[:DC]:RANGe:AUTO", preset: true}
  cycles:
    {header: "[SENSe]:VOLTage[:DC]:NPLCycles", values: [0.02, 0.2, 1, 10, 100], rounding: up, preset: 10, also: {aperture_on: false}}
  resolution_v: {header: "[SENSe]:VOLTage[:DC]:RESolution", unit: V}
  autozero: {header: "[SENSe]:ZERO:AUTO", type: boolean, keywords: [ONCE], preset: true}
  high_impedance: {header: "INPut:IMPedance:AUTO", preset: false}
  ac_filter_hz: {header: "[SENSe]:DETector:BANDwidth", unit: Hz, values: [3, 20, 200], rounding: down, preset: 20}
  samples: {header: "SAMPle:COUNt", type: integer, min: 1, max: 50000, preset: 1}
  triggers: {header: "TRIGger:COUNt", type: integer, min: 1, max: 50000, preset: 1}
  trigger_source: {header: "TRIGger:SOURce", keywords: [IMMediate, BUS, EXTernal], preset: IMM}
  delay_s: {header: "TRIGger:DELay", unit: s, min: 0, max: 3600, preset: 0, also: {delay_auto: false}}
  delay_auto: {header: "TRIGger:DELay:AUTO", preset: true}
  math: {header: "CALCulate:FUNCtion", keywords: ["NULL", AVERage, LIMit], preset: "NULL"}
  math_on: {header: "CALCulate:STATe", preset: false}
  null_v: {header: "CALCulate:NULL:OFFSet", unit: V, min: -1200, max: 1200, preset: 0}
  display: {header: "DISPlay[:STATe]", preset: true}
  text: {header: "DISPlay:TEXT[:DATA]", type: string, preset: ""}
  beeper: {header: "SYSTem:BEEPer:STATe", preset: true, persistent: true}
  null_on: {preset: false}
  aperture_on: {preset: false}
  timed: {preset: false}

actions:
  "CONFigure[:VOLTage][:DC]":
    do: configure
    given: {function: VOLT}
    args: &volts
      - {type: real, unit: V, min: -1000, max: 1000, keywords: {AUTO: AUTO, MINimum: 0.1}, optional: true}
      - {type: real, unit: V, min: 0, keywords: [MINimum, MAXimum], optional: true}
  "MEASure[:VOLTage][:DC]?": {do: measure, given: {function: VOLT}, args: *volts}
  "CONFigure[:VOLTage]:AC": {do: configure_other, args: raw, given: {function: "VOLT:AC"}}
  "MEASure[:VOLTage]:AC?": {do: measure_other, args: raw, given: {function: "VOLT:AC"}}
  "CONFigure:CURRent[:DC]": {do: configure_other, args: raw, given: {function: CURR}}
  "MEASure:CURRent[:DC]?": {do: measure_other, args: raw, given: {function: CURR}}
  "CONFigure:CURRent:AC": {do: configure_other, args: raw, given: {function: "CURR:AC"}}
  "MEASure:CURRent:AC?": {do: measure_other, args: raw, given: {function: "CURR:AC"}}
  "CONFigure:RESistance": {do: configure_other, args: raw, given: {function: RES}}
  "MEASure:RESistance?": {do: measure_other, args: raw, given: {function: RES}}
  "CONFigure:FRESistance": {do: configure_other, args: raw, given: {function: FRES}}
  "MEASure:FRESistance?": {do: measure_other, args: raw, given: {function: FRES}}
  "CONFigure?": configuration
  "INITiate[:IMMediate]": initiate
  "*TRG": trigger
  "READ?": read
  "FETCh?": fetch
  "DATA:POINts?": count_readings
  "ROUTe:TERMinals?": {reply: FRON}
  "DISPlay:TEXT:CLEar": {sets: {text: ""}}
  "SYSTem:BEEPer[:IMMediate]": {}
  "SYSTem:REMote|LOCal|RWLock": {}
  "SYSTem:VERSion?": {reply: "1991.0"}

hostile:
  - "CONF:VOLT:DC 0.1;:VOLT:DC:NPLC 0.02;:ZERO:AUTO OFF;:FUNC 'VOLT:AC'"
  - "CALC:FUNC NULL;STAT ON;NULL:OFFS 0.05"
  - "SAMP:COUN 7;:TRIG:COUN 3;DEL 60;SOUR BUS"
  - "SAMP:COUN 0"
  - "NONSENSE"

figures:
  resolutions: {0.02: 1.0e-4, 0.2: 1.0e-5, 1: 3.0e-6, 10: 1.0e-6, 100: 3.0e-7}
  noise_floor: 0.5 uV
  gain_tolerance: 40 ppm
  offset_tolerance: 3.5 uV
  memory: 512
