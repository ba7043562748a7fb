# A 600 V supply after the Keysight N5752A. Never compared with hardware; the figures are typical. No protection trips.
behaviour: supply
identity: Agilent Technologies,N5752A,US00000001,A.05.05
style: {real: "+.6E", exponent_digits: 2}
error_queue_length: 20

settings:
  voltage_v: {header: "[SOURce]:VOLTage[:LEVel][:IMMediate][:AMPLitude]", unit: V, min: 0, max: 628, step: 0.01, preset: 0}
  current_a: {header: "[SOURce]:CURRent[:LEVel][:IMMediate][:AMPLitude]", unit: A, min: 0, max: 1.365, preset: 0.01}
  output: {header: "OUTPut[:STATe]", preset: false}

actions:
  "MEASure[:SCALar]:VOLTage[:DC]?": measure
  "MEASure[:SCALar]:CURRent[:DC]?": {reply: "+0.000000E+00"}

hostile:
  - "VOLT 160;:OUTP ON"
  - "VOLT 9000"
  - "NONSENSE"
