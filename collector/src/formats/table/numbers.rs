//! Numbers as spreadsheets of any country write them.

use crevasse_model::unit;

use crate::formats::error::quote;
use crate::formats::options::Decimal;

const MISSING: &[&str] = &[
    "", "-", "--", "–", "—", "na", "n/a", "n.a.", "null", "none", "nan",
];
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Whether a cell says that there is no value. Spreadsheets write errors as `#DIV/0!`.
pub fn is_missing(cell: &str) -> bool {
    cell.starts_with('#') || MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Whether a cell holds a number, with either decimal mark.
pub fn is_number(cell: &str) -> bool {
    Numbers::new(None, false).read(cell, 0).is_some()
}

/// Reads the numbers of one file. `1,234` and `1.234` are read as fractions, and [`Self::doubt`]
/// says afterwards whether the other cells bear that out.
pub struct Numbers {
    stated: Option<Decimal>,
    /// Semicolons between cells are a sign of decimal commas.
    semicolons: bool,
    point: Evidence,
    comma: Evidence,
}

#[derive(Default)]
struct Evidence {
    /// Some number has this mark where it cannot separate thousands.
    decimal: bool,
    /// The first row and cell in which it could be either.
    doubtful: Option<(u64, String)>,
}

impl Numbers {
    pub fn new(stated: Option<Decimal>, semicolons: bool) -> Self {
        Self {
            stated,
            semicolons,
            point: Evidence::default(),
            comma: Evidence::default(),
        }
    }

    /// The number in a cell, and the unit written after it, if any. A missing value is NaN.
    pub fn read<'a>(&mut self, cell: &'a str, row: u64) -> Option<(f64, &'a str)> {
        // Nearly every cell of nearly every file ends here, with nothing more to learn from it.
        let three_decimals = cell.len() > 4 && cell.as_bytes()[cell.len() - 4] == b'.';
        if self.stated != Some(Decimal::Comma)
            && ((self.point.decimal && !three_decimals) || !cell.contains('.'))
            && let Ok(value) = cell.parse()
        {
            return Some((value, ""));
        }
        if is_missing(cell) {
            return Some((f64::NAN, ""));
        }
        if let Some(value) = self.bare(cell, row) {
            return Some((value, ""));
        }
        let start = cell.find(|c: char| (c.is_alphabetic() && !"eE".contains(c)) || c == '%')?;
        let (number, unit) = cell.split_at(start);
        (unit == "%" || unit::direction(unit).is_some()).then_some(())?;
        Some((self.bare(number.trim_end(), row)?, unit))
    }

    fn bare(&mut self, cell: &str, row: u64) -> Option<f64> {
        let text = cell.replace('−', "-").replace(['D', 'd'], "e");
        let mark = match (self.stated, text.rfind('.'), text.rfind(',')) {
            (Some(stated), ..) => stated,
            (None, Some(point), Some(comma)) if comma > point => Decimal::Comma,
            (None, None, Some(_)) if text.matches(',').count() == 1 => Decimal::Comma,
            (None, Some(_), None) if text.matches('.').count() > 1 => Decimal::Comma,
            _ => Decimal::Point,
        };
        let (decimal, thousands, evidence) = match mark {
            Decimal::Point => ('.', ',', &mut self.point),
            Decimal::Comma => (',', '.', &mut self.comma),
        };
        let (whole, fraction) = text.split_once(decimal).unzip();
        let groups: Vec<&str> = whole
            .unwrap_or(&text)
            .split(|c| c == thousands || GROUPING.contains(&c))
            .collect();
        if groups.len() > 1 && !(leads(groups[0]) && groups[1..].iter().all(|g| is_group(g))) {
            return None;
        }
        let value = match fraction {
            Some(fraction) => format!("{}.{fraction}", groups.concat()),
            None => groups.concat(),
        };
        let value = value.parse().ok()?;
        if groups.len() == 1 && leads(groups[0]) && fraction.is_some_and(is_group) {
            evidence
                .doubtful
                .get_or_insert_with(|| (row, cell.to_owned()));
        } else if fraction.is_some() || text.contains(thousands) {
            evidence.decimal = true;
        }
        Some(value)
    }

    /// The row of a number that may have been misread, and why.
    pub fn doubt(&self) -> Option<(u64, String)> {
        let commas_are_decimal = !self.point.decimal
            && (self.comma.decimal || (self.semicolons && self.point.doubtful.is_none()));
        let comma = self.comma.doubtful.as_ref().filter(|_| !commas_are_decimal);
        let point = self.point.doubtful.as_ref().filter(|_| self.comma.decimal);
        let (row, cell) = comma.or(point).filter(|_| self.stated.is_none())?;
        let cause = "may be a fraction or thousands; say --decimal point or --decimal comma";
        Some((*row, format!("{} {cause}", quote(cell))))
    }
}

/// Whether digits could stand before the first separator of thousands.
fn leads(digits: &str) -> bool {
    let digits = digits.trim_start_matches(['+', '-']);
    (1..=3).contains(&digits.len()) && !digits.starts_with('0')
}

fn is_group(digits: &str) -> bool {
    digits.len() == 3 && digits.bytes().all(|byte| byte.is_ascii_digit())
}
