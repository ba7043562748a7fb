# Keysight ENA-L E5062A: 3 GHz, with a step attenuator that moves a power range of 15 dB. Never compared with hardware.
# It is given the E5071C's data and calibration commands; whether its firmware has them all is unconfirmed.
extends: keysight-ena
identity: Agilent Technologies,E5062A,MY00000003,A.03.00
options: "250"
suffixes: {measurement: [1, 4]}

settings:
  start_hz: {max: 3 GHz}
  stop_hz: {max: 3 GHz}
  center_hz: {max: 3 GHz}
  cw_hz: {max: 3 GHz}
  if_bandwidth_hz: {max: 30 kHz, series: [1, 3], preset: 30 kHz}
  power_dbm: {min: -5}
  power_start_dbm: {min: -5}
  power_stop_dbm: {min: -5}
  attenuation_db: {header: "SOURce<channel>:POWer:ATTenuation[:DATA]", unit: dB, values: [0, 10, 20, 30, 40], preset: 0}
  trace_count: {max: 4}

actions:
  "CALCulate<channel>:DATA:MSData?": null
