# Keysight PSG E8257D to 20 GHz, with step attenuator, high power and narrow pulses. Never compared with hardware.
extends: keysight-mxg
identity: Agilent Technologies, E8257D, MY00008257, C.06.21
options: 520,1E1,1EU,UNT,UNW

settings:
  frequency_hz: {min: 100 kHz}
  power_dbm: {min: -135, max: 25}
  power_limit_dbm: {header: "[SOURce]:POWer:LIMit[:MAX]", min: -135, max: 25}
  power_limit_on: {header: null, preset: true}
  power_limit_unlocked: {header: "[SOURce]:POWer:LIMit[:MAX]:ADJust", preset: false}
  pulse_period_s: {min: 70 ns, preset: 2 us}
  pulse_width_s: {min: 10 ns, preset: 1 us}

actions:
  "DIAGnostic[:CPU]:INFOrmation:OPTions:DETail?": {reply: '"520,1E1,1EU,UNT,UNW"'}

figures:
  most_power: 21 dBm
  settling_time: 15 ms
  harmonics: [-50 dB, -60 dB]
