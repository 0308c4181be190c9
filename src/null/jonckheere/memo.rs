//! One thread's recent answers, which columns with the same margins ask for again and again.

use rustc_hash::FxHashMap;

use super::Margins;
use super::stratum::write_key;
use crate::null::{Alternative, PValue};

/// Each of these keeps a thread's memory to a few megabytes.
const MAX_ANSWERS: usize = 50_000;
const MAX_KEY_WORDS: usize = 500_000;

/// The method that was asked for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Asked {
    Exact,
    Saddlepoint,
    Auto,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Question {
    margins: u32,
    twice: u64,
    alternative: Alternative,
    asked: Asked,
}

#[derive(Default)]
pub struct Memo {
    key: Vec<u32>,
    last_key: Vec<u32>,
    last_number: Option<u32>,
    numbers: FxHashMap<Box<[u32]>, u32>,
    key_words: usize,
    pub answers: FxHashMap<Question, PValue>,
}

impl Memo {
    /// Where the answer to these arguments is kept, until the next call.
    #[inline]
    pub fn question(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
        asked: Asked,
    ) -> Question {
        if self.answers.len() >= MAX_ANSWERS || self.key_words >= MAX_KEY_WORDS {
            self.answers.clear();
            self.numbers.clear();
            (self.key_words, self.last_number) = (0, None);
        }
        self.key.clear();
        for &margins in strata {
            write_key(margins, &mut self.key);
        }
        let margins = match self.last_number {
            Some(number) if self.key == self.last_key => number,
            _ => self.number_of_key(),
        };
        Question {
            margins,
            twice,
            alternative,
            asked,
        }
    }

    fn number_of_key(&mut self) -> u32 {
        let number = self
            .numbers
            .get(self.key.as_slice())
            .copied()
            .unwrap_or_else(|| {
                let number = self.numbers.len() as u32;
                self.numbers.insert(self.key.as_slice().into(), number);
                self.key_words += self.key.len();
                number
            });
        std::mem::swap(&mut self.key, &mut self.last_key);
        self.last_number = Some(number);
        number
    }
}
