# Rohde & Schwarz NRP18T, a thermal sensor that holds its own calibration factors. Never compared with hardware; the
# identity and the figures are unconfirmed.
behaviour: power_meter
identity: ROHDE&SCHWARZ,NRP18T,100018,02.50.21112901
style: {real: ".6E", exponent_digits: 2, integer: d}
suffixes: {window: [1, 1]}

settings:
  function: {header: "[SENSe<1>]:FUNCtion", type: string, preset: "POWer:AVG"}
  frequency_hz: {header: "[SENSe<1>]:FREQuency", unit: Hz, min: 0, max: 18 GHz, preset: 50 MHz, format: ".10E"}
  offset_db: {header: "[SENSe<1>]:CORRection:OFFSet", unit: dB, min: -200, max: 200, preset: 0}
  offset_on: {header: "[SENSe<1>]:CORRection:OFFSet:STATe", preset: false}
  duty: {header: "[SENSe<1>]:CORRection:DCYCle", unit: PCT, min: 0.001, max: 99.999, preset: 1}
  duty_on: {header: "[SENSe<1>]:CORRection:DCYCle:STATe", preset: false}
  count:
    header: "[SENSe<1>]:AVERage:COUNt"
    type: integer
    values: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768, 65536]
    preset: 4
  count_auto: {header: "[SENSe<1>]:AVERage:COUNt:AUTO", preset: true}
  resolution: {header: "[SENSe<1>]:AVERage:COUNt:AUTO:RESolution", type: integer, min: 1, max: 4, preset: 3}
  averaging: {header: "[SENSe<1>]:AVERage[:STATe]", preset: true}
  settled: {header: "[SENSe<1>]:AVERage:TCONtrol", keywords: {MOVing: 0, REPeat: 1}, preset: 1}
  aperture_s: {header: "[SENSe<1>][:POWer][:AVG]:APERture", unit: s, min: 0.5 ms, max: 0.3 s, preset: 20 ms}
  unit: {header: "UNIT<window>:POWer", keywords: [W, DBM, DBUV], preset: W}
  data_format:
    {header: "FORMat[:DATA]", keywords: {"ASCii,0": ascii, ASCii: ascii, "REAL,32": real32, REAL: real32, "REAL,64": real64}, preset: ascii}
  byte_order: {header: "FORMat:BORDer", keywords: {NORMal: little, SWAPped: big}, preset: little}
  continuous: {header: "INITiate:CONTinuous", preset: false}
  trigger_source: {header: "TRIGger:SOURce", keywords: [IMMediate, BUS, HOLD, INTernal, EXTernal], preset: IMM}
  triggers: {header: "TRIGger:COUNt", type: integer, min: 1, max: 1, preset: 1}
  buffered: {header: "[SENSe<1>][:POWer][:AVG]:BUFFer:STATe", preset: false}
  expected: {preset: 20}

actions:
  "SYSTem:PRESet": reset
  "*PRE": {args: [{type: integer, min: 0, max: 255, optional: true}]}
  ABORt: abort
  "INITiate[:IMMediate]": initiate
  "TRIGger:IMMediate": trigger
  "*TRG": {do: trigger, given: {bus: true}}
  "FETCh<window>[:SCALar][:POWer][:AVG]?": fetch
  "FETCh<window>:ARRay[:POWer][:AVG]?": fetch
  "[SENSe<1>]:AVERage:RESet": {}
  "CALibration<1>:ZERO:AUTO": {do: zero, args: [{keywords: [ONCE, "OFF", "ON"]}]}
  "CALibration<1>:ZERO:AUTO?": {reply: "0"}
  "[SENSe<1>]:IGAMma:MAGNitude?": {do: reflection, given: {part: magnitude}}
  "[SENSe<1>]:IGAMma:PHASe?": {do: reflection, given: {part: phase}}

hostile:
  - "SENS:FREQ 17 GHz;:SENS:CORR:OFFS 13;OFFS:STAT ON;:SENS:CORR:DCYC 5;DCYC:STAT ON"
  - "SENS:AVER:COUN:AUTO OFF;:SENS:AVER:COUN 65536;TCON MOV;:SENS:POW:AVG:APER 0.3"
  - "UNIT:POW DBUV;:FORM REAL,32;:FORM:BORD SWAP;:TRIG:SOUR HOLD;:INIT:CONT ON"
  - "SENS:FREQ 99 GHz"
  - "NONSENSE"

figures:
  corrects_itself: true
  starts_running: false
  blocks: true
  mount:
    calibration_factor: 97 %
    uncertainty: 1.2 %
    swr: 1.2
    band: [1 Hz, 18 GHz]
    meter_tolerance: 0.2 %
    zero_tolerance: 35 nW
    time_constant: 1 ms
    burn_out: {average: 300 mW, peak: 20 W, energy: 20 uJ}
  bridge: {type: none, imbalance: 1 uW, drift: 10 nW}
  overload: 120 mW
  noise: 50 nW
  stale_zero: 200 nW
  zero_time: 4 s
  zero_limit: 10 uW
