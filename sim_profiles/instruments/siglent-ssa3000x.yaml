# Siglent SSA3032X, to 3.2 GHz. The figures, the presets, the triggers and the binary format are unconfirmed.
behaviour: analyzer
identity: Siglent Technologies,SSA3032X,SSA3XA00003032,1.2.9.3a
style: {real: ".9E", exponent_digits: 2, integer: d}
out_of_range: clamp
suffixes: {trace: [1, 4], marker: [1, 4]}

settings:
  start_hz: {header: "[SENSe]:FREQuency:STARt", unit: Hz, min: 0, max: 3199999900, preset: 0}
  stop_hz: {header: "[SENSe]:FREQuency:STOP", unit: Hz, min: 100, max: 3.2 GHz, preset: max}
  centre_hz: {header: "[SENSe]:FREQuency:CENTer", unit: Hz, min: 50, max: 3199999950, preset: 1.6 GHz}
  span_hz: {header: "[SENSe]:FREQuency:SPAN", unit: Hz, min: 0, max: 3.2 GHz, preset: max}
  rbw_hz:
    header: "[SENSe]:BWIDth[:RESolution]"
    unit: Hz
    preset: 1 MHz
    also: {rbw_auto: false}
    values: [10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6]
  rbw_auto: {header: "[SENSe]:BWIDth[:RESolution]:AUTO", preset: true}
  vbw_hz:
    header: "[SENSe]:BWIDth:VIDeo"
    unit: Hz
    preset: 1 MHz
    also: {vbw_auto: false}
    values: [1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6]
  vbw_auto: {header: "[SENSe]:BWIDth:VIDeo:AUTO", preset: true}
  vbw_ratio: {header: "[SENSe]:BWIDth:VIDeo:RATio", min: 0.001, max: 1000, preset: 1}
  sweep_s: {header: "[SENSe]:SWEep:TIME", unit: s, min: 917 us, max: 1000 s, preset: 24 ms, also: {sweep_auto: false}}
  sweep_auto: {header: "[SENSe]:SWEep:TIME:AUTO", preset: true}
  reference_dbm: {header: "DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", unit: dBm, min: -100, max: 30, preset: 0}
  level_offset_db: {header: "DISPlay:WINDow:TRACe:Y:SCALe:RLEVel:OFFSet", unit: dB, min: -300, max: 300, preset: 0}
  attenuation_db:
    {header: "[SENSe]:POWer[:RF]:ATTenuation", type: integer, unit: dB, min: 0, max: 50, preset: 20, also: {attenuation_auto: false}}
  attenuation_auto: {header: "[SENSe]:POWer[:RF]:ATTenuation:AUTO", preset: true}
  preamp: {header: "[SENSe]:POWer[:RF]:GAIN[:STATe]", preset: false}
  detector:
    header: "[SENSe]:DETector:TRACe<trace>[:FUNCtion]"
    keywords: {POSitive: POS, NEGative: NEG, SAMPle: SAMP, AVERage: AVER, NORMAL: NORM}
    preset: POS
  trace_mode: {header: "TRACe<trace>:MODE", keywords: [WRITe, MAXHold, MINHold, VIEW, BLANk, AVERage], preset: WRIT}
  count: {header: "[SENSe]:AVERage:TRACe<1-4>:COUNt", type: integer, min: 1, max: 999, preset: 100}
  average_scale: {header: "[SENSe]:AVERage:TYPE", keywords: {LOGPower: LOG, POWer: RMS, VOLTage: SCAL}, preset: LOG}
  unit: {header: "UNIT:POWer", keywords: [DBM, DBMV, DBUV, V, W], preset: DBM}
  continuous: {header: "INITiate:CONTinuous", preset: true}
  trigger: {header: "TRIGger[:SEQuence]:SOURce", keywords: {IMMediate: IMM, VIDeo: VID, EXTernal: EXT1}, preset: IMM}
  video_level_dbm: {header: "TRIGger[:SEQuence]:VIDeo:LEVel", unit: dBm, min: -300, max: 50, preset: 0}
  marker_on: {header: "CALCulate:MARKer<marker>:STATe", preset: false}
  marker_x: {header: "CALCulate:MARKer<marker>:X", unit: Hz, preset: 0}
  peak_excursion_db: {header: "CALCulate:MARKer:PEAK:EXCursion", unit: dB, min: 0, max: 200, preset: 15}
  data_format:
    header: "FORMat[:TRACe][:DATA]"
    keywords: {ASCii: ascii, REAL: real32}
    replies: {ascii: ASCii}
    preset: ascii
  # Kept and read back, with no effect: the tracking generator has no port on the bench.
  window: {header: "[SENSe]:DDEMod:FFT:WINDow", keywords: [RECTangular, HAMMing, HANNing, BLACkman, FLATtop], preset: FLAT}
  tracking_on: {header: "OUTPut[:STATe]", preset: false}
  tracking_dbm: {header: "SOURce:POWer[:LEVel][:IMMediate][:AMPLitude]", unit: dBm, min: -20, max: 0, preset: -20}
  # With no command of their own.
  points: {type: integer, preset: 751}
  byte_order: {type: text, preset: little}
  sweep_type: {type: text, preset: SWE}
  sweep_type_auto: {preset: true}
  preamp_band: {type: text, preset: FULL}
  detector_auto: {preset: false}
  type: {type: text, preset: WRIT}
  updating: {preset: false}
  marker_mode: {type: text, preset: "OFF"}
  peak_threshold_on: {preset: false}
  video_slope: {type: text, preset: POS}
  video_delay_s: {preset: 0}
  video_delay_on: {preset: false}
  external_level_v: {preset: 1.4}
  external_slope: {type: text, preset: POS}
  external_delay_s: {preset: 0}
  external_delay_on: {preset: false}

actions:
  "SYSTem:PRESet": preset
  "[SENSe]:FREQuency:SPAN:FULL": full_span
  "[SENSe]:FREQuency:SPAN:ZERO": zero_span
  "INITiate[:IMMediate]": initiate
  "TRACe[:DATA]?": {do: listed_trace, args: [{type: integer, min: 1, max: 4}]}
  "TRACe:SWEep:STATe?": swept
  "CALCulate:MARKer<marker>:Y?": marker_y
  "CALCulate:MARKer<marker>:MAXimum": peak
  "CALCulate:MARKer<marker>:MAXimum:NEXT": {do: peak, given: {which: next}}
  "CALCulate:MARKer<marker>:MAXimum:LEFT": {do: peak, given: {which: left}}
  "CALCulate:MARKer<marker>:MAXimum:RIGHt": {do: peak, given: {which: right}}

figures:
  band: [0, 3.2 GHz]
  swr: 1.5
  accuracy: 0.7 dB
  danl: -141 dBm
  danl_rise: 6 dB
  preamp_gain: 20 dB
  preamp_danl: -161 dBm
  preamp_low_band: 3.2 GHz
  compression: -5 dBm
  overload: -10 dBm
  toi: 10 dBm
  shi: 35 dBm
  phase_noise: [[1 kHz, -90], [10 kHz, -98], [100 kHz, -97], [1 MHz, -117], [10 MHz, -130]]
  phase_noise_at: 3.2 GHz
  span_per_rbw: 100
  widest_auto_rbw: 1 MHz
  widest_fft_rbw: 1 kHz
  fft_overhead: 1
  sweep_factor: 2.5
  full_span_time: 24 ms
  shortest_sweep: 917 us
  longest_sweep: 1000 s
  least_span: 100 Hz
  auto_mixer_level: -20 dBm
  auto_detectors: {WRIT: POS, AVER: SAMP, MAXH: POS, MINH: NEG}
  counted: [AVER]
  completion_waits: never

hostile:
  - ":FREQ:CENT 50 MHz;:FREQ:SPAN:ZERO;:BWID 10;:BWID:VID 1;:SWE:TIME 100"
  - ":TRAC1:MODE AVER;:AVER:TRAC1:COUN 999;:AVER:TYPE VOLT;:DET:TRAC1 NEG"
  - ":POW:ATT 50;:POW:GAIN ON;:DISP:WIND:TRAC:Y:RLEV -90;:DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS 20;:UNIT:POW DBUV"
  - ":TRIG:SOUR EXT;:INIT:CONT ON;:FORM REAL"
  - ":NO:SUCH:COMMAND"
