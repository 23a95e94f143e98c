//! Numbers and units as design files spell them, whatever the locale.

use wide::u8x16;

/// No quantity comes near this, and in any unit it still fits an `f32`.
const LARGEST: f64 = 1e37;

/// The finite number at the start of `text`, and its length.
#[inline(always)]
pub fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    short_decimal(text).or_else(|| any_number(text))
}

fn any_number(text: &[u8]) -> Option<(f64, usize)> {
    plain_decimal(text)
        .or_else(|| fast_float2::parse_partial(text).ok().filter(|(value, _): &(f64, _)| value.abs() <= LARGEST))
}

/// Nearly every number is a few digits and a point. Both parts of its quotient are exact, so it rounds correctly.
#[inline(always)]
fn plain_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS_OF_TEN: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let is_negative = text.first() == Some(&b'-');
    let (mut at, mut digits) = (usize::from(is_negative), 0u64);
    let take_digits = |at: &mut usize, digits: &mut u64| {
        let start = *at;
        while let Some(digit) = text.get(*at).map(|byte| byte.wrapping_sub(b'0')).filter(|digit| *digit < 10) {
            *digits = digits.wrapping_mul(10).wrapping_add(u64::from(digit));
            *at += 1;
        }
        *at - start
    };
    let whole = take_digits(&mut at, &mut digits);
    let mut decimals = 0;
    if text.get(at) == Some(&b'.') {
        at += 1;
        if let Some(word) = text[at..].first_chunk() {
            const SCALES: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
            let (value, count) = leading_digits(*word);
            (digits, decimals, at) = (digits.wrapping_mul(SCALES[count]).wrapping_add(value), count, at + count);
        }
        decimals += take_digits(&mut at, &mut digits);
    }
    if whole == 0 || whole + decimals >= POWERS_OF_TEN.len() || matches!(text.get(at), Some(b'e' | b'E')) {
        return None;
    }
    let value = digits as i64 as f64 / POWERS_OF_TEN[decimals];
    Some((if is_negative { -value } else { value }, at))
}

/// The value and the count of the digits that start eight bytes. It has no branch, as the count is hard to predict.
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let values = u64::from_le_bytes(bytes) ^ (0x30 * EACH);
    let not_digits = (((values & (0x7f * EACH)) + 0x76 * EACH) | values) & (0x80 * EACH);
    let count = not_digits.trailing_zeros() / 8;
    let ones = values.checked_shl(64 - 8 * count).unwrap_or(0);
    let twos = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100) + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    ((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff, count as usize)
}

/// How many bytes from `low` to `high` start `text`, up to sixteen.
#[inline(always)]
fn leading_within(text: &[u8], low: u8, high: u8) -> usize {
    text.first_chunk().map_or(0, |bytes| {
        let above = u8x16::new(*bytes) - u8x16::splat(low);
        above.min(u8x16::splat(high - low)).simd_eq(above).to_bitmask().trailing_ones() as usize
    })
}

/// How much white space starts `text`, up to sixteen bytes. Files are mostly indentation.
#[inline(always)]
pub fn leading_blanks(text: &[u8]) -> usize {
    leading_within(text, 0, b' ')
}

/// The same for all but white space.
#[inline(always)]
pub fn leading_word(text: &[u8]) -> usize {
    leading_within(text, b' ' + 1, u8::MAX)
}

/// The same for small letters and underscores, which most keywords consist of.
#[inline(always)]
pub fn leading_letters(text: &[u8]) -> usize {
    leading_within(text, b'_', b'z')
}

/// A digit, a point and up to eight more, as tables have by the million.
#[inline(always)]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS_OF_TEN: [f64; 9] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];
    const SCALES: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    let bytes: &[u8; 11] = text.first_chunk()?;
    let (whole, (part, count)) = (bytes[0].wrapping_sub(b'0'), leading_digits(*bytes[2..].first_chunk()?));
    let is_whole = whole < 10 && bytes[1] == b'.' && bytes[2 + count] < b'0';
    is_whole.then(|| ((u64::from(whole) * SCALES[count] + part) as i64 as f64 / POWERS_OF_TEN[count], 2 + count))
}

/// `None` unless all of `text` is one finite number.
#[inline]
pub fn whole_number(text: &str) -> Option<f64> {
    leading_number(text.as_bytes()).filter(|(_, length)| *length == text.len()).map(|(value, _)| value)
}

/// A power of ten.
#[derive(Clone, Copy)]
pub enum Scale {
    Femto = -15,
    Pico = -12,
    One = 0,
    Kilo = 3,
}

/// How many of `scale` a unit such as `10ps` or `1 KOHM` is. `symbol` is in lower case.
pub fn unit(text: &str, symbol: &str, scale: Scale) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase();
    let (count, length) = leading_number(text.as_bytes()).unwrap_or((1.0, 0));
    let exponent = match text[length..].trim_start().strip_suffix(symbol)? {
        "f" => -15,
        "p" => -12,
        "n" => -9,
        "u" | "µ" => -6,
        "m" => -3,
        "" => 0,
        "k" => 3,
        _ => return None,
    };
    let factor: f64 = format!("1e{}", exponent - scale as i32).parse().ok()?;
    (1e-9..=1e9).contains(&count).then_some(count * factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let value = (random.f64() - 0.5) * 10f64.powi(random.i32(-6..12));
            let decimals = random.usize(0..18);
            for text in [format!("{value:.decimals$}"), format!("{value:.decimals$e}")] {
                assert_eq!(whole_number(&text), text.parse().ok(), "{text}");
                let followed = format!("{text}, 12:µ/345678");
                assert_eq!(leading_number(followed.as_bytes()), text.parse().ok().map(|value| (value, text.len())));
            }
        }
    }

    #[test]
    fn takes_every_spelling_and_nothing_else() {
        assert_eq!([".5", "+2", "3.", "1E-3"].map(whole_number), [0.5, 2.0, 3.0, 0.001].map(Some));
        assert_eq!(["", "-", "nan", "inf", "1e999", "0,25", "1.2.3"].map(whole_number), [None; 7]);
    }

    #[test]
    fn scales_units() {
        assert_eq!(unit("10ps", "s", Scale::Pico), Some(10.0));
        assert_eq!(unit("1 PF", "f", Scale::Femto), Some(1000.0));
        assert_eq!(unit("1 OHM", "ohm", Scale::Kilo), Some(0.001));
        assert_eq!(unit("0ns", "s", Scale::Pico), None);
        assert_eq!(unit("1pf", "s", Scale::Pico), None);
    }
}
