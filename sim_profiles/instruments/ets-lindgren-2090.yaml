# An ETS-Lindgren turntable on a Model 2090 controller. Never compared with hardware.
extends: ets-lindgren
identity: EMCO,2090-TT,0,REV 3.11
errors_in_status_byte: false

line:
  command: '(?P<header>\*?[A-Z]+)(?P<numbers>[^?]*)(?P<query>\??)'
  address: null
  unaddressed: null
  acknowledge: null
  refusals: null

settings:
  numeric_mode: {header: "N", access: set, type: integer, min: 1, max: 2, preset: 1}
  speed_percent: {header: null}
  ramp_s: {header: null}

actions:
  CR: null
  NCR: null
  TT: {do: set_rotation, args: [{keywords: [NRM, AIR, TWO]}, {keywords: [CONT, NONCONT]}]}
  "TT?": rotation
  "*WAI": wait
  "*RST": stop

hostile: [N2, S1, SS1 40, N1, SK 99999, NONSENSE]

figures:
  language: "2090"
  top_speed: 12 deg/s
  least_speed: 3 deg/s
  position_reply: "{:.1f}"
