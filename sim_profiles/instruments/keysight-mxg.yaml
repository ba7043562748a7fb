# Keysight MXG N5183B to 20 GHz, with step attenuator, analogue and pulse modulation. Never compared with hardware.
behaviour: source
identity: Agilent Technologies, N5183B, MY00000002, B.01.96
options: 520,1E1,UNT,UNW
style: {real: "+.8E"}
out_of_range: clamp-and-report
error_queue_length: 30

registers:
  power: {header: "STATus:QUEStionable:POWer", bit: 3}

settings:
  frequency_hz:
    header: "[SOURce]:FREQuency[:CW|FIXed]"
    unit: Hz
    min: 9 kHz
    max: 20 GHz
    step: 0.001
    preset: max
    format: "+.13E"
  frequency_offset_hz: {header: "[SOURce]:FREQuency:OFFSet", unit: Hz, min: -200 GHz, max: 200 GHz, preset: 0}
  frequency_mode: {header: "[SOURce]:FREQuency:MODE", keywords: {CW: cw, FIXed: cw, LIST: sweep}, preset: cw}
  sweep_start_hz: {header: "[SOURce]:FREQuency:STARt", unit: Hz, min: 100 kHz, max: 20 GHz, preset: max}
  phase_rad: {header: "[SOURce]:PHASe[:ADJust]", unit: rad, min: -3.142, max: 3.142, preset: 0}
  reference_auto: {header: "[SOURce]:ROSCillator:SOURce:AUTO", preset: true, persistent: true}

  output: {header: "OUTPut[:STATe]", preset: false}
  power_dbm:
    header: "[SOURce]:POWer[:LEVel][:IMMediate][:AMPLitude]"
    unit: dBm
    min: -130
    max: 30
    step: 0.01
    preset: min
  power_mode: {header: "[SOURce]:POWer:MODE", keywords: [FIXed], preset: FIX}
  power_unit: {header: "UNIT:POWer", keywords: [DBM], preset: DBM}
  power_offset_db: {header: "[SOURce]:POWer[:LEVel][:IMMediate]:OFFSet", unit: dB, min: -200, max: 200, preset: 0}
  power_limit_dbm: {header: "[SOURce]:POWer:USER:MAXimum", unit: dBm, min: -130, max: 30, preset: max, persistent: true}
  power_limit_on: {header: "[SOURce]:POWer:USER:ENABle", preset: false, persistent: true}
  power_limit_unlocked: {preset: true}
  levelling: {header: "[SOURce]:POWer:ALC[:STATe]", preset: true}

  modulation: {header: "OUTPut:MODulation[:STATe]", preset: true}

  pulse_on: {header: "[SOURce]:PULM:STATe", preset: false}
  pulse_source: {header: "[SOURce]:PULM:SOURce", keywords: {INTernal: internal, EXTernal: external}, preset: internal}
  pulse_mode:
    header: "[SOURce]:PULM:SOURce:INTernal"
    keywords: {FRUN: free_run, SQUare: square, TRIGgered: triggered, DOUBlet: doublet, GATEd: gated}
    preset: free_run
  pulse_period_s: {header: "[SOURce]:PULM:INTernal<1>:PERiod", unit: s, min: 30 ns, max: 42, step: 10 ns, preset: 4 us}
  pulse_width_s: {header: "[SOURce]:PULM:INTernal<1>:PWIDth", unit: s, min: 20 ns, max: 42, step: 10 ns, preset: 2 us}
  pulse_rate_hz: {header: "[SOURce]:PULM:INTernal<1>:FREQuency", unit: Hz, min: 0.1, max: 10 MHz, preset: 400}

  am_on: {header: "[SOURce]:AM<1>:STATe", preset: false}
  am_source: {header: "[SOURce]:AM<1>:SOURce", keywords: {INTernal: internal, EXTernal: external}, preset: internal}
  am_depth_percent: {header: "[SOURce]:AM<1>[:DEPTh][:LINear]", unit: "%", min: 0, max: 100, step: 0.1, preset: 0.1}
  am_rate_hz: {header: "[SOURce]:AM<1>:INTernal:FREQuency", unit: Hz, min: 0.1, max: 2 MHz, preset: 400}
  am_shape: {header: "[SOURce]:AM<1>:INTernal:FUNCtion:SHAPe", keywords: [SINE], preset: SINE}

  fm_on: {header: "[SOURce]:FM<1>:STATe", preset: false}
  fm_source: {header: "[SOURce]:FM<1>:SOURce", keywords: {INTernal: internal, EXTernal: external}, preset: internal}
  fm_deviation_hz: {header: "[SOURce]:FM<1>[:DEViation]", unit: Hz, min: 0, max: 10 MHz, preset: 1 kHz}
  fm_rate_hz: {header: "[SOURce]:FM<1>:INTernal:FREQuency", unit: Hz, min: 0.1, max: 2 MHz, preset: 400}

  pm_on: {preset: false}

  lf_on: {header: "[SOURce]:LFOutput:STATe", preset: false}
  lf_source: {header: "[SOURce]:LFOutput:SOURce", keywords: [INTernal], preset: INT}
  lf_volts: {header: "[SOURce]:LFOutput:AMPLitude", unit: V, min: 0, max: 5, preset: 0}

actions:
  "SYSTem:PRESet": reset
  "[SOURce]:POWer:ALC:SEARch": {do: search_power, args: [{keywords: [ONCE]}]}
  "OUTPut:SETTled?": settled
  "OUTPut:PROTection:CLEar": {}

# Plausible for the class of instrument; not the maker's specification.
figures:
  most_power: 18 dBm
  reflection: 0.1
  level_error: 0.1 dB
  timebase_error: 30 ppb
  open_loop_error: -1 dB
  shortest_levelled_pulse: 1 us
  pulse_edge: 10 ns
  pulse_on_off_ratio: 80 dB
  settling_time: 5 ms
  harmonics: [-55 dB, -65 dB]
  phase_noise: [[10 Hz, -65], [100 Hz, -85], [1 kHz, -105], [10 kHz, -114], [100 kHz, -115], [1 MHz, -135], [10 MHz, -150]]
  phase_noise_at: 10 GHz

hostile:
  - "FREQ:OFFS 1 GHz;MODE LIST;:POW:OFFS 10;ALC OFF"
  - "PULM:SOUR EXT;STAT ON;SOUR:INT SQU;:PULM:INT:PER 10 ms;PWID 9 ms"
  - "AM:SOUR EXT;DEPT 90;STAT ON;:FM:SOUR EXT;DEV 1 MHz;STAT ON;:OUTP:MOD OFF"
  - "NO:SUCH:COMMAND"
