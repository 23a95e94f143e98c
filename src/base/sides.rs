//! The two splits of every timing value: rise or fall, and early or late.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// The direction of a signal's transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Edge {
    Rise,
    Fall,
}

/// Early (`-min`, hold) or late (`-max`, setup).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Bound {
    Early,
    Late,
}

macro_rules! pair {
    ($pair:ident, $side:ident, $first:ident, $second:ident) => {
        impl $side {
            pub const BOTH: [Self; 2] = [Self::$first, Self::$second];

            #[inline(always)]
            pub fn opposite(self) -> Self {
                match self {
                    Self::$first => Self::$second,
                    Self::$second => Self::$first,
                }
            }
        }

        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        pub struct $pair<T>(pub [T; 2]);

        impl<T> $pair<T> {
            #[inline(always)]
            pub fn from_fn(mut value: impl FnMut($side) -> T) -> Self {
                Self([value($side::$first), value($side::$second)])
            }

            #[inline(always)]
            pub fn both(value: T) -> Self
            where
                T: Clone,
            {
                Self([value.clone(), value])
            }
        }

        impl<T> Index<$side> for $pair<T> {
            type Output = T;

            #[inline(always)]
            fn index(&self, side: $side) -> &T {
                &self.0[side as usize]
            }
        }

        impl<T> IndexMut<$side> for $pair<T> {
            #[inline(always)]
            fn index_mut(&mut self, side: $side) -> &mut T {
                &mut self.0[side as usize]
            }
        }
    };
}

pair!(ByEdge, Edge, Rise, Fall);
pair!(ByBound, Bound, Early, Late);

/// One value for each bound and edge: `quad[bound][edge]`.
pub type Quad<T> = ByBound<ByEdge<T>>;

impl<T: Clone> Quad<T> {
    #[inline(always)]
    pub fn all(value: T) -> Self {
        ByBound::both(ByEdge::both(value))
    }

    #[inline(always)]
    pub fn each(mut value: impl FnMut(Bound, Edge) -> T) -> Self {
        ByBound::from_fn(|bound| ByEdge::from_fn(|edge| value(bound, edge)))
    }
}
