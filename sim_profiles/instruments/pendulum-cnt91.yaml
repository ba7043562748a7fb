# Pendulum CNT-91 with a 20 GHz input C: a CNT-90 with gap-free arrays, which can be read while they are measured.
extends: pendulum-cnt90
identity: PENDULUM, CNT-91, 900091, V1.27 16 Mar 2011

settings:
  batch: {header: "FORMat:SMAX", min: 4, max: 10000, persistent: true}

actions:
  "FETCh:ARRay?": {args: [{type: integer, min: -10000, max: 10000, keywords: {MAXimum: MAX}}]}
  "READ:ARRay?": {args: [{type: integer, min: 1, max: 10000, keywords: {MAXimum: MAX}}]}
  "CONFigure:ARRay:FREQuency:BTBack": {do: configure_array, args: raw, given: {function: FREQ, gap_free: true}}
  "CONFigure:ARRay:PERiod:BTBack": {do: configure_array, args: raw, given: {function: PER, gap_free: true}}
  "MEASure:ARRay:FREQuency:BTBack?": {do: measure_array, args: raw, given: {function: FREQ, gap_free: true}}

figures: {single_shot: 50 ps, enhanced: 50 ps, silent_without_signal: false}

hostile:
  - "CONF:ARR:PER:BTB (7),(@2);:ACQ:APER 100;:ARM:SOUR EXT4;COUN 3"
  - "FORM PACK;:FORM:BORD SWAP;TINF ON;SMAX 4;:SYST:TOUT OFF;:INIT:CONT ON"
  - "SYST:LANG COMP"
  - "NO:SUCH:COMMAND"
