//! The screens of a run, in the order of their tabs.
//!
//! The same order gives each screen its number key, and decides where the Tab key goes next.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Screen {
    Run,
    Results,
    Instruments,
    Explain,
    Log,
}

impl Screen {
    pub const ALL: [Self; 5] =
        [Self::Run, Self::Results, Self::Instruments, Self::Explain, Self::Log];

    pub fn name(self) -> &'static str {
        ["Run", "Results", "Instruments", "Explain", "Log"][self as usize]
    }
}
