# Keysight PNA N5222B with two ports and no attenuators. Never compared with hardware.
# Measuring standards, segment tables, markers and memory traces are not simulated.
behaviour: vna
identity: Keysight Technologies,N5222B,MY00000001,A.13.95.09
options: '"200"'
style: {operation_complete: "+1"}
out_of_range: refuse
suffixes: {channel: [1, 200], measurement: [1, 2000], window: [1, 160], trace: [1, 24], port: [1, 2]}

errors:
  no_window: [101, Specified window not found]
  none_selected: [103, CALC measurement selection set to none]
  duplicate_measurement: [104, Duplicate measurement name]
  no_measurement: [106, Requested measurement not found]
  duplicate_trace: [110, Duplicate trace number]
  no_calibration: [168, Correction cannot be turned on without a calibration]
  no_cal_set: [163, Requested Cal Set was not found]
  no_cal_set_selected: [164, No Cal Set is selected]
  wrong_points: [176, Wrong number of points]

settings:
  start_hz: {header: "SENSe<channel>:FREQuency:STARt", unit: Hz, min: 10 MHz, max: 26.5 GHz, preset: min}
  stop_hz: {header: "SENSe<channel>:FREQuency:STOP", unit: Hz, min: 10 MHz, max: 26.5 GHz, preset: max}
  center_hz: {header: "SENSe<channel>:FREQuency:CENTer", unit: Hz, min: 10 MHz, max: 26.5 GHz}
  span_hz: {header: "SENSe<channel>:FREQuency:SPAN", unit: Hz}
  cw_hz: {header: "SENSe<channel>:FREQuency[:CW|FIXed]", unit: Hz, min: 10 MHz, max: 26.5 GHz, preset: 1 GHz}
  points: {header: "SENSe<channel>:SWEep:POINts", type: integer, min: 1, max: 100001, preset: 201}
  sweep_type:
    header: "SENSe<channel>:SWEep:TYPE"
    keywords: {LINear: linear, LOGarithmic: log, CW: cw, POWer: power, SEGMent: segment, PHASe: phase}
    preset: linear
  sweep_time_s: {header: "SENSe<channel>:SWEep:TIME", unit: s, min: 0, max: 86400, preset: 0}
  sweep_time_auto: {header: "SENSe<channel>:SWEep:TIME:AUTO", preset: true}
  if_bandwidth_hz:
    header: "SENSe<channel>:BANDwidth|BWIDth[:RESolution]"
    unit: Hz
    values: [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1e3, 1.5e3, 2e3, 3e3, 5e3, 7e3,
      10e3, 15e3, 20e3, 30e3, 50e3, 70e3, 100e3, 150e3, 200e3, 280e3, 360e3, 600e3, 1e6, 1.5e6, 2e6, 3e6, 5e6, 7e6,
      10e6, 15e6]
    rounding: up
    preset: 100 kHz

  output: {header: "OUTPut[:STATe]", preset: true}
  power_dbm:
    header: "SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]"
    unit: dBm
    min: -30
    max: 13
    step: 0.01
    preset: 0
  power_coupled: {header: "SOURce<channel>:POWer:COUPle", preset: true}
  power_start_dbm: {header: "SOURce<channel>:POWer:STARt", unit: dBm, min: -30, max: 13, preset: -10}
  power_stop_dbm: {header: "SOURce<channel>:POWer:STOP", unit: dBm, min: -30, max: 13, preset: 0}

  averaging: {header: "SENSe<channel>:AVERage[:STATe]", preset: false}
  average_count: {header: "SENSe<channel>:AVERage:COUNt", type: integer, min: 1, max: 65536, preset: 1}
  average_mode: {header: "SENSe<channel>:AVERage:MODE", keywords: {SWEep: sweep, POINt: point}, preset: sweep}

  sweep_mode:
    header: "SENSe<channel>:SWEep:MODE"
    keywords: {HOLD: hold, CONTinuous: continuous, GROups: groups, SINGle: single}
  group_count: {header: "SENSe<channel>:SWEep:GROups:COUNt", type: integer, min: 1, max: 2e6, preset: 1}
  trigger_source:
    header: "TRIGger[:SEQuence]:SOURce"
    keywords: {IMMediate: internal, MANual: manual, EXTernal: external}
    preset: internal
  trigger_scope: {header: "TRIGger[:SEQuence]:SCOPe", keywords: [ALL, CURRent], preset: ALL}
  continuous: {header: "INITiate<1-200>:CONTinuous", type: boolean}

  selected_correction: {header: "SENSe<channel>:CORRection[:STATe]", type: boolean}
  interpolation: {header: "SENSe<channel>:CORRection:INTerpolate[:STATe]", preset: true}
  trace_count: {header: "CALCulate<channel>:PARameter:COUNt", type: integer, min: 1, max: 24}
  trace_format:
    header: ["CALCulate<channel>:MEASure<measurement>:FORMat", "CALCulate<channel>:FORMat"]
    keywords: {MLOGarithmic: db, MLINear: magnitude, PHASe: phase, UPHase: unwrapped_phase, PPHase: positive_phase,
      REAL: real, IMAGinary: imaginary, SWR: swr, GDELay: delay, POLar: polar, SMITh: smith, SADMittance: admittance}
  window_on: {header: "DISPlay:WINDow<window>[:STATe]", type: boolean}
  display: {header: "DISPlay:ENABle", preset: true}

  data_format:
    header: "FORMat[:DATA]"
    keywords: {"ASCii,0": ascii, ASCii: ascii, "REAL,32": real32, REAL: real32, "REAL,64": real64}
    preset: ascii
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}
  snp_format:
    header: "MMEMory:STORe:TRACe:FORMat:SNP"
    keywords: {AUTO: auto, RI: real, MA: magnitude, DB: db}
    preset: auto

actions:
  "SYSTem:PRESet": preset
  "SYSTem:FPReset": {do: preset, given: {empty: true}}
  "SYSTem:CAPability:HARDware:PORTs:COUNt?": port_count
  "SYSTem:ACTive:CHANnel?": active_channel
  "SYSTem:ACTive:MEASurement?": active_measurement
  "SYSTem:CHANnels:CATalog?": channel_numbers
  "SYSTem:MEASurement:CATalog?": {do: measurement_numbers, args: [{type: integer, optional: true}]}
  "MMEMory:LOAD[:FILE]": {do: load, args: [string]}

  "INITiate<channel>[:IMMediate]": initiate
  "ABORt": abort
  "SENSe<channel>:AVERage:CLEar": clear_average

  "CALCulate<channel>:PARameter[:DEFine]:EXTended": {do: define, args: [string, text]}
  "CALCulate<channel>:PARameter[:DEFine]": {do: define, args: [string, text]}
  "CALCulate<channel>:PARameter:MODify[:EXTended]": {do: modify, args: [text]}
  "CALCulate<channel>:PARameter:SELect": {do: select, args: [string, {keywords: [FAST], optional: true}]}
  "CALCulate<channel>:PARameter:SELect?": selected
  "CALCulate<channel>:PARameter:MNUMber[:SELect]":
    {do: select_number, args: [integer, {keywords: [FAST], optional: true}]}
  "CALCulate<channel>:PARameter:MNUMber[:SELect]?": selected_number
  "CALCulate<channel>:PARameter:CATalog[:EXTended]?":
    {do: catalog, args: [{keywords: [NORMal, DEFine], optional: true}], given: {empty: NO CATALOG}}
  "CALCulate<channel>:PARameter:DELete[:NAME]": {do: delete, args: [string]}
  "CALCulate<channel>:PARameter:DELete:ALL": delete_all
  "CALCulate<channel>:MEASure<measurement>:DEFine": {do: define_numbered, args: [string]}
  "CALCulate<channel>:MEASure<measurement>:PARameter": {do: modify, args: [text]}
  "CALCulate<channel>:MEASure<measurement>:PARameter?": parameter
  "CALCulate<channel>:MEASure<measurement>:DELete": delete_numbered

  "DISPlay:CATalog?": {do: window_numbers, given: {empty: EMPTY}}
  "DISPlay:WINDow<window>:CATalog?": {do: window_traces, given: {empty: EMPTY}}
  "DISPlay:WINDow<window>:TRACe<trace>:FEED": {do: feed, args: [string]}
  "DISPlay:WINDow<window>:TRACe<trace>:DELete": hide
  "DISPlay:WINDow<window>[:TRACe<trace>]:Y[:SCALe]:AUTO": {}

  "SENSe<channel>:X[:VALues]?": {do: stimulus, given: {selected: false}}
  "CALCulate<channel>:X[:VALues]?": stimulus
  "CALCulate<channel>:MEASure<measurement>:X[:VALues]?": stimulus
  "CALCulate<channel>:DATA?": {do: data, args: [{keywords: {SDATa: complex, RDATa: raw, FDATa: formatted}}]}
  "CALCulate<channel>:MEASure<measurement>:DATA:SDATa?": {do: data, given: {kind: complex}}
  "CALCulate<channel>:MEASure<measurement>:DATA:FDATa?": {do: data, given: {kind: formatted}}
  "CALCulate<channel>:DATA:MSData?": {do: several, args: [string], given: {invalid: "1.#QNB"}}
  "CALCulate<channel>:DATA:SNP:PORTs?": {do: snp, args: [string]}
  "CALCulate<channel>:MEASure<measurement>:DATA:SNP:PORTs?": {do: snp, args: [string]}
  "CALCulate<channel>:RDATa?": {do: receiver, args: [{keywords: [A, B, R1, R2, REF]}]}

  "SENSe<channel>:CORRection:CSET:CREate": {do: create_set, args: [string]}
  "SENSe<channel>:CORRection:CSET:CREate:DEFault": {do: create_set, args: [string, string]}
  "SENSe<channel>:CORRection:CSET:ACTivate": {do: activate_set, args: [string, boolean]}
  "SENSe<channel>:CORRection:CSET:ACTivate?": {do: active_set, args: [{keywords: [NAME]}]}
  "SENSe<channel>:CORRection:CSET:DEACtivate": deactivate_set
  "SENSe<channel>:CORRection:CSET:SAVE": save_set
  "SENSe<1-200>:CORRection:CSET:DELete": {do: delete_set, args: [string]}
  "SENSe<1-200>:CORRection:CSET:CATalog?": {do: set_names, args: [{keywords: [NAME]}]}
  "SENSe<channel>:CORRection:CSET:STIMulus?": set_stimulus
  "SENSe<channel>:CORRection:CSET:DATA": {do: write_coded_term, args: raw}
  "SENSe<channel>:CORRection:CSET:DATA?": {do: coded_term, args: [text, integer, integer]}
  "SENSe<channel>:CORRection:CSET:ETERm[:DATA]": {do: write_named_term, args: raw}
  "SENSe<channel>:CORRection:CSET:ETERm[:DATA]?": {do: named_term, args: [string]}
  "SENSe<channel>:CORRection:CSET:ETERm:CATalog?": term_names

hostile:
  - "FORM ASC;:SENS:SWE:TYPE LIN;POIN 2;:SENS:FREQ:STAR MIN;STOP MAX"
  - "SENS:CORR:CSET:CRE:DEF 'Stale','Full 2P(1,2)'"
  - "SENS:CORR:CSET:DATA ERFT,1,1,0.5,0,0.5,0;DATA ETRT,2,1,0,2,0,2;SAVE;ACT 'Stale',1"
  - "CALC:PAR:DEL:ALL;:CALC:PAR:EXT 'Theirs','b2,2';SEL 'Theirs';:CALC:FORM PHAS"
  - "SENS:FREQ:SPAN 0;:SENS:SWE:TYPE CW;TIME 0.5;GRO:COUN 3"
  - "SENS:AVER:COUN 7;MODE POIN;STAT ON"
  - "TRIG:SOUR EXT;:FORM:BORD SWAP;:MMEM:STOR:TRAC:FORM:SNP DB"
  - "NO:SUCH:COMMAND"

# Plausible for the class of instrument with a pair of test cables; not the maker's specification.
figures:
  ports: 2
  first_trace: [CH1_S11_1, S11]
  directivity: 0.06
  source_match: 0.1
  switch_term: 0.12
  cable_delay: 3 ns
  cable_loss: 1 dB
  isolation: 125 dB
  noise_floor: -124 dBm
  trace_noise: -108 dB
  repeatability: -66 dB
  drift: -66 dB  # in an hour
  point_time: 6 us
  retrace_time: 2 ms
