# Keysight N1914A with an E9300B on channel A, and channel B empty. The sensor holds its own calibration factors, and
# takes a radar's pulses, which would destroy an E4412A. Never compared with hardware; its figures are unconfirmed.
extends: keysight-e4418b
identity: Keysight Technologies,N1914A,MY00001914,A2.01.15

settings:
  count: {values: null, min: 1, max: 1024}
  upper_range: {header: "[SENSe<1>]:POWer:AC:RANGe", type: integer, min: 0, max: 1, preset: 1, also: {autorange: false}}
  autorange: {header: "[SENSe<1>]:POWer:AC:RANGe:AUTO", preset: true}
  # Only fast measurements take more than one trigger, and those are left out.
  triggers: {header: "TRIGger<1>[:SEQuence<1>]:COUNt", type: integer, min: 1, max: 1, preset: 1}

actions:
  "[SENSe<1>]:POWer:AC:RANGe[:AUTO]": null
  "SERVice:SENSor<1>:TYPE?": {reply: E9300B}

hostile:
  - "SENS:FREQ 17 GHz;:SENS:CORR:GAIN2 13;DCYC 5;:CALC:GAIN 7"
  - "SENS:POW:AC:RANG 0;:SENS:AVER:COUN 1000;:SENS:MRAT DOUB;:TRIG:DEL:AUTO OFF"
  - "UNIT:POW DBM;:FORM REAL;:FORM:BORD SWAP;:TRIG:SOUR HOLD;:INIT:CONT ON"
  - "SENS:FREQ 0"
  - "NONSENSE"

figures:
  channels: 2
  corrects_itself: true
  mount:
    zero_tolerance: 650 nW
    time_constant: 1 ms
    burn_out: {average: 30 W, peak: 500 W, energy: 500 uJ}
  bridge: {drift: 150 nW}
  overload: 25 W
  lower_range: 0.1 W
  noise: 350 nW
  stale_zero: 3 uW
  zero_limit: 50 uW
