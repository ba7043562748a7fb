# Keysight N432A with an 8478B mount. The commands are those of the EPM meters. No programming guide for the N432A
# was found, so its own commands (bridge resistance and voltages) are unconfirmed, as are the noise figures.
behaviour: power_meter
identity: Agilent Technologies,N432A,MY00000432,A1.01.05
options: '""'
style: {real: "+.8E", exponent_digits: 3, operation_complete: "+1"}
error_queue_length: 30
suffixes: {window: [1, 2]}
errors:
  deadlock: [-214, Trigger deadlock]
  unequal-lists: [-226, Lists not same length]
registers:
  calibrating: {header: "STATus:OPERation:CALibrating[:SUMMary]", feeds: operation, bit: 0}

settings:
  frequency_hz: {header: "[SENSe<1>]:FREQuency[:CW|FIXed]", unit: Hz, min: 1 kHz, max: 1000 GHz, preset: 50 MHz}
  factor: {header: "[SENSe<1>]:CORRection:CFACtor|GAIN1[:INPut][:MAGNitude]", unit: PCT, min: 1, max: 150, preset: 100}
  offset_db:
    {header: "[SENSe<1>]:CORRection:GAIN2[:INPut][:MAGNitude]", unit: dB, min: -100, max: 100, preset: 0, also: {offset_on: true}}
  loss_db:
    {header: "[SENSe<1>]:CORRection:LOSS2[:INPut][:MAGNitude]", unit: dB, min: -100, max: 100, preset: 0, also: {offset_on: true}}
  offset_on: {header: "[SENSe<1>]:CORRection:GAIN2|LOSS2:STATe", preset: false}
  window_offset_db:
    {header: "CALCulate<window>:GAIN[:MAGNitude]", unit: dB, min: -100, max: 100, preset: 0, also: {window_offset_on: true}}
  window_offset_on: {header: "CALCulate<window>:GAIN:STATe", preset: false}
  duty:
    {header: "[SENSe<1>]:CORRection:DCYCle|GAIN3[:INPut][:MAGNitude]", unit: PCT, min: 0.001, max: 99.999, preset: 1, also: {duty_on: true}}
  duty_on: {header: "[SENSe<1>]:CORRection:DCYCle|GAIN3:STATe", preset: false}
  table: {header: "MEMory:TABLe:SELect", type: text, preset: "", persistent: true}
  active_table: {header: "[SENSe<1>]:CORRection:CSET1[:SELect]", type: text, preset: "", persistent: true}
  table_on: {header: "[SENSe<1>]:CORRection:CSET1:STATe", preset: false, persistent: true}
  reference_factor: {header: "CALibration<1>:RCFactor", unit: PCT, min: 1, max: 150, preset: 100}
  count:
    header: "[SENSe<1>]:AVERage:COUNt"
    type: integer
    values: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024]
    preset: 4
    also: {count_auto: false, averaging: true}
  count_auto: {header: "[SENSe<1>]:AVERage:COUNt:AUTO", preset: true}
  averaging: {header: "[SENSe<1>]:AVERage[:STATe]", preset: true}
  speed: {header: "[SENSe<1>]:SPEed", type: integer, values: [20, 40, 200], preset: 20}
  rate: {header: "[SENSe<1>]:MRATe", keywords: {NORMal: 20, DOUBle: 40, FAST: 200}, preset: 20}
  unit: {header: "UNIT<window>:POWer", keywords: [W, DBM], preset: DBM}
  data_format: {header: "FORMat[:READings][:DATA]", keywords: {ASCii: ascii, REAL: real64}, preset: ascii}
  byte_order: {header: "FORMat[:READings]:BORDer", keywords: {NORMal: big, SWAPped: little}, preset: big}
  continuous: {header: "INITiate<1>:CONTinuous", preset: false}
  trigger_source: {header: "TRIGger<1>[:SEQuence<1>]:SOURce", keywords: [IMMediate, BUS, HOLD], preset: IMM}
  settled: {header: "TRIGger<1>[:SEQuence<1>]:DELay:AUTO", preset: true}
  expected: {preset: 20}
  resolution: {type: integer, preset: 3}
  bridge_ohm: {header: "[SENSe<1>]:BRESistance", type: integer, unit: ohm, values: [100, 200, 300, 400], preset: 200, persistent: true}
  resistance_source: {header: "[SENSe<1>]:RSELect", keywords: [MEASured, USER], preset: MEAS, persistent: true}
  user_ohm: {header: "[SENSe<1>]:RVALue", unit: ohm, min: 90, max: 440, preset: 200, persistent: true}

actions:
  "SYSTem:PRESet": preset
  "ABORt<1>": abort
  "INITiate<1>[:IMMediate]": initiate
  "TRIGger<1>[:SEQuence<1>][:IMMediate]": trigger
  "*TRG": {do: trigger, given: {bus: true}}
  "CONFigure<window>[:SCALar][:POWer][:AC]":
    do: configure
    args: &measurement
      - {unit: dBm, optional: true}
      - {type: integer, min: 1, max: 4, optional: true}
      - {type: channels, optional: true}
  "MEASure<window>[:SCALar][:POWer][:AC]?": {do: measure, args: *measurement}
  "READ<window>[:SCALar][:POWer][:AC]?": {do: read, args: *measurement}
  "FETCh<window>[:SCALar][:POWer][:AC]?": {do: fetch, args: *measurement}
  "CALibration<1>:ZERO:AUTO": {do: zero, args: [{keywords: [ONCE, "OFF", "ON"]}]}
  "CALibration<1>:ZERO:AUTO?": {reply: "0"}
  "CALibration<1>[:ALL]": calibrate_all
  "CALibration<1>[:ALL]?": zero_and_report
  "CALibration<1>:AUTO": {do: lack_hardware, args: raw}  # a thermistor mount takes no gain calibration
  "[SENSe<1>]:POWer:AC:RANGe[:AUTO]": {do: lack_hardware, args: raw}
  "SERVice:SENSor<1>:TYPE?": {reply: "8478B"}
  "MEMory:CATalog:TABLe?": list_tables
  "MEMory:TABLe:FREQuency": {do: write_table, args: raw, given: {column: frequencies_hz}}
  "MEMory:TABLe:FREQuency?": {do: read_table, given: {column: frequencies_hz}}
  "MEMory:TABLe:GAIN[:MAGNitude]": {do: write_table, args: raw, given: {column: factors}}
  "MEMory:TABLe:GAIN[:MAGNitude]?": {do: read_table, given: {column: factors}}
  "[SENSe<1>]:VCOMP0?": {do: voltage, given: {bridge: compensating, zero: true}}
  "[SENSe<1>]:VRF0?": {do: voltage, given: {bridge: rf, zero: true}}
  "[SENSe<1>]:V0?": {do: voltage, given: {bridge: difference, zero: true}}
  "[SENSe<1>]:VCOMP1?": {do: voltage, given: {bridge: compensating, zero: false}}
  "[SENSe<1>]:VRF1?": {do: voltage, given: {bridge: rf, zero: false}}
  "[SENSe<1>]:V1?": {do: voltage, given: {bridge: difference, zero: false}}

hostile:
  - "SENS:FREQ 17 GHz;:SENS:CORR:CFAC 50;GAIN2 13;DCYC 5;:CALC:GAIN 7"
  - "MEM:TABL:SEL 'CUSTOM_A';FREQ 1 GHz,18 GHz;GAIN 100,60,40;:SENS:CORR:CSET1 'CUSTOM_A';CSET1:STAT ON"
  - "SENS:AVER:COUN 1024;:SENS:SPE 40;:TRIG:DEL:AUTO OFF"
  - "UNIT:POW DBM;:FORM REAL;:FORM:BORD SWAP;:TRIG:SOUR HOLD;:INIT:CONT ON"
  - "SENS:FREQ 0"
  - "NONSENSE"

figures:
  mount:
    calibration_factor: 97 %
    uncertainty: 1.2 %
    swr: 1.2
    resistance: 200 ohm
    band: [10 MHz, 18 GHz]
    meter_tolerance: 0.1 %
    zero_tolerance: 0.5 uW
  bridge: {type: dual, imbalance: 2 uW, drift: 0.5 uW}
  overload: 10.5 mW
  noise: 40 nW
  stale_zero: 3 uW
  zero_time: 10 s
  zero_limit: 50 uW
