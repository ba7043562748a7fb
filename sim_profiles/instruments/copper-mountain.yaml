# Copper Mountain M5180 behind its S2VNA program, which speaks a dialect of the ENA's. Never compared with hardware.
extends: keysight-ena
identity: CMT, M5180, 00000004, 25.3.1/2
options: "0"
style: {operation_complete: "1", block_digits: 8, integer: d, real: .11E, exponent_digits: 2}
suffixes: {channel: [1, 16]}

settings:
  start_hz: {max: 18 GHz}
  stop_hz: {max: 18 GHz}
  center_hz: {max: 18 GHz}
  cw_hz: {max: 18 GHz}
  points: {max: 200001}
  sweep_time_s: {header: []}
  sweep_time_auto: {header: []}
  if_bandwidth_hz: {min: 1, max: 300 kHz, series: [1, 1.5, 2, 3, 5, 7], preset: 10 kHz}
  power_dbm: {min: -55, max: 5}
  power_start_dbm: {min: -55, max: 5}
  power_stop_dbm: {min: -55, max: 5}
  average_count: {preset: 10}
  layout: {type: integer, keywords: null, min: 1, max: 16, preset: 1}
  trace_layout: {type: integer, keywords: null, min: 1, max: 16, preset: 1}
  distance_unit: {header: "CALCulate<channel>[:SELected]:CORRection:EDELay:DISTance:UNITs",
    keywords: [METers, FEET, INCHes], preset: MET}
  data_format: {persistent: false}
  byte_order: {persistent: false}

actions:
  "SERVice:CHANnel:COUNt?": {reply: "16"}
  "TRIGger[:SEQuence][:IMMediate]": {do: trigger, given: {bus_only: true}}
  "TRIGger[:SEQuence]:SINGle": {given: {bus_only: true}}
  "CALCulate<channel>:PARameter<measurement>:DEFine?": {do: measured, given: {with_source: true}}
  "CALCulate<channel>:DATA:MSData?": null
  "SENSe<channel>:DATA:CORRdata?": {given: {receivers: true}}
  "SENSe<channel>:DATA:RAWData?": {given: {receivers: true}}

figures:
  noise_floor: -128 dBm
  point_time: 30 us
