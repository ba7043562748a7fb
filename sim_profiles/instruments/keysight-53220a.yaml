# Keysight 53220A with option 115 (15 GHz channel 3). It has no gap-free mode, and cannot measure inside pulses.
extends: keysight-53230a
identity: Agilent Technologies,53220A,MY00053220,02.05-1519.666-1.19-4.15-127-155-35
options: '"115"'

settings:
  gate_s: {min: 100 us, step: 10 us}
  mode: {keywords: [AUTO, RECiprocal]}
  burst_auto: {header: null}
  burst_narrow: null
  burst_delay_s: null
  burst_gate_s: null
  burst_level_db: null

actions:
  "CONFigure[:SCALar]:FREQuency:PRF": null
  "CONFigure[:SCALar]:FREQuency:PRI": null
  "CONFigure[:SCALar]:FREQuency:BURSt": null
  "CONFigure[:SCALar]:PWIDth:BURSt": null
  "CONFigure[:SCALar]:NWIDth:BURSt": null
  "MEASure[:SCALar]:FREQuency:PRF?": null
  "MEASure[:SCALar]:FREQuency:PRI?": null
  "MEASure[:SCALar]:FREQuency:BURSt?": null
  "MEASure[:SCALar]:PWIDth:BURSt?": null
  "MEASure[:SCALar]:NWIDth:BURSt?": null

figures: {single_shot: 100 ps, enhanced: 10 ps, gate_factor: 10}
