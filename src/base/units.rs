//! Physical quantities. Inside, time is in ps, capacitance in fF and resistance in kΩ, so R·C is a time.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use serde::{Deserialize, Serialize};

macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident($number:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
        #[repr(transparent)]
        pub struct $name(pub $number);

        #[allow(dead_code, reason = "not every quantity needs every operation")]
        impl $name {
            pub const ZERO: Self = Self(0.0);
            pub const INFINITY: Self = Self(<$number>::INFINITY);

            #[inline(always)]
            pub fn min(self, other: Self) -> Self {
                if other < self { other } else { self }
            }

            #[inline(always)]
            pub fn max(self, other: Self) -> Self {
                if other > self { other } else { self }
            }

            #[inline(always)]
            pub fn is_finite(self) -> bool {
                self.0.is_finite()
            }

            pub fn total_cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.0.total_cmp(&other.0)
            }
        }

        impl Add for $name {
            type Output = Self;
            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self(self.0 + other.0)
            }
        }

        impl Sub for $name {
            type Output = Self;
            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self(self.0 - other.0)
            }
        }

        impl Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }

        impl AddAssign for $name {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                self.0 += other.0;
            }
        }

        impl SubAssign for $name {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                self.0 -= other.0;
            }
        }

        impl Mul<$number> for $name {
            type Output = Self;
            #[inline(always)]
            fn mul(self, factor: $number) -> Self {
                Self(self.0 * factor)
            }
        }

        impl Div for $name {
            type Output = $number;
            #[inline(always)]
            fn div(self, other: Self) -> $number {
                self.0 / other.0
            }
        }

        /// Totals are kept in `f64` until the end.
        impl Sum for $name {
            fn sum<S: Iterator<Item = Self>>(terms: S) -> Self {
                Self(terms.fold(0.0, |total: f64, term| total + f64::from(term.0)) as $number)
            }
        }
    };
}

quantity!(
    /// Picoseconds.
    Time(f32)
);
quantity!(
    /// Femtofarads.
    Capacitance(f32)
);
quantity!(
    /// Kilohms.
    Resistance(f32)
);
quantity!(
    /// Watts.
    Power(f64)
);

quantity!(
    /// The library's own unit of area, usually µm².
    Area(f64)
);

impl Mul<Capacitance> for Resistance {
    type Output = Time;

    #[inline(always)]
    fn mul(self, load: Capacitance) -> Time {
        Time(self.0 * load.0)
    }
}

/// What the number 1 means in a file, a command or a report.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub time: Time,
    pub capacitance: Capacitance,
    pub resistance: Resistance,
    pub power: Power,
    pub volts: f32,
    /// Only scripts ask for it.
    #[serde(deserialize_with = "super::since_format_2")]
    pub amperes: Option<f32>,
}

/// Liberty's defaults: ns, pF, kΩ, nW and V.
impl Default for Units {
    fn default() -> Self {
        Self {
            time: Time(1000.0),
            capacitance: Capacitance(1000.0),
            resistance: Resistance(1.0),
            power: Power(1e-9),
            volts: 1.0,
            amperes: None,
        }
    }
}
