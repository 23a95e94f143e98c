//! Functions of up to six variables, as one word.

use std::ops::{BitAnd, BitOr, BitXor, Not};

pub const MOST_INPUTS: usize = 6;

const VARIABLES: [u64; MOST_INPUTS] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

/// Bit `i` is the value where the variables spell `i`. A function of fewer variables repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Truth(pub u64);

/// A product of literals, as masks of variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cube {
    pub high: u8,
    pub low: u8,
}

impl Cube {
    pub fn variables(self) -> u8 {
        self.high | self.low
    }

    pub fn truth(self) -> Truth {
        members(self.variables())
            .fold(Truth::TRUE, |all, at| all & Truth::variable(at).flipped(self.low >> at & 1 == 1))
    }
}

/// The places of a mask's set bits.
pub fn members(mask: u8) -> impl Iterator<Item = usize> + Clone {
    (0..MOST_INPUTS).filter(move |at| mask >> at & 1 == 1)
}

impl Truth {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(!0);

    pub const fn variable(at: usize) -> Self {
        Self(VARIABLES[at])
    }

    /// From the first `2^count` bits.
    pub fn repeating(bits: u64, count: usize) -> Self {
        Self((count..MOST_INPUTS).fold(bits, |bits, at| bits | bits << (1 << at)))
    }

    pub fn flipped(self, flips: bool) -> Self {
        if flips { !self } else { self }
    }

    /// With the variable low, and with it high.
    pub fn cofactors(self, at: usize) -> [Self; 2] {
        let (low, high) = (self.0 & !VARIABLES[at], self.0 & VARIABLES[at]);
        [Self(low | low << (1 << at)), Self(high | high >> (1 << at))]
    }

    pub fn with_inverted(self, at: usize) -> Self {
        Self((self.0 & !VARIABLES[at]) << (1 << at) | (self.0 & VARIABLES[at]) >> (1 << at))
    }

    /// Exchanges two variables, of which `low` is not the later.
    pub fn swapped(self, low: usize, high: usize) -> Self {
        let (moving, shift) = (VARIABLES[low] & !VARIABLES[high], (1 << high) - (1 << low));
        Self(self.0 & !(moving | moving << shift) | (self.0 & moving) << shift | (self.0 >> shift) & moving)
    }

    pub fn depends_on(self, at: usize) -> bool {
        self != self.with_inverted(at)
    }

    pub fn support(self) -> u8 {
        (0..MOST_INPUTS).fold(0, |mask, at| mask | u8::from(self.depends_on(at)) << at)
    }

    /// Renumbers the variables of `mask` from zero. It must depend on no other.
    pub fn packed(self, mask: u8) -> Self {
        members(mask).enumerate().fold(self, |truth, (to, from)| truth.swapped(to, from))
    }

    /// Its values on 64 patterns of its inputs.
    pub fn apply(self, inputs: &[u64]) -> u64 {
        match inputs.split_last() {
            Some((last, rest)) if self != Self::FALSE && self != Self::TRUE => {
                let [low, high] = self.cofactors(rest.len());
                low.apply(rest) & !last | high.apply(rest) & last
            }
            _ => self.0,
        }
    }

    /// An irredundant sum of products, by Minato and Morreale's recursion.
    pub fn cubes(self) -> Vec<Cube> {
        let mut cubes = Vec::new();
        cover(self, self, MOST_INPUTS, Cube::default(), &mut cubes);
        cubes
    }
}

/// Covers all of `least` and no more than `most`, and returns what it covered.
pub fn cover(least: Truth, most: Truth, count: usize, path: Cube, cubes: &mut Vec<Cube>) -> Truth {
    if least == Truth::FALSE {
        return least;
    }
    let split = (0..count).rev().find(|at| least.depends_on(*at) || most.depends_on(*at));
    let Some(at) = split.filter(|_| most != Truth::TRUE) else {
        cubes.push(path);
        return Truth::TRUE;
    };
    let ([least_low, least_high], [most_low, most_high]) = (least.cofactors(at), most.cofactors(at));
    let low = cover(least_low & !most_high, most_low, at, Cube { low: path.low | 1 << at, ..path }, cubes);
    let high = cover(least_high & !most_low, most_high, at, Cube { high: path.high | 1 << at, ..path }, cubes);
    let rest = cover(least_low & !low | least_high & !high, most_low & most_high, at, path, cubes);
    low & !Truth::variable(at) | high & Truth::variable(at) | rest
}

impl Not for Truth {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

macro_rules! bitwise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Truth {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )*};
}
bitwise!(BitAnd bitand, BitOr bitor, BitXor bitxor);
