# Keysight E4418B with an 8481A thermocouple sensor, whose calibration factor the user enters. Never compared with
# hardware; the identity, the rounding of the count and the sensor's figures are unconfirmed.
extends: keysight-n432a
identity: HEWLETT-PACKARD,E4418B,GB00004418,A1.09.01

settings:
  bridge_ohm: {header: null}
  resistance_source: {header: null}
  user_ohm: {header: null}
  offset_table_on: {header: "[SENSe<1>]:CORRection:CSET2:STATe", preset: false}
  reference_on: {header: "OUTPut:ROSCillator[:STATe]", preset: false}

actions:
  "CALibration<1>:AUTO": {do: calibrate, args: [{keywords: [ONCE, "OFF", "ON"]}]}
  "CALibration<1>:AUTO?": {reply: "0"}
  "SERVice:SENSor<1>:TYPE?": {reply: A}
  "[SENSe<1>]:VCOMP0?": null
  "[SENSe<1>]:VRF0?": null
  "[SENSe<1>]:V0?": null
  "[SENSe<1>]:VCOMP1?": null
  "[SENSe<1>]:VRF1?": null
  "[SENSe<1>]:V1?": null

figures:
  mount:
    meter_tolerance: 0.5 %
    zero_tolerance: 60 nW
    time_constant: 10 ms
    burn_out: {average: 300 mW, peak: 15 W, energy: 30 uJ}
  bridge: {type: none, imbalance: 1 uW, drift: 10 nW}
  overload: 120 mW
  noise: 55 nW
  noise_multipliers: [5.5, 3.89, 2.75, 1.94, 1.0, 0.85, 0.61, 0.49, 0.34, 0.24, 0.17]
  stale_zero: 300 nW
  zero_limit: 10 uW
