# Rohde & Schwarz ZNA26 with two ports, which speaks as the ZNB does. Never compared with hardware.
extends: rs-znb
identity: Rohde-Schwarz,ZNA26-2Port,1332450022100006,2.73
options: "0"

settings:
  start_hz: {min: 10 MHz, max: 26.5 GHz}
  stop_hz: {min: 10 MHz, max: 26.5 GHz}
  center_hz: {min: 10 MHz, max: 26.5 GHz}
  cw_hz: {min: 10 MHz, max: 26.5 GHz}
  if_bandwidth_hz: {max: 1.5 MHz}

figures:
  noise_floor: -130 dBm
