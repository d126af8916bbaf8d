//! Dictionary-coded text: each distinct string is held once.

use std::sync::Arc;

use indexmap::IndexSet;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

type Dictionary = IndexSet<Box<str>, foldhash::fast::RandomState>;

pub(crate) type Meanings = foldhash::HashMap<Box<str>, f64>;

/// The code of a missing cell.
pub(crate) const NO_TEXT: u32 = u32::MAX;

/// Subsets share their parent's dictionary, which may therefore hold words that no row uses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Texts {
    pub(crate) codes: Vec<u32>,
    dictionary: Arc<Dictionary>,
    /// The numbers that words stand for: Stata's labelled values, or `1,5` amid stray text.
    pub(crate) meanings: Option<Arc<Meanings>>,
}

impl Texts {
    pub(crate) fn get(&self, row: usize) -> Option<&str> {
        self.word(self.codes[row])
    }

    pub(crate) fn word(&self, code: u32) -> Option<&str> {
        self.dictionary.get_index(code as usize).map(|word| &**word)
    }

    /// The number that `word` stands for or spells.
    pub(crate) fn number(&self, word: &str) -> Option<f64> {
        match &self.meanings {
            Some(meanings) => meanings.get(word).copied(),
            None => word.parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }

    pub(crate) fn has(&self, word: &str) -> bool {
        self.dictionary.contains(word)
    }

    pub(crate) fn words(&self) -> impl ExactSizeIterator<Item = &str> {
        self.dictionary.iter().map(|word| &**word)
    }

    /// The code of `word`, which joins the dictionary if it is new. Empty text is missing.
    pub(crate) fn intern(&mut self, word: &str) -> u32 {
        if word.is_empty() {
            return NO_TEXT;
        }
        let known = self.dictionary.get_index_of(word);
        known.unwrap_or_else(|| Arc::make_mut(&mut self.dictionary).insert_full(word.into()).0)
            as u32
    }

    pub(crate) fn push(&mut self, word: &str) {
        let code = self.intern(word);
        self.codes.push(code);
    }

    /// Other rows over the same dictionary.
    pub(crate) fn with_codes(&self, codes: Vec<u32>) -> Self {
        Self { codes, dictionary: Arc::clone(&self.dictionary), meanings: self.meanings.clone() }
    }

    pub(crate) fn append(&mut self, other: &Self) {
        if self.meanings.as_ref().map(Arc::as_ptr) != other.meanings.as_ref().map(Arc::as_ptr) {
            self.learn_meanings(other);
        }
        if Arc::ptr_eq(&self.dictionary, &other.dictionary) {
            self.codes.extend_from_slice(&other.codes);
        } else {
            let codes = other.map(NO_TEXT, |word| self.intern(word));
            self.codes.extend(codes);
        }
    }

    fn learn_meanings(&mut self, other: &Self) {
        let meaning = |texts: &Self, word: &str| Some((Box::from(word), texts.number(word)?));
        let own = self.meanings.take();
        let mut meanings = own.unwrap_or_else(|| {
            Arc::new(self.words().filter_map(|word| meaning(self, word)).collect())
        });
        let known = Arc::make_mut(&mut meanings);
        other.map((), |word| known.extend(meaning(other, word)));
        self.meanings = Some(meanings);
    }

    /// `convert` of each row's word, in time proportional to the rows however large the
    /// dictionary. Words that no row uses are not converted.
    pub(crate) fn map<'a, T: Copy>(
        &'a self,
        missing: T,
        mut convert: impl FnMut(&'a str) -> T,
    ) -> Vec<T> {
        let mut convert = |code| self.word(code).map_or(missing, &mut convert);
        if self.dictionary.len() >= self.codes.len() {
            return self.codes.iter().map(|&code| convert(code)).collect();
        }
        let mut converted = vec![None; self.dictionary.len()];
        let cached = |&code: &u32| match converted.get_mut(code as usize) {
            Some(slot) => *slot.get_or_insert_with(|| convert(code)),
            None => missing,
        };
        self.codes.iter().map(cached).collect()
    }
}

impl PartialEq for Texts {
    fn eq(&self, other: &Self) -> bool {
        self.codes.len() == other.codes.len()
            && (0..self.codes.len()).all(|row| self.get(row) == other.get(row))
    }
}

/// Equal columns serialise to equal bytes, since stored objects are named by their content.
impl Serialize for Texts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut used = IndexSet::<&str, foldhash::fast::RandomState>::default();
        let codes = self.map(0, |word| used.insert_full(word).0 as u32 + 1);
        let meanings: Option<Vec<Option<f64>>> =
            self.meanings.as_ref().map(|_| used.iter().map(|word| self.number(word)).collect());
        (used, codes, meanings).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (dictionary, mut codes, numbers) =
            <(Dictionary, Vec<u32>, Option<Vec<Option<f64>>>)>::deserialize(deserializer)?;
        let meanings = numbers.map(|numbers| {
            let pairs = dictionary.iter().zip(numbers);
            Arc::new(pairs.filter_map(|(word, number)| Some((word.clone(), number?))).collect())
        });
        codes.iter_mut().for_each(|code| *code = code.wrapping_sub(1));
        Ok(Self { codes, dictionary: Arc::new(dictionary), meanings })
    }
}
