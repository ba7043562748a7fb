# Keysight InfiniiVision DSO-X 3024T. The presets, noise and record lengths are typical, not confirmed.
behaviour: scope
identity: KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY00003024,07.30.2019051434
style: {real: "+.8E", exponent_digits: 2, block_digits: 8}
out_of_range: clamp-and-report
errors_in_status_byte: false
error_queue_length: 30
suffixes: {channel: [1, 4]}
errors:
  no-data: [109, No Data For Operation]

settings:
  scale_s: {header: "TIMebase[:MAIN]:SCALe", unit: s, min: 2 ns, max: 50 s, preset: 100 us}
  range_s: {header: "TIMebase[:MAIN]:RANGe", unit: s, min: 20 ns, max: 500 s, preset: 1 ms}
  position_s: {header: "TIMebase[:MAIN]:POSition|DELay", unit: s, min: -500 s, max: 500 s, preset: 0}
  reference: {header: "TIMebase:REFerence", keywords: [LEFT, CENTer, RIGHt], preset: CENT}
  timebase_mode: {header: "TIMebase:MODE", keywords: [MAIN], preset: MAIN}
  scale_v: {header: "CHANnel<channel>:SCALe", unit: V, preset: 5}
  range_v: {header: "CHANnel<channel>:RANGe", unit: V, preset: 40}
  offset_v: {header: "CHANnel<channel>:OFFSet", unit: V, preset: 0}
  coupling: {header: "CHANnel<channel>:COUPling", keywords: [AC, DC], preset: DC}
  shown: {header: "CHANnel<channel>:DISPlay", preset: false}
  probe: {header: "CHANnel<channel>:PROBe", min: 0.001, max: 10000, preset: 10}
  limited: {header: "CHANnel<channel>:BWLimit", preset: false}
  inverted: {header: "CHANnel<channel>:INVert", preset: false}
  ohm: {header: "CHANnel<channel>:IMPedance", keywords: {ONEMeg: 1000000, FIFTy: 50}, preset: 1000000}
  trigger_mode: {header: "TRIGger:MODE", keywords: [EDGE], preset: EDGE}
  trigger_channel:
    header: "TRIGger[:EDGE]:SOURce"
    keywords: {CHANnel1: 1, CHANnel2: 2, CHANnel3: 3, CHANnel4: 4, EXTernal: 0}
    preset: 1
  level_v: {header: "TRIGger[:EDGE]:LEVel", unit: V, access: query, preset: 0}
  slope: {header: "TRIGger[:EDGE]:SLOPe", keywords: [POSitive, NEGative, EITHer], preset: POS}
  sweep: {header: "TRIGger:SWEep", keywords: [AUTO, NORMal], preset: AUTO}
  kind: {header: "ACQuire:TYPE", keywords: [NORMal, AVERage, HRESolution, PEAK], preset: NORM}
  count: {header: "ACQuire:COUNt", type: integer, min: 2, max: 65536, preset: 8}
  complete: {header: "ACQuire:COMPlete", type: integer, min: 100, max: 100, preset: 100}
  waveform_channel:
    header: "WAVeform:SOURce"
    keywords: &channels {CHANnel1: 1, CHANnel2: 2, CHANnel3: 3, CHANnel4: 4}
    preset: 1
  waveform_points:
    {header: "WAVeform:POINts", type: integer, min: 100, max: 8000000, keywords: {MAXimum: MAX}, preset: 1000}
  waveform_points_mode: {header: "WAVeform:POINts:MODE", keywords: [NORMal, MAXimum, RAW], preset: NORM}
  waveform_format: {header: "WAVeform:FORMat", keywords: [BYTE, WORD, ASCii], preset: BYTE}
  waveform_unsigned: {header: "WAVeform:UNSigned", preset: true}
  waveform_order: {header: "WAVeform:BYTeorder", keywords: [MSBFirst, LSBFirst], preset: MSBF}

actions:
  "SYSTem:PRESet": reset
  "RUN": run
  "STOP": stop
  "SINGle": single
  "DIGitize": {do: digitize, args: [&source {keywords: *channels, optional: true}, *source, *source, *source]}
  "TRIGger[:EDGE]:LEVel": {do: level, args: [{unit: V}, *source]}
  "TRIGger:FORCe": force
  "AER?": armed
  "TER?": triggered
  "OPERegister:CONDition?": condition
  "TIMebase?": timebase_summary
  "CHANnel<channel>?": channel_summary
  "WAVeform:DATA?": data
  "WAVeform:PREamble?": preamble
  "WAVeform:COUNt?": {do: preamble, given: {item: 4}}
  "WAVeform:XINCrement?": {do: preamble, given: {item: 5}}
  "WAVeform:XORigin?": {do: preamble, given: {item: 6}}
  "WAVeform:XREFerence?": {do: preamble, given: {item: 7}}
  "WAVeform:YINCrement?": {do: preamble, given: {item: 8}}
  "WAVeform:YORigin?": {do: preamble, given: {item: 9}}
  "WAVeform:YREFerence?": {do: preamble, given: {item: 10}}

figures:
  bandwidth: 200 MHz
  limited_bandwidth: 20 MHz
  timebase_tolerance: 2 ppm
  sample_rate: 5 GHz
  record_lengths: [100, 250, 500, 1000, 2000, 5000, 10000, 20000, 50000, 62500, 100000, 200000, 500000, 1000000, 2000000]
  measurement_record: 62500
  gain_accuracy: 1 %
  noise: 150 uV
  noise_divisions: 0.02
  auto_trigger: 50 ms
  rearm: 20 us

hostile:
  - "CHAN1:PROB 100;COUP AC;INV ON;BWL ON;OFFS 30;DISP OFF;:CHAN3:DISP ON"
  - "TIM:SCAL 1;POS 2;REF RIGH;:ACQ:TYPE AVER;COUN 4096"
  - "TRIG:SOUR EXT;SLOP NEG;LEV 4;SWE NORM"
  - "WAV:SOUR CHAN3;FORM ASC;UNS 0;BYT LSBF;POIN 100;POIN:MODE RAW"
  - "STOP"
  - "NO:SUCH:COMMAND"
