# R&S SMB100A to 20 GHz, with step attenuator, pulse modulator and pulse generator. Never compared with hardware.
behaviour: source
identity: Rohde&Schwarz,SMB100A,1406.6000k03/100001,4.20.028.58
options: SMB-B120,SMB-K21,SMB-K23
style: {real: ".14G", exponent_digits: 2, integer: d}
out_of_range: refuse

settings:
  frequency_hz: {header: "[SOURce<1>]:FREQuency[:CW|FIXed]", unit: Hz, min: 100 kHz, max: 20 GHz, step: 0.001, preset: 100 MHz}
  frequency_offset_hz: {header: "[SOURce<1>]:FREQuency:OFFSet", unit: Hz, min: -67 GHz, max: 67 GHz, preset: 0}
  frequency_mode: {header: "[SOURce<1>]:FREQuency:MODE", keywords: {CW: cw, FIXed: cw, SWEep: sweep}, preset: cw}
  sweep_start_hz: {header: "[SOURce<1>]:FREQuency:STARt", unit: Hz, min: 100 kHz, max: 20 GHz, preset: 100 MHz}
  reference: {header: "[SOURce<1>]:ROSCillator:SOURce", keywords: [INTernal], preset: INT}

  output: {header: "OUTPut<1>[:STATe]", preset: false}
  power_dbm:
    {header: "[SOURce<1>]:POWer[:LEVel][:IMMediate][:AMPLitude]", unit: dBm, min: -120, max: 30, step: 0.01, preset: -30}
  connector_dbm: {header: "[SOURce<1>]:POWer:POWer", unit: dBm, min: -120, max: 30, step: 0.01, preset: -30}
  power_mode: {header: "[SOURce<1>]:POWer:MODE", keywords: {CW: CW, FIXed: CW}, preset: CW}
  power_unit: {header: "UNIT:POWer", keywords: [DBM], preset: DBM}
  power_offset_db: {header: "[SOURce<1>]:POWer[:LEVel][:IMMediate]:OFFSet", unit: dB, min: -100, max: 100, preset: 0}
  power_limit_dbm: {header: "[SOURce<1>]:POWer:LIMit[:AMPLitude]", unit: dBm, min: -120, max: 30, preset: 30, persistent: true}
  power_limit_on: {preset: true}
  power_limit_unlocked: {preset: true}
  levelling: {header: "[SOURce<1>]:POWer:ALC[:STATe]", type: boolean, keywords: [AUTO], preset: AUTO}

  modulation: {preset: true}
  any_modulation: {header: "[SOURce<1>]:MODulation[:ALL][:STATe]", preset: false}
  pulse_on: {header: "[SOURce<1>]:PULM:STATe", preset: false}
  pulse_source: {header: "[SOURce<1>]:PULM:SOURce", keywords: &from {INTernal: internal, EXTernal: external}, preset: internal}
  pulse_mode:
    {header: "[SOURce<1>]:PULM:TRIGger:MODE", keywords: {AUTO: free_run, EXTernal: triggered, EGATe: gated}, preset: free_run}
  pulse_shape: {header: "[SOURce<1>]:PULM:MODE", keywords: [SINGle], preset: SING}
  pulse_period_s: {header: "[SOURce<1>]:PULM:PERiod", unit: s, min: 20 ns, max: 100, step: 5 ns, preset: 10 us}
  pulse_width_s: {header: "[SOURce<1>]:PULM:WIDTh", unit: s, min: 10 ns, max: 100, step: 5 ns, preset: 2 us}
  pulse_rate_hz: {unit: Hz, preset: 1 kHz}

  lf_rate_hz: {header: "[SOURce<1>]:LFOutput<1>:FREQuency", unit: Hz, min: 0.1, max: 1 MHz, step: 0.1, preset: 1 kHz}
  am_on: {header: "[SOURce<1>]:AM:STATe", preset: false}
  am_source: {header: "[SOURce<1>]:AM:SOURce", keywords: *from, preset: internal}
  am_depth_percent: {header: "[SOURce<1>]:AM[:DEPTh]", unit: "%", min: 0, max: 100, step: 0.1, preset: 30}
  am_rate_hz: {unit: Hz, preset: 1 kHz}
  fm_on: {header: "[SOURce<1>]:FM:STATe", preset: false}
  fm_source: {header: "[SOURce<1>]:FM:SOURce", keywords: *from, preset: internal}
  fm_deviation_hz: {header: "[SOURce<1>]:FM[:DEViation]", unit: Hz, min: 0, max: 10 MHz, preset: 1 kHz}
  fm_rate_hz: {unit: Hz, preset: 1 kHz}
  pm_on: {header: "[SOURce<1>]:PM:STATe", preset: false}
  pm_deviation_rad: {header: "[SOURce<1>]:PM[:DEViation]", unit: rad, min: 0, max: 20, preset: 1}

actions:
  "SYSTem:PRESet": reset
  "[SOURce<1>]:POWer:ALC:SONCe": search_power
  "OUTPut<1>:PROTection:TRIPped?": {reply: "0"}
  "OUTPut<1>:PROTection:CLEar": {}

# Plausible for the class of instrument; not the maker's specification.
figures:
  most_power: 18 dBm
  limit_caps: output
  settling_time: 3 ms
  attenuator_time: 25 ms
  harmonics: [-45 dB, -55 dB]
  phase_noise: [[10 Hz, -60], [100 Hz, -80], [1 kHz, -100], [10 kHz, -107], [100 kHz, -108], [1 MHz, -130], [10 MHz, -148]]

hostile:
  - "FREQ:OFFS 1 GHz;MODE SWE;:POW:OFFS 10;ALC OFF;LIM 15"
  - "PULM:SOUR EXT;TRIG:MODE EXT;:PULM:PER 10 ms;WIDT 9 ms;STAT ON"
  - "AM:SOUR EXT;DEPT 90;STAT ON;:FM:SOUR EXT;DEV 1 MHz;STAT ON;:LFO:FREQ 77"
  - "NO:SUCH:COMMAND"
