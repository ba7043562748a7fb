# A rotation stage on axis 1 of a Newport ESP301; the other two axes are empty. Never compared with hardware. Whether
# hardware answers the IEEE 488.2 queries is unconfirmed: PyMeasure needs them.
behaviour: positioner
identity: ESP301 Version 3.0.1 6/1/99
entry: {driver: newport-esp}
style: {real: ".4f", integer: d, terminator: "\r\n"}
largest_message_bytes: 80

line:
  command: '(?P<address>\d{0,3})\s*(?P<header>\*[A-Z]{3}|SYST:ERR|[A-Z]{2})(?P<numbers>.*)'

settings:
  lower_deg: {header: SL, preset: -180}
  upper_deg: {header: SR, preset: 360}
  speed_deg_s: {header: VA, min: 0.001}
  acceleration: {header: AC, min: 0.001, max: 320}
  unit: {header: SN, type: integer, min: 0, max: 11, preset: 7}  # a label: it scales nothing
  motor_on: {header: MO, access: query, preset: false}
  speed_percent: {preset: 50}
  ramp_s: {preset: 0.5}
  scans: {type: integer, preset: 1}
  continuous: {preset: false}
  faults: {type: integer, preset: 0}

actions:
  MO: {sets: {motor_on: true}}
  MF: {sets: {motor_on: false}, do: stop}
  AB: {sets: {motor_on: false}, do: stop}
  PA: {do: seek, args: [real]}
  PR: {do: seek_by, args: [real]}
  MV: {do: run, args: [{type: integer, values: [-1, 1], optional: true, preset: 1}]}
  OR: {do: home, args: [{type: integer, min: 0, max: 6, optional: true}]}
  DH: {do: relabel, args: [{optional: true, preset: 0}], given: {checked: false}}
  ST: stop
  WS: {do: wait, args: [{min: 0, max: 60000, optional: true, preset: 0}]}
  WP: {do: wait_for, args: [real]}
  "TP?": position
  "MD?": done
  "VU?": {do: tell_top_speed}
  "ID?": {reply: "URS100BCC, SN000301"}
  "*OPC?": {reply: "1"}
  "*OPT?": {reply: "0"}
  "*STB?": {reply: "0"}
  "SYST:ERR?": {reply: '0,"No error"'}

hostile: [1VA4, 1AC5, 1MF, 1PA10, 7TP, ZZ]

figures:
  language: esp
  top_speed: 40 deg/s
  start_delay: 0 s
  stopping_error: 0.0005 deg
  decimals: 4
  position_reply: "{:.4f}"
