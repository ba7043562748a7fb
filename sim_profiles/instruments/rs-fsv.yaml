# R&S FSV13 with a preamplifier. The figures, the filters' steps and most presets are typical, not confirmed.
behaviour: analyzer
identity: Rohde&Schwarz,FSV-13,1307.9002K13/100013,2.30 SP1
options: B22
style: {real: ".12G", exponent_digits: 2, integer: d, quote: "'"}
out_of_range: refuse
suffixes: {trace: [1, 6], marker: [1, 16], delta: [1, 16], external: [1, 1]}
registers:
  power: {header: "STATus:QUEStionable:POWer", bit: 3}

settings:
  mode: {header: "INSTrument[:SELect]", keywords: [SANalyzer], preset: SAN}
  start_hz: {header: "[SENSe<1>]:FREQuency:STARt", unit: Hz, min: 0, max: 13599999990, preset: 0}
  stop_hz: {header: "[SENSe<1>]:FREQuency:STOP", unit: Hz, min: 10, max: 13.6 GHz, preset: max}
  centre_hz: {header: "[SENSe<1>]:FREQuency:CENTer", unit: Hz, min: 5, max: 13599999995, preset: 6.8 GHz}
  span_hz: {header: "[SENSe<1>]:FREQuency:SPAN", unit: Hz, min: 0, max: 13.6 GHz, preset: max}
  rbw_hz:
    header: "[SENSe<1>]:BANDwidth|BWIDth[:RESolution]"
    unit: Hz
    preset: 3 MHz
    also: {rbw_auto: false}
    values: &filters [
      1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1e3, 2e3, 3e3, 5e3, 1e4, 2e4, 3e4, 5e4, 1e5, 2e5, 3e5, 5e5, 1e6,
      2e6, 3e6, 5e6, 1e7]
  rbw_auto: {header: "[SENSe<1>]:BANDwidth|BWIDth[:RESolution]:AUTO", preset: true}
  vbw_hz: {header: "[SENSe<1>]:BANDwidth|BWIDth:VIDeo", unit: Hz, preset: 3 MHz, also: {vbw_auto: false}, values: *filters}
  vbw_auto: {header: "[SENSe<1>]:BANDwidth|BWIDth:VIDeo:AUTO", preset: true}
  vbw_ratio: {header: "[SENSe<1>]:BANDwidth|BWIDth:VIDeo:RATio", min: 0.01, max: 1000, preset: 1}
  sweep_s: {header: "[SENSe<1>]:SWEep:TIME", unit: s, min: 1 us, max: 16000 s, preset: 40 ms, also: {sweep_auto: false}}
  sweep_auto: {header: "[SENSe<1>]:SWEep:TIME:AUTO", preset: true}
  points: {header: "[SENSe<1>]:SWEep:POINts", type: integer, min: 101, max: 32001, preset: 691}
  count: {header: ["[SENSe<1>]:SWEep:COUNt", "[SENSe<1>]:AVERage:COUNt"], type: integer, min: 0, max: 32767, preset: 0}
  reference_dbm: {header: "DISPlay[:WINDow<1>]:TRACe<1-6>:Y[:SCALe]:RLEVel", unit: dBm, min: -130, max: 30, preset: -10}
  level_offset_db: {header: "DISPlay[:WINDow<1>]:TRACe<1-6>:Y[:SCALe]:RLEVel:OFFSet", unit: dB, min: -200, max: 200, preset: 0}
  screen_db: {header: "DISPlay[:WINDow<1>]:TRACe<1-6>:Y[:SCALe]", unit: dB, min: 10, max: 200, preset: 100}
  display_live: {header: "SYSTem:DISPlay:UPDate", preset: false}
  attenuation_db:
    {header: "INPut<1>:ATTenuation", type: integer, unit: dB, min: 0, max: 75, step: 5, preset: 10, also: {attenuation_auto: false}}
  attenuation_auto: {header: "INPut<1>:ATTenuation:AUTO", preset: true}
  preamp: {header: "INPut<1>:GAIN:STATe", preset: false}
  detector:
    header: "[SENSe<1>][:WINDow<1>]:DETector<trace>[:FUNCtion]"
    keywords: {APEak: APE, POSitive: POS, NEGative: NEG, SAMPle: SAMP, RMS: RMS, AVERage: VOLT}
    preset: APE
    also: {detector_auto: false}
  detector_auto: {header: "[SENSe<1>][:WINDow<1>]:DETector<trace>[:FUNCtion]:AUTO", preset: true}
  trace_mode:
    {header: "DISPlay[:WINDow<1>]:TRACe<trace>:MODE", keywords: [WRITe, MAXHold, MINHold, AVERage, VIEW, BLANk], preset: WRIT}
  average_scale: {header: "[SENSe<1>]:AVERage:TYPE", keywords: {VIDeo: LOG, LINear: SCAL, POWer: RMS}, preset: LOG}
  unit:
    header: ["CALCulate<1>:UNIT:POWer", "UNIT<1>:POWer"]
    keywords: {DBM: DBM, DBMV: DBMV, DBUV: DBUV, VOLT: V, V: V, WATT: W, W: W}
    preset: DBM
  continuous: {header: "INITiate<1>:CONTinuous", preset: true}
  trigger:
    header: "TRIGger<1>[:SEQuence]:SOURce"
    keywords: {IMMediate: IMM, EXTernal: EXT1, VIDeo: VID, IFPower: IFP}
    preset: IMM
  video_level_percent: {header: "TRIGger<1>[:SEQuence]:LEVel:VIDeo", unit: "%", min: 0, max: 100, preset: 50}
  if_level_dbm: {header: "TRIGger<1>[:SEQuence]:LEVel:IFPower", unit: dBm, min: -70, max: 20, preset: -20}
  external_level_v: {header: "TRIGger<1>[:SEQuence]:LEVel[:EXTernal<external>]", unit: V, min: 0.5, max: 3.5, preset: 1.4}
  trigger_slope: {header: "TRIGger<1>[:SEQuence]:SLOPe", keywords: [POSitive, NEGative], preset: POS}
  trigger_delay_s: {header: "TRIGger<1>[:SEQuence]:HOLDoff[:TIME]", unit: s, min: -100 s, max: 30 s, preset: 0}
  marker_on: {header: "CALCulate<1>:MARKer<marker>[:STATe]", preset: false}
  marker_x: {header: "CALCulate<1>:MARKer<marker>:X", unit: Hz, preset: 0, also: {marker_on: true}}
  marker_trace: {header: "CALCulate<1>:MARKer<marker>:TRACe", type: integer, min: 1, max: 1, preset: 1}
  delta_on: {header: "CALCulate<1>:DELTamarker<delta>[:STATe]", preset: false}
  delta_x: {header: "CALCulate<1>:DELTamarker<delta>:X", unit: Hz, preset: 0}
  peak_excursion_db: {header: "CALCulate<1>:MARKer<1-16>:PEXCursion", unit: dB, min: 0, max: 80, preset: 6}
  peak_threshold_dbm: {header: "CALCulate<1>:THReshold", unit: dBm, min: -200, max: 100, preset: -120}
  peak_threshold_on: {header: "CALCulate<1>:THReshold:STATe", preset: false}
  data_format:
    header: "FORMat[:DATA]"
    keywords: {"ASCii,0": ascii, ASCii: ascii, "REAL,32": real32, REAL: real32}
    preset: ascii
  # With no command of their own.
  byte_order: {type: text, preset: little}
  sweep_type: {type: text, preset: SWE}
  sweep_type_auto: {preset: true}
  preamp_band: {type: text, preset: FULL}
  type: {type: text, preset: WRIT}
  updating: {preset: false}
  marker_mode: {type: text, preset: "OFF"}
  video_slope: {type: text, preset: POS}
  video_delay_s: {preset: 0}
  video_delay_on: {preset: true}
  external_slope: {type: text, preset: POS}
  external_delay_s: {preset: 0}
  external_delay_on: {preset: true}

actions:
  "SYSTem:PRESet": preset
  "[SENSe<1>]:FREQuency:SPAN:FULL": full_span
  "INITiate<1>[:IMMediate]": initiate
  "INITiate<1>:CONMeas": continue
  "ABORt": abort
  "TRACe<1-6>[:DATA]?": {do: trace, args: [{keywords: {TRACE1: 1, TRACE2: 2, TRACE3: 3, TRACE4: 4, TRACE5: 5, TRACE6: 6}}]}
  "CALCulate<1>:MARKer<marker>:Y?": marker_y
  "CALCulate<1>:MARKer<marker>:MAXimum[:PEAK]": peak
  "CALCulate<1>:MARKer<marker>:MAXimum:NEXT": {do: peak, given: {which: next}}
  "CALCulate<1>:MARKer<marker>:MAXimum:LEFT": {do: peak, given: {which: left}}
  "CALCulate<1>:MARKer<marker>:MAXimum:RIGHt": {do: peak, given: {which: right}}
  "CALCulate<1>:DELTamarker<delta>:Y?": delta_y
  "CALCulate<1>:DELTamarker<delta>:X:RELative?": delta_offset
  "CALCulate<1>:DELTamarker<delta>:MAXimum[:PEAK]": delta_peak
  "CALCulate<1>:DELTamarker<delta>:MAXimum:NEXT": {do: delta_peak, given: {which: next}}
  "CALCulate<1>:DELTamarker<delta>:MAXimum:LEFT": {do: delta_peak, given: {which: left}}
  "CALCulate<1>:DELTamarker<delta>:MAXimum:RIGHt": {do: delta_peak, given: {which: right}}

figures:
  band: [0, 13.6 GHz]
  swr: 1.3
  accuracy: 0.4 dB
  danl: -154 dBm
  danl_rise: 7 dB
  preamp_gain: 20 dB
  preamp_danl: -165 dBm
  preamp_low_band: 7 GHz
  compression: 3 dBm
  overload: 0 dBm
  if_headroom: 10 dB
  toi: 16 dBm
  shi: 45 dBm
  phase_noise: [[100 Hz, -84], [1 kHz, -101], [10 kHz, -106], [100 kHz, -115], [1 MHz, -134], [10 MHz, -150]]
  phase_noise_at: 3.6 GHz
  span_per_rbw: 100
  widest_auto_rbw: 3 MHz
  widest_fft_rbw: 3 kHz
  fft_overhead: 1.5
  sweep_factor: 1
  full_span_time: 40 ms
  shortest_sweep: 1 ms
  longest_sweep: 16000 s
  least_span: 10 Hz
  auto_mixer_level: -20 dBm
  auto_detectors: {WRIT: APE, AVER: SAMP, MAXH: POS, MINH: NEG}
  counted: [WRIT, AVER, MAXH, MINH]
  completion_waits: single
  overload_bit: [power, 0]
  if_overload_bit: [power, 2]

hostile:
  - "FREQ:CENT 50 MHz;SPAN 0;:BAND 300;:BAND:VID 1;VID:RAT 0.01;:SWE:TIME 100;POIN 101;COUN 10000"
  - "DISP:TRAC2:MODE MAXH;:DISP:TRAC1:MODE AVER;MODE VIEW;:AVER:TYPE LIN;:DET NEG"
  - "INP:ATT 50;GAIN:STAT ON;:DISP:TRAC:Y:RLEV -90;RLEV:OFFS 20;:CALC:UNIT:POW DBUV"
  - "TRIG:LEV:VID 100;:TRIG:HOLD 2;SLOP NEG;SOUR EXT;:INIT:CONT ON"
  - "FORM REAL,32"
  - "NO:SUCH:COMMAND"
