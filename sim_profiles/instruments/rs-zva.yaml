# Rohde & Schwarz ZVA24 with two ports. Never compared with hardware.
# Single-sweep mode is one switch for all channels, and there is no query for uncorrected S-parameters.
extends: rs-znb
identity: Rohde&Schwarz,ZVA24-2Port,1145111024100007,3.50
options: "0"

settings:
  start_hz: {min: 10 MHz, max: 24 GHz}
  stop_hz: {min: 10 MHz, max: 24 GHz}
  center_hz: {min: 10 MHz, max: 24 GHz}
  cw_hz: {min: 10 MHz, max: 24 GHz}
  points: {max: 60001}
  if_bandwidth_hz: {series: [1, 2, 5]}
  power_dbm: {min: -40}
  power_start_dbm: {min: -40}
  power_stop_dbm: {min: -40}
  free_running: null
  all_free_running: {header: "INITiate<1-100>:CONTinuous"}
  initiate_scope: {header: "INITiate<1-100>[:IMMediate]:SCOPe", preset: all}

actions:
  "INITiate<channel>[:IMMediate]:ALL": null
  "CALCulate<channel>:PARameter:CATalog?": upper_catalog
  "CALCulate<channel>:DATA?": {args: [{keywords: {SDATa: complex, MDATa: complex, FDATa: formatted, UCData: waves}}]}
  "CALCulate<channel>:DATA:CALL?": null
  "CALCulate<channel>:DATA:CALL:CATalog?": null

figures:
  noise_floor: -125 dBm
