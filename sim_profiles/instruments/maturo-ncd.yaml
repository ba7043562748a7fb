# A Maturo turntable at address 1 of an NCD. Settings are silent unless they fail, and it says that it is not busy for
# a moment after GO. Never compared with hardware; the identity, the silence and the queries of limits and speed are
# unconfirmed.
extends: innco-co3000
identity: maturo,NCD,00000266,1.0
entry: {driver: innco-maturo}

line: {acknowledge: null}

settings:
  speed_deg_s: null

actions:
  CW: {do: run, given: {direction: 1}}
  CC: {do: run, given: {direction: -1}}
  ES: null
  STATUS: null
  "*OPT?": null
  NSP: null

figures: {start_delay: 0.3 s}
