#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| outcry::fuzzing::sessions(data));
