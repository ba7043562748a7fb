# Rohde & Schwarz ZNB20 with two ports. Never compared with hardware.
# Measuring standards, segment tables, markers, memory traces and other makers' languages are not simulated.
behaviour: znb
identity: Rohde-Schwarz,ZNB20-2Port,1311601062100005,3.45
options: ZNB20-B22
style: {real: .15G, exponent_digits: 2, integer: d, quote: "'"}
out_of_range: refuse
suffixes: {channel: [1, 100], measurement: [1, 1000], window: [1, 100], trace: [1, 100], port: [1, 2]}

errors:
  no_window: [-114, Header suffix out of range;no such diagram]
  none_selected: [-200, Execution error;the channel has no active trace]
  duplicate_measurement: [-224, Illegal parameter value;the trace exists]
  no_measurement: [-224, Illegal parameter value;no such trace]
  duplicate_trace: [-114, Header suffix out of range;the trace number is taken]
  no_calibration: [-200, Execution error;no such calibration data]
  wrong_points: [-223, Too much data;or too little for the number of points]

settings:
  start_hz: {header: "[SENSe<channel>]:FREQuency:STARt", unit: Hz, min: 100 kHz, max: 20 GHz, preset: min}
  stop_hz: {header: "[SENSe<channel>]:FREQuency:STOP", unit: Hz, min: 100 kHz, max: 20 GHz, preset: max}
  center_hz: {header: "[SENSe<channel>]:FREQuency:CENTer", unit: Hz, min: 100 kHz, max: 20 GHz}
  span_hz: {header: "[SENSe<channel>]:FREQuency:SPAN", unit: Hz}
  cw_hz: {header: "[SENSe<channel>]:FREQuency[:CW|FIXed]", unit: Hz, min: 100 kHz, max: 20 GHz, preset: 1 GHz}
  points: {header: "[SENSe<channel>]:SWEep:POINts", type: integer, min: 1, max: 100001, preset: 201}
  sweep_type:
    header: "[SENSe<channel>]:SWEep:TYPE"
    keywords: {LINear: linear, LOGarithmic: log, CW: time, POINt: cw, POWer: power, SEGMent: segment}
    preset: linear
  sweep_time_s: {header: "[SENSe<channel>]:SWEep:TIME", unit: s, min: 0, max: 100000, preset: 0}
  sweep_time_auto: {header: "[SENSe<channel>]:SWEep:TIME:AUTO", preset: true}
  if_bandwidth_hz:
    header: "[SENSe<channel>]:BANDwidth|BWIDth[:RESolution]"
    unit: Hz
    min: 1
    max: 1 MHz
    series: [1, 1.5, 2, 3, 5, 7]
    rounding: up
    preset: 10 kHz

  output: {header: "OUTPut<1-100>[:STATe]", preset: true}
  power_dbm:
    header: "SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]"
    unit: dBm
    min: -60
    max: 12
    step: 0.01
    preset: -10
  power_coupled: {preset: true}
  power_start_dbm: {header: "SOURce<channel>:POWer:STARt", unit: dBm, min: -60, max: 12, preset: -25}
  power_stop_dbm: {header: "SOURce<channel>:POWer:STOP", unit: dBm, min: -60, max: 12, preset: 0}

  averaging: {header: "[SENSe<channel>]:AVERage[:STATe]", preset: false}
  average_count: {header: "[SENSe<channel>]:AVERage:COUNt", type: integer, min: 1, max: 1000, preset: 10}
  average_mode: {keywords: {SWEep: sweep}, preset: sweep}
  average_kind: {header: "[SENSe<channel>]:AVERage:MODE", keywords: [AUTO, FLATten, REDuce, MOVing], preset: AUTO}

  group_count: {header: "[SENSe<channel>]:SWEep:COUNt", type: integer, min: 1, max: 100000, preset: 1}
  free_running: {header: "INITiate<channel>:CONTinuous", type: boolean}
  all_free_running: {header: "INITiate<1-100>:CONTinuous:ALL", type: boolean}
  initiate_scope: {keywords: {ALL: all, SINGle: single}, preset: single}
  trigger_source:
    header: "TRIGger<channel>[:SEQuence]:SOURce"
    keywords: {IMMediate: internal, MANual: manual, EXTernal: external}
    preset: internal
  measuring: {header: "CONFigure:CHANnel<channel>:MEASure[:STATe]", preset: true}
  channel_on: {header: "CONFigure:CHANnel<channel>[:STATe]", type: boolean}

  correction: {header: "[SENSe<channel>]:CORRection[:STATe]", type: boolean}
  trace_format:
    header: "CALCulate<channel>:FORMat"
    keywords: {MLOGarithmic: db, MLINear: magnitude, PHASe: phase, UPHase: unwrapped_phase, REAL: real,
      IMAGinary: imaginary, SWR: swr, GDELay: delay, POLar: polar, SMITh: smith, ISMith: admittance, COMPlex: complex}
  window_on: {header: "DISPlay[:WINDow<window>]:STATe", type: boolean}
  display: {header: "SYSTem:DISPlay:UPDate", preset: false, keywords: {ONCE: false}, type: boolean}
  layout: {header: "DISPlay:LAYout", keywords: [LINeup, STACk, HORizontal, VERTical, GRID], preset: HOR}
  language: {header: "SYSTem:LANGuage", type: string, preset: SCPI, persistent: true}

  data_format:
    header: "FORMat[:DATA]"
    keywords: {"ASCii,0": ascii, ASCii: ascii, "REAL,32": real32, REAL: real32, "REAL,64": real64}
    preset: ascii
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: little}

actions:
  "SYSTem:PRESet": preset
  "SYSTem:FREQuency?": {do: band_edge, args: [{keywords: {MINimum: false, MAXimum: true}}]}
  "INSTrument:PORT:COUNt?": port_count
  "INSTrument:NSELect": {do: activate, args: [integer]}
  "INSTrument:NSELect?": active_channel
  "CONFigure:TRACe<1-1000>:CATalog?": trace_names
  "CONFigure:CHANnel<1-100>:CATalog?": channel_names

  "INITiate<channel>[:IMMediate]": initiate
  "INITiate<channel>[:IMMediate]:ALL": {do: initiate, given: {every: true}}
  "*TRG": trigger
  "ABORt": abort
  "[SENSe<channel>]:AVERage:CLEar": clear_average

  "CALCulate<channel>:PARameter:SDEFine": {do: redefine, args: [string, string]}
  "CALCulate<channel>:PARameter:MEASure": {do: measure, args: [string, string]}
  "CALCulate<channel>:PARameter:MEASure?": {do: measured, args: [string]}
  "CALCulate<channel>:PARameter:SELect": {do: select, args: [string]}
  "CALCulate<channel>:PARameter:SELect?": selected
  "CALCulate<channel>:PARameter:CATalog?": {do: catalog, given: {empty: ""}}
  "CALCulate<channel>:PARameter:DELete": {do: delete, args: [string]}
  "CALCulate<channel>:PARameter:DELete:ALL": delete_all
  "CALCulate<channel>:PARameter:DEFine:SGRoup": {do: define_group, args: [integer, {type: integer, optional: true}]}
  "CALCulate<channel>:PARameter:DEFine:SGRoup?": group
  "CALCulate<channel>:PARameter:DELete:SGRoup": delete_group

  "DISPlay[:WINDow<window>]:TRACe<trace>:FEED": {do: feed, args: [string]}
  "DISPlay[:WINDow<window>]:TRACe<1-100>:EFEed": {do: feed_next, args: [string]}
  "DISPlay[:WINDow<window>]:TRACe<trace>:DELete": hide
  "DISPlay[:WINDow<window>]:TRACe<trace>:Y[:SCALe]:AUTO": {args: [{keywords: [ONCE]}, {type: text, optional: true}]}
  "DISPlay:LAYout:GRID": {args: [integer, integer]}

  "CALCulate<channel>:DATA:STIMulus?": stimulus
  "CALCulate<channel>:DATA?":
    {do: data, args: [{keywords: {SDATa: complex, MDATa: complex, FDATa: formatted, NCData: raw, UCData: waves}}]}
  "CALCulate<channel>:DATA:SGRoup?":
    {do: group_data, args: [{keywords: {SDATa: complex, MDATa: complex, FDATa: formatted}}]}
  "CALCulate<channel>:DATA:CALL?": {do: all_data, args: [{keywords: [SDATa]}]}
  "CALCulate<channel>:DATA:CALL:CATalog?": all_names

  "[SENSe<channel>]:CORRection:COLLect:METHod:DEFine":
    {do: define_method, args: [string, {keywords: {FOPort: 1, TOSM: 2}}, integer, {type: integer, optional: true}]}
  "[SENSe<channel>]:CORRection:COLLect:SAVE:SELected:DEFault": save_ideal
  "[SENSe<channel>]:CORRection:CDATa": {do: write_term, args: raw}
  "[SENSe<channel>]:CORRection:CDATa?": {do: term, args: [string, integer, integer]}
  "[SENSe<channel>]:CORRection:SSTate?": calibration_label
  "[SENSe<channel>]:CORRection:STIMulus?": calibration_stimulus

hostile:
  - "FORM ASC;:INIT:CONT OFF;:SWE:POIN 2;:CORR:COLL:METH:DEF 'Stale',TOSM,1,2;:CORR:COLL:SAVE:SEL:DEF"
  - "CORR:CDAT 'REFLTRACK',1,0,0.5,0,0.5,0;CDAT 'TRANSTRACK',1,2,0,2,0,2"
  - "CALC:PAR:DEF:SGR 2;:CALC:PAR:SDEF 'Theirs','B2D2';:CALC:FORM PHAS"
  - "FREQ:SPAN 0;:SWE:TYPE POIN;COUN 3;TIME 0.5;:AVER:COUN 7;STAT ON"
  - "TRIG:SOUR EXT;:FORM:BORD NORM"
  - "NO:SUCH:COMMAND"

# Plausible for the class of instrument with a pair of test cables; not the maker's specification.
figures:
  first_trace: [Trc1, S21]
  noise_floor: -128 dBm
  point_time: 4 us
