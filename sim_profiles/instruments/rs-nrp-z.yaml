# Rohde & Schwarz NRP-Z51, the older thermal sensor: watts only, and numbers for every state, with 1 for off and 2 for
# on. Never compared with hardware; the identity and the numbers of the keywords are unconfirmed.
extends: rs-nrp
identity: ROHDE&SCHWARZ,NRP-Z51,100051,04.18

settings:
  unit: {header: null}
  offset_on: &numbered {replies: {false: "1", true: "2"}}
  duty_on: *numbered
  count_auto: *numbered
  averaging: *numbered
  continuous: *numbered
  buffered: *numbered
  settled: *numbered
  function: {replies: {"POWer:AVG": "1"}}
  trigger_source: {replies: {HOLD: "1", IMM: "2", INT: "4", BUS: "8", EXT: "16"}}

hostile:
  - "SENS:FREQ 17 GHz;:SENS:CORR:OFFS 13;OFFS:STAT ON;:SENS:CORR:DCYC 5;DCYC:STAT ON"
  - "SENS:AVER:COUN:AUTO OFF;:SENS:AVER:COUN 65536;TCON MOV;:SENS:POW:AVG:APER 0.3"
  - "FORM REAL,32;:FORM:BORD SWAP;:TRIG:SOUR HOLD;:INIT:CONT ON"
  - "NONSENSE"

figures: {reply_fields: 3}
