# Keysight N9030B PXA with options 526 and P26, in its swept analyser mode. The figures are typical, not confirmed.
behaviour: analyzer
identity: Keysight Technologies,N9030B,MY00009030,A.18.12
options: '"526,P26"'
style: {real: ".11E", exponent_digits: 2}
out_of_range: clamp
suffixes: {trace: [1, 6], marker: [1, 12], external: [1, 2]}
registers:
  integrity: {header: "STATus:QUEStionable:INTegrity", bit: 9}
  uncalibrated: {header: "STATus:QUEStionable:INTegrity:UNCalibrated", feeds: integrity, bit: 3}

settings:
  mode: {header: "INSTrument[:SELect]", keywords: [SA], preset: SA}
  start_hz: {header: "[SENSe]:FREQuency:STARt", unit: Hz, min: -80 MHz, max: 26999999990, preset: 10 MHz}
  stop_hz: {header: "[SENSe]:FREQuency:STOP", unit: Hz, min: -79999990, max: 27 GHz, preset: 26.5 GHz}
  centre_hz: {header: "[SENSe]:FREQuency:CENTer", unit: Hz, min: -79999995, max: 26999999995, preset: 13.255 GHz}
  span_hz: {header: "[SENSe]:FREQuency:SPAN", unit: Hz, min: 0, max: 27.08 GHz, preset: 26.49 GHz}
  named_rbw_hz: {header: "[SENSe]:BANDwidth|BWIDth[:RESolution]", unit: Hz, preset: 3 MHz, also: {rbw_auto: false}}
  rbw_naming:
    header: "[SENSe]:BANDwidth|BWIDth:TYPE"
    keywords: {DB3: 1.0, DB6: 1.41, IMPulse: 1.48, NOISe: 1.056}
    preset: 1.0
  rbw_hz:
    unit: Hz
    preset: 3 MHz
    values: [
      1, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2, 2.2, 2.4, 2.7, 3, 3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2,
      9.1, 10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91, 100, 110,
      120, 130, 150, 160, 180, 200, 220, 240, 270, 300, 330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910,
      1e3, 1.1e3, 1.2e3, 1.3e3, 1.5e3, 1.6e3, 1.8e3, 2e3, 2.2e3, 2.4e3, 2.7e3, 3e3, 3.3e3, 3.6e3, 3.9e3, 4.3e3,
      4.7e3, 5.1e3, 5.6e3, 6.2e3, 6.8e3, 7.5e3, 8.2e3, 9.1e3, 1e4, 1.1e4, 1.2e4, 1.3e4, 1.5e4, 1.6e4, 1.8e4, 2e4,
      2.2e4, 2.4e4, 2.7e4, 3e4, 3.3e4, 3.6e4, 3.9e4, 4.3e4, 4.7e4, 5.1e4, 5.6e4, 6.2e4, 6.8e4, 7.5e4, 8.2e4, 9.1e4,
      1e5, 1.1e5, 1.2e5, 1.3e5, 1.5e5, 1.6e5, 1.8e5, 2e5, 2.2e5, 2.4e5, 2.7e5, 3e5, 3.3e5, 3.6e5, 3.9e5, 4.3e5,
      4.7e5, 5.1e5, 5.6e5, 6.2e5, 6.8e5, 7.5e5, 8.2e5, 9.1e5, 1e6, 1.1e6, 1.2e6, 1.3e6, 1.5e6, 1.6e6, 1.8e6, 2e6,
      2.2e6, 2.4e6, 2.7e6, 3e6, 4e6, 5e6, 6e6, 8e6]
  rbw_auto: {header: "[SENSe]:BANDwidth|BWIDth[:RESolution]:AUTO", preset: true}
  vbw_hz:
    header: "[SENSe]:BANDwidth|BWIDth:VIDeo"
    unit: Hz
    preset: 3 MHz
    also: {vbw_auto: false}
    values: [
      1, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2, 2.2, 2.4, 2.7, 3, 3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2,
      9.1, 10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91, 100, 110,
      120, 130, 150, 160, 180, 200, 220, 240, 270, 300, 330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910,
      1e3, 1.1e3, 1.2e3, 1.3e3, 1.5e3, 1.6e3, 1.8e3, 2e3, 2.2e3, 2.4e3, 2.7e3, 3e3, 3.3e3, 3.6e3, 3.9e3, 4.3e3,
      4.7e3, 5.1e3, 5.6e3, 6.2e3, 6.8e3, 7.5e3, 8.2e3, 9.1e3, 1e4, 1.1e4, 1.2e4, 1.3e4, 1.5e4, 1.6e4, 1.8e4, 2e4,
      2.2e4, 2.4e4, 2.7e4, 3e4, 3.3e4, 3.6e4, 3.9e4, 4.3e4, 4.7e4, 5.1e4, 5.6e4, 6.2e4, 6.8e4, 7.5e4, 8.2e4, 9.1e4,
      1e5, 1.1e5, 1.2e5, 1.3e5, 1.5e5, 1.6e5, 1.8e5, 2e5, 2.2e5, 2.4e5, 2.7e5, 3e5, 3.3e5, 3.6e5, 3.9e5, 4.3e5,
      4.7e5, 5.1e5, 5.6e5, 6.2e5, 6.8e5, 7.5e5, 8.2e5, 9.1e5, 1e6, 1.1e6, 1.2e6, 1.3e6, 1.5e6, 1.6e6, 1.8e6, 2e6,
      2.2e6, 2.4e6, 2.7e6, 3e6, 4e6, 5e6, 6e6, 8e6, 50e6]
  vbw_auto: {header: "[SENSe]:BANDwidth|BWIDth:VIDeo:AUTO", preset: true}
  vbw_ratio: {header: "[SENSe]:BANDwidth|BWIDth:VIDeo:RATio", min: 1.0e-5, max: 3.0e+6, preset: 1}
  sweep_s: {header: "[SENSe]:SWEep:TIME", unit: s, min: 1 us, max: 6000 s, preset: 66.24 ms, also: {sweep_auto: false}}
  sweep_auto: {header: "[SENSe]:SWEep:TIME:AUTO", preset: true}
  sweep_type: {header: "[SENSe]:SWEep:TYPE", keywords: [SWEep, FFT], preset: SWE, also: {sweep_type_auto: false}}
  sweep_type_auto: {header: "[SENSe]:SWEep:TYPE:AUTO", preset: true}
  points: {header: "[SENSe]:SWEep:POINts", type: integer, min: 1, max: 100001, preset: 1001}
  reference_dbm: {header: "DISPlay:WINDow<1>:TRACe:Y[:SCALe]:RLEVel", unit: dBm, min: -170, max: 30, preset: 0}
  level_offset_db: {header: "DISPlay:WINDow<1>:TRACe:Y[:SCALe]:RLEVel:OFFSet", unit: dB, min: -327.6, max: 327.6, preset: 0}
  attenuation_db:
    header: "[SENSe]:POWer[:RF]:ATTenuation"
    type: integer
    unit: dB
    min: 0
    max: 70
    step: 2
    preset: 10
    also: {attenuation_auto: false}
  attenuation_auto: {header: "[SENSe]:POWer[:RF]:ATTenuation:AUTO", preset: true}
  preamp: {header: "[SENSe]:POWer[:RF]:GAIN[:STATe]", preset: false}
  preamp_band: {header: "[SENSe]:POWer[:RF]:GAIN:BAND", keywords: [LOW, FULL], preset: LOW}
  detector:
    header: ["[SENSe]:DETector:TRACe<trace>"]
    keywords: [NORMal, AVERage, POSitive, SAMPle, NEGative]
    preset: NORM
    also: {detector_auto: false}
  detector_auto: {header: "[SENSe]:DETector:TRACe<trace>:AUTO", preset: true}
  type: {header: "TRACe<trace>:TYPE", keywords: [WRITe, AVERage, MAXHold, MINHold], preset: WRIT}
  legacy_mode: {header: "TRACe<trace>:MODE", keywords: [WRITe, MAXHold, MINHold, VIEW, BLANk], preset: WRIT}
  updating: {header: "TRACe<trace>:UPDate[:STATe]", preset: false}
  count: {header: "[SENSe]:AVERage:COUNt", type: integer, min: 1, max: 10000, preset: 100}
  average_scale: {header: "[SENSe]:AVERage:TYPE", keywords: [LOG, RMS, SCALar], preset: LOG}
  unit: {header: "UNIT:POWer", keywords: [DBM, DBMV, DBUV, V, W], preset: DBM}
  continuous: {header: "INITiate:CONTinuous", preset: false}
  trigger:
    header: "TRIGger[:SEQuence]:SOURce"
    keywords: {IMMediate: IMM, VIDeo: VID, EXTernal1: EXT1, EXTernal2: EXT2, EXTernal: EXT1}
    preset: IMM
  video_level_dbm: {header: "TRIGger[:SEQuence]:VIDeo:LEVel", unit: dBm, min: -170, max: 30, preset: -25}
  video_slope: {header: "TRIGger[:SEQuence]:VIDeo:SLOPe", keywords: [POSitive, NEGative], preset: POS}
  video_delay_s: {header: "TRIGger[:SEQuence]:VIDeo:DELay", unit: s, min: -150 ms, max: 500 ms, preset: 1 us}
  video_delay_on: {header: "TRIGger[:SEQuence]:VIDeo:DELay:STATe", preset: false}
  external_level_v: {header: "TRIGger[:SEQuence]:EXTernal<external>:LEVel", unit: V, min: -5, max: 5, preset: 1.2}
  external_slope: {header: "TRIGger[:SEQuence]:EXTernal<external>:SLOPe", keywords: [POSitive, NEGative], preset: POS}
  external_delay_s:
    {header: "TRIGger[:SEQuence]:EXTernal<external>:DELay", unit: s, min: -150 ms, max: 500 ms, preset: 1 us}
  external_delay_on: {header: "TRIGger[:SEQuence]:EXTernal<external>:DELay:STATe", preset: false}
  marker_mode: {header: "CALCulate:MARKer<marker>:MODE", keywords: [POSition, "OFF"], preset: "OFF"}
  marker_on: {header: "CALCulate:MARKer<marker>:STATe", preset: false}
  marker_x: {header: "CALCulate:MARKer<marker>:X", unit: Hz, preset: 0}
  peak_excursion_db: {header: "CALCulate:MARKer:PEAK:EXCursion", unit: dB, min: 0, max: 100, preset: 6}
  peak_threshold_dbm: {header: "CALCulate:MARKer:PEAK:THReshold", unit: dBm, min: -200, max: 100, preset: -90}
  peak_threshold_on: {header: "CALCulate:MARKer:PEAK:THReshold:STATe", preset: true}
  data_format:
    header: "FORMat[:TRACe][:DATA]"
    keywords:
      {"ASCii,8": ascii, ASCii: ascii, "INTeger,32": int32, INTeger: int32, "REAL,32": real32, REAL: real32, "REAL,64": real64}
    access: query
    preset: ascii
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}

actions:
  "SYSTem:PRESet": preset
  "INSTrument:CATalog?": {reply: '"SA 1"'}
  "CONFigure:CATalog?": {reply: '"SAN"'}
  "CONFigure?": {reply: SAN}
  "CONFigure:SANalyzer": preset_measurement
  "CONFigure:SANalyzer:NDEFault": {}
  "[SENSe]:FREQuency:SPAN:FULL": full_span
  "[SENSe]:FREQuency:TUNE:IMMediate": auto_tune
  "FORMat[:TRACe][:DATA]":
    do: format
    args: [{keywords: {ASCii: ascii, INTeger: int32, REAL: real32}}, {type: integer, optional: true}]
  "INITiate[:IMMediate]": initiate
  "INITiate:RESTart": initiate
  "INITiate:SANalyzer": initiate
  "ABORt": abort
  "TRACe[:DATA]?": {do: trace, args: [{keywords: {TRACE1: 1, TRACE2: 2, TRACE3: 3, TRACE4: 4, TRACE5: 5, TRACE6: 6}}]}
  "FETCh:SANalyzer<trace>?": fetch
  "READ:SANalyzer<trace>?": read
  "CALCulate:MARKer<marker>:Y?": marker_y
  "CALCulate:MARKer<marker>:MAXimum": peak
  "CALCulate:MARKer<marker>:MAXimum:NEXT": {do: peak, given: {which: next}}
  "CALCulate:MARKer<marker>:MAXimum:LEFT": {do: peak, given: {which: left}}
  "CALCulate:MARKer<marker>:MAXimum:RIGHt": {do: peak, given: {which: right}}

figures:
  band: [10 MHz, 26.5 GHz]
  swr: 1.2
  accuracy: 0.3 dB
  danl: -156 dBm
  danl_rise: 12 dB
  preamp_gain: 20 dB
  preamp_danl: -166 dBm
  preamp_low_band: 3.6 GHz
  compression: 5 dBm
  overload: 0 dBm
  toi: 22 dBm
  shi: 55 dBm
  phase_noise: [[10 Hz, -80], [100 Hz, -100], [1 kHz, -125], [10 kHz, -130], [100 kHz, -131], [1 MHz, -146], [10 MHz, -158]]
  phase_noise_at: 3.6 GHz
  span_per_rbw: 106
  widest_auto_rbw: 3 MHz
  widest_fft_rbw: 210 Hz
  sweep_factor: 2.5
  full_span_time: 66.27 ms
  shortest_sweep: 1 ms
  least_span: 10 Hz
  longest_sweep: 4000 s
  auto_mixer_level: -10 dBm
  least_auto_attenuation: 6 dB
  auto_detectors: {WRIT: NORM, AVER: AVER, MAXH: POS, MINH: NEG}
  counted: [AVER, MAXH, MINH]
  overload_bit: [integrity, 4]
  too_fast_bit: [uncalibrated, 0]

hostile:
  - "FREQ:CENT 50 MHz;SPAN 0;:BAND 10;:BAND:VID 1;:SWE:TIME 100;POIN 11"
  - "TRAC1:TYPE AVER;:TRAC2:TYPE MAXH;:AVER:COUN 10000;TYPE SCAL;:DET:TRAC1 NEG;:TRAC1:MODE VIEW"
  - "POW:ATT 70;GAIN ON;:DISP:WIND:TRAC:Y:RLEV -90;RLEV:OFFS 20;:UNIT:POW DBUV"
  - "TRIG:VID:LEV 30;DEL 0.4;DEL:STAT ON;:TRIG:SOUR VID;:INIT:CONT ON"
  - "FORM INT,32;:FORM:BORD SWAP"
  - "NO:SUCH:COMMAND"
