//! Numbers and durations as programs print them.

use crevasse_model::unit;

/// Reads a number as C++ or Fortran prints it. Fortran fills a field that is too narrow with `*`.
pub fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| match word {
        _ if word.starts_with('*') && word.bytes().all(|byte| byte == b'*') => Some(f64::NAN),
        _ => word.replace(['D', 'd'], "e").parse().ok(),
    })
}

/// The seconds in `1:02:03.5`, `2:03`, `1-01:02:03`, `1h 2m3.5s` or `1 min 30 s`.
pub fn duration(text: &str) -> Option<f64> {
    let is_digit = |c: char| c.is_ascii_digit() || c == '.';
    let plain = |digits: &str| {
        digits
            .parse::<f64>()
            .ok()
            .filter(|_| digits.chars().all(is_digit))
    };
    let mut rest = text.trim();
    if rest.contains(':') {
        let (days, clock) = rest.split_once('-').unwrap_or(("0", rest));
        let mut parts = clock.split(':');
        let seconds = parts
            .by_ref()
            .take(3)
            .try_fold(0.0, |sum, part| Some(sum * 60.0 + plain(part)?))?;
        return parts
            .next()
            .is_none()
            .then_some(plain(days)? * 86_400.0 + seconds);
    }
    let mut seconds = None;
    while !rest.is_empty() {
        let (digits, after) = rest.split_at(rest.find(|c| !is_digit(c))?);
        let (unit, after) = after.split_at(after.find(is_digit).unwrap_or(after.len()));
        let size = match unit.trim() {
            "m" => 60.0,
            unit => unit::seconds(unit)?,
        };
        seconds = Some(seconds.unwrap_or(0.0) + plain(digits)? * size);
        rest = after;
    }
    seconds
}

fn fractions(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split([' ', '\t', '|', '=', ':', ',', '(', ')']);
    words.filter(|word| word.contains('.') && number(word.trim_end_matches(['s', '%'])).is_some())
}

/// Whether a line has the numbers of a table's row.
pub fn has_several_numbers(line: &str) -> bool {
    fractions(line).nth(1).is_some()
}

/// Whether a line has a fraction, and a word or a unit for time.
pub fn may_hold_a_time(line: &str) -> bool {
    let is_about_time = |word: &str| {
        let word = word.to_ascii_lowercase();
        let unit = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        [
            "s", "ms", "us", "ns", "sec", "secs", "seconds", "elapsed", "took",
        ]
        .contains(&unit)
            || word.starts_with("tim")
            || word.ends_with("time")
    };
    let mut words = line.split(|c: char| !c.is_alphanumeric() && c != '.');
    fractions(line).next().is_some() && words.any(is_about_time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations() {
        for (text, seconds) in [
            ("00:01:30", Some(90.0)),
            ("1:30.5", Some(90.5)),
            ("1-00:00:01", Some(86_401.0)),
            ("1h 2m", Some(3_720.0)),
            ("2m 3.5s", Some(123.5)),
            ("1 min 30 s", Some(90.0)),
            ("1:2:3:4", None),
            ("3 apples", None),
            ("12", None),
            ("", None),
        ] {
            assert_eq!(duration(text), seconds, "{text}");
        }
    }
}
