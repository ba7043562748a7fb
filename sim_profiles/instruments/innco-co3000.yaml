# An Innco turntable at address 1 of a CO3000, beside a mast that stands still. It answers every command. Never
# compared with hardware; the spelling of the errors is unconfirmed.
behaviour: positioner
identity: inncoCO3000/00003000/1.02.62
options: MA1,DT1,0,0,0,0,0,0,0,0,0,0,0,0,0,0
style: {real: ".1f", integer: d}
largest_message_bytes: 128

line:
  command: '(?P<header>.+)'
  acknowledge: "1"
  refusals: {unknown: E - S, invalid: E - V, missing_device: E - D}

settings:
  lower_deg: {header: LD_CL, access: set, min: -200, max: 400, step: 0.1, preset: -200}
  upper_deg: {header: LD_WL, access: set, min: -200, max: 400, step: 0.1, preset: 400}
  target_deg: {header: LD_NP, access: set, step: 0.1, preset: 0}
  speed_preset: {header: LD_SP, access: set, type: integer, min: 1, max: 8, preset: 8}
  speed_deg_s: {header: LD_NSP, access: set, min: 0.1, step: 0.1}
  speed_percent: {preset: 100}
  ramp_s: {preset: 1}
  scans: {type: integer, preset: 1}
  continuous: {preset: false}
  faults: {type: integer, preset: 0}

actions:
  GO: go
  CP: position
  BU: busy
  ST: stop
  ES: stop
  LO: {}
  STATUS: {}
  "*OPT?": {}
  CL: {do: tell, given: {name: lower_deg}}
  WL: {do: tell, given: {name: upper_deg}}
  SP: {do: tell, given: {name: speed_preset}}
  NSP: {do: tell, given: {name: speed_deg_s}}

hostile: [LD DT1 DV, LD 2 SP, LD 77 DG NP, LD MA1 DV, NONSENSE]

figures:
  language: registers
  top_speed: 12 deg/s
  start_delay: 0 s
  least_move: 0.5 s
