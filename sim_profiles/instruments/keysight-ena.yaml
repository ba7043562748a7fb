# Keysight ENA E5071C with two ports to 20 GHz. Never compared with hardware.
# Measuring standards, segment tables, markers and memory traces are not simulated. Error numbers are generic ones.
behaviour: ena
identity: Agilent Technologies,E5071C,MY00000002,B.13.30
options: 2K5
style: {operation_complete: "+1", block_digits: 6}
out_of_range: clamp
suffixes: {channel: [1, 4], measurement: [1, 16], port: [1, 1]}

errors:
  no_window: [-221, Settings conflict;the channel is not displayed]
  no_measurement: [-221, Settings conflict;the trace does not exist]
  no_calibration: [-221, Settings conflict;no such calibration data]
  wrong_points: [-223, Too much data;or too little for the number of points]

settings:
  start_hz: {header: "SENSe<channel>:FREQuency:STARt", unit: Hz, min: 300 kHz, max: 20 GHz, preset: min}
  stop_hz: {header: "SENSe<channel>:FREQuency:STOP", unit: Hz, min: 300 kHz, max: 20 GHz, preset: max}
  center_hz: {header: "SENSe<channel>:FREQuency:CENTer", unit: Hz, min: 300 kHz, max: 20 GHz}
  span_hz: {header: "SENSe<channel>:FREQuency:SPAN", unit: Hz}
  cw_hz: {header: "SENSe<channel>:FREQuency[:CW|FIXed]", unit: Hz, min: 300 kHz, max: 20 GHz, preset: 1 GHz}
  points: {header: "SENSe<channel>:SWEep:POINts", type: integer, min: 2, max: 1601, preset: 201}
  sweep_type:
    header: "SENSe<channel>:SWEep:TYPE"
    keywords: {LINear: linear, LOGarithmic: log, POWer: power, SEGMent: segment}
    preset: linear
  sweep_time_s: {header: "SENSe<channel>:SWEep:TIME[:DATA]", unit: s, min: 0, max: 86400, preset: 0}
  sweep_time_auto: {header: "SENSe<channel>:SWEep:TIME:AUTO", preset: true}
  if_bandwidth_hz:
    header: "SENSe<channel>:BANDwidth|BWIDth[:RESolution]"
    unit: Hz
    min: 10
    max: 500 kHz
    series: [1, 1.5, 2, 3, 4, 5, 7]
    preset: 70 kHz

  output: {header: "OUTPut[:STATe]", preset: true}
  power_dbm:
    header: "SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]"
    unit: dBm
    min: -85
    max: 10
    step: 0.05
    preset: 0
  power_coupled: {preset: true}
  power_start_dbm: {header: "SOURce<channel>:POWer:STARt", unit: dBm, min: -85, max: 10, preset: -5}
  power_stop_dbm: {header: "SOURce<channel>:POWer:STOP", unit: dBm, min: -85, max: 10, preset: 0}

  averaging: {header: "SENSe<channel>:AVERage[:STATe]", preset: false}
  average_count: {header: "SENSe<channel>:AVERage:COUNt", type: integer, min: 1, max: 999, preset: 16}
  average_mode: {keywords: {SWEep: sweep}, preset: sweep}

  group_count: {type: integer, preset: 1}
  initiation: {header: "INITiate<channel>:CONTinuous", type: boolean}
  trigger_source:
    header: "TRIGger[:SEQuence]:SOURce"
    keywords: {INTernal: internal, EXTernal: external, MANual: manual, BUS: bus}
    preset: internal
  trigger_scope: {header: "TRIGger[:SEQuence]:SCOPe", keywords: {ALL: all, ACTive: active}, preset: all}
  trigger_averaging: {header: "TRIGger[:SEQuence]:AVERage", preset: false}

  correction: {header: "SENSe<channel>:CORRection:STATe", type: boolean}
  trace_count: {header: "CALCulate<channel>:PARameter:COUNt", type: integer, min: 1, max: 16}
  source_port: {header: "CALCulate<channel>:PARameter<measurement>:SPORt", type: integer, min: 1, max: 2, preset: 1}
  trace_format:
    header: ["CALCulate<channel>:TRACe<measurement>:FORMat", "CALCulate<channel>[:SELected]:FORMat"]
    keywords: {MLOGarithmic: db, MLINear: magnitude, PHASe: phase, UPHase: unwrapped_phase, PPHase: positive_phase,
      REAL: real, IMAGinary: imaginary, SWR: swr, GDELay: delay, POLar: polar, SCOMplex: smith, SMITh: impedance,
      SADMittance: admittance, PLINear: magnitude_phase, SLINear: magnitude_phase, PLOGarithmic: db_phase,
      SLOGarithmic: db_phase}
  layout:
    header: "DISPlay:SPLit"
    keywords: &layouts [D1, D12, D1_2, D112, D1_1_2, D123, D1_2_3, D12_33, D11_23, D13_23, D12_13, D1234, D1_2_3_4,
      D12_34]
    preset: D1
  trace_layout: {header: "DISPlay:WINDow<channel>:SPLit", keywords: *layouts, preset: D1}
  display: {header: "DISPlay:ENABle", preset: true}

  data_format: {header: "FORMat:DATA", keywords: {ASCii: ascii, REAL: real64, REAL32: real32}, preset: ascii,
    persistent: true}
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big, persistent: true}

actions:
  "SYSTem:PRESet": preset
  "SERVice:PORT:COUNt?": port_count
  "SERVice:CHANnel:COUNt?": {reply: "+4"}
  "SERVice:CHANnel:ACTive?": active_channel
  "SERVice:CHANnel<channel>:TRACe:ACTive?": selected_number
  "SERVice:SWEep:FREQuency:MINimum?": {do: band_edge, given: {upper: false}}
  "SERVice:SWEep:FREQuency:MAXimum?": {do: band_edge, given: {upper: true}}
  "SERVice:SWEep:POINts?": most_points
  "DISPlay:WINDow<channel>:ACTivate": activate
  "DISPlay:WINDow<channel>:TRACe<measurement>:Y[:SCALe]:AUTO": {}

  "INITiate<channel>[:IMMediate]": initiate
  "TRIGger[:SEQuence][:IMMediate]": trigger
  "TRIGger[:SEQuence]:SINGle": {do: trigger, given: {awaited: true}}
  "*TRG": {do: trigger, given: {bus_only: true}}
  "ABORt": abort
  "SENSe<channel>:AVERage:CLEar": clear_average

  "CALCulate<channel>:PARameter<measurement>:DEFine":
    {do: measure, args: [{keywords: [S11, S21, S12, S22, A, B, R1, R2]}]}
  "CALCulate<channel>:PARameter<measurement>:DEFine?": measured
  "CALCulate<channel>:PARameter<measurement>:SELect": select_position

  "SENSe<channel>:FREQuency:DATA?": frequencies
  "CALCulate<channel>[:SELected]:DATA:SDATa?": {do: data, given: {kind: complex}}
  "CALCulate<channel>[:SELected]:DATA:FDATa?": pairs
  "CALCulate<channel>:TRACe<measurement>:DATA:SDATa?": {do: data, given: {kind: complex}}
  "CALCulate<channel>:TRACe<measurement>:DATA:FDATa?": pairs
  "CALCulate<channel>:DATA:MSData?": {do: several, args: [string], given: {invalid: "+0.00000000000E+000"}}
  "SENSe<channel>:DATA:CORRdata?": {do: channel_data, args: [text], given: {corrected: true}}
  "SENSe<channel>:DATA:RAWData?": {do: channel_data, args: [text], given: {corrected: false}}

  "SENSe<channel>:CORRection:COEFficient:METHod:SOLT1": {do: begin_upload, args: [integer]}
  "SENSe<channel>:CORRection:COEFficient:METHod:SOLT2": {do: begin_upload, args: [integer, integer]}
  "SENSe<channel>:CORRection:COEFficient[:DATA]": {do: write_term, args: raw}
  "SENSe<channel>:CORRection:COEFficient[:DATA]?": {do: term, args: [text, integer, integer]}
  "SENSe<channel>:CORRection:COEFficient:SAVE": finish_upload
  "SENSe<channel>:CORRection:CLEar": clear_calibration

hostile:
  - "FORM:DATA ASC;:SENS:SWE:POIN 2;:SENS:CORR:COEF:METH:SOLT1 1"
  - "SENS:CORR:COEF ED,1,1,0.3,0,0.3,0;COEF ES,1,1,0,0,0,0;COEF ER,1,1,0.5,0,0.5,0;COEF:SAVE"
  - "CALC:PAR:COUN 3;:CALC:PAR1:DEF S22;:CALC:PAR2:DEF S22;:CALC:PAR3:DEF S12;SEL;:CALC:FORM PHAS"
  - "SENS:SWE:TYPE LOG;:SENS:FREQ:SPAN 0;:SENS:AVER:COUN 7;STAT ON"
  - "INIT1:CONT OFF;:TRIG:SOUR EXT;:FORM:DATA REAL32;BORD SWAP"
  - "NO:SUCH:COMMAND"

# Plausible for the class of instrument with a pair of test cables; not the maker's specification.
figures:
  extrapolates: true
  noise_floor: -120 dBm
  trace_noise: -106 dB
  point_time: 8 us
