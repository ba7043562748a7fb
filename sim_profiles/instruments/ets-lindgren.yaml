# An ETS-Lindgren turntable on an EMControl 7006-001 card in an EMCenter. Never compared with hardware.
behaviour: positioner
identity: ETS-Lindgren, EMControl 7006-001, 2.10.3
style: {real: ".1f", integer: d}
largest_message_bytes: 128

line:
  command: '(?:(?P<address>\d[A-Z]):?)?\s*(?P<header>\*?[A-Z]+\??)(?P<numbers>.*)'
  address: 1A
  unaddressed: {"*IDN?": ETS Lindgren EMCenter version 4.6.0, "STATUS?": OK}
  acknowledge: OK
  refusals:
    unknown: ERROR 1
    too_long: ERROR 2
    invalid: ERROR 5
    too_high: ERROR 6
    too_low: ERROR 7
    empty_slot: ERROR 21
    missing_device: ERROR 305

settings:
  lower_deg: {header: CL, min: -999.9, max: 999.9, step: 0.1, preset: -180}
  upper_deg: {header: WL, min: -999.9, max: 999.9, step: 0.1, preset: 360}
  speed_percent: {header: SPEED, min: 1, max: 100, step: 0.1, preset: 100}
  speed_preset: {header: S, type: integer, min: 1, max: 8, preset: 8}
  # Taken to be the seconds from rest to top speed.
  ramp_s: {header: ACC, min: 0.1, max: 30, step: 0.1, preset: 2}
  scans: {header: CY, type: integer, min: 0, max: 999, preset: 1}
  continuous: {preset: false}
  faults: {header: ERR, access: query, type: integer, preset: 0}

actions:
  SK: {do: seek, args: [{min: -999.9, max: 999.9, step: 0.1}]}
  SKP: {do: seek, args: [{min: -999.9, max: 999.9, step: 0.1}], given: {direction: 1}}
  SKN: {do: seek, args: [{min: -999.9, max: 999.9, step: 0.1}], given: {direction: -1}}
  SKR: {do: seek_by, args: [{min: -999.9, max: 999.9, step: 0.1}]}
  CW: {do: run, given: {direction: 1}}
  CC: {do: run, given: {direction: -1}}
  SC: scan
  "SC?": scanning
  ST: stop
  CP: {do: relabel, args: [{min: -999.9, max: 999.9, step: 0.1}]}
  "CP?": position
  "*OPC?": stopped
  "DIR?": {do: direction, given: {words: [CC, "N", CW]}}
  SS: {do: define_preset, args: [&preset {type: integer, min: 1, max: 8}, {type: integer, min: 0, max: 255}]}
  "SS?": {do: preset_value, args: [*preset]}
  CR: {sets: {continuous: true}}
  NCR: {sets: {continuous: false}}

hostile: [1A:SPEED 25, 1A:ACC 5, 1A:CY 0, 1A:NONSENSE]

figures:
  top_speed: 16.75 deg/s
  start_delay: 50 ms
  stopping_error: 0.01 deg
  position_reply: "{:.1f} DEGREES"
