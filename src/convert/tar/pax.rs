//! The records of a pax extended header. They are read by their stated length, because values
//! may hold any byte, line breaks too.

use super::malformed;
use crate::error::Result;
use crate::format::entry::Timestamp;

/// Keys and their values, in the order of the header. A key may come more than once.
#[derive(Clone, Default)]
pub struct PaxRecords {
    pub pairs: Vec<(Vec<u8>, Vec<u8>)>,
}

pub fn decimal(text: &[u8]) -> Result<u64> {
    str::from_utf8(text.trim_ascii())
        .ok()
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| malformed("a number is not valid"))
}

impl PaxRecords {
    pub fn parse(mut bytes: &[u8]) -> Result<Self> {
        let mut records = Self::default();
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let space = memchr::memchr(b' ', bytes).unwrap_or(0);
            let len = decimal(&bytes[..space])?.try_into().unwrap_or(usize::MAX);
            let pair = bytes.get(space + 1..len).and_then(|record| record.strip_suffix(b"\n")).and_then(|record| {
                memchr::memchr(b'=', record).map(|equals| (record[..equals].trim_ascii_start(), &record[equals + 1..]))
            });
            let (key, value) = pair.ok_or_else(|| malformed("an extended header is not valid"))?;
            records.add(key, value);
            bytes = &bytes[len..];
        }
        Ok(records)
    }

    pub fn add(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.pairs.push((key.as_ref().to_vec(), value.as_ref().to_vec()));
    }

    /// The last value of `key`, even if it is empty.
    pub fn last(&self, key: &str) -> Option<&[u8]> {
        self.pairs.iter().rfind(|(known, _)| known == key.as_bytes()).map(|(_, value)| value.as_slice())
    }

    /// The last value counts, and an empty one means none.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.last(key).filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str) -> Result<Option<u64>> {
        self.get(key).map(decimal).transpose()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (key, value) in &self.pairs {
            // The length counts its own digits.
            let rest = key.len() + value.len() + 3;
            let len = rest + (rest + rest.to_string().len()).to_string().len();
            bytes.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
        }
        bytes
    }
}

const BILLION: i128 = 1_000_000_000;

pub fn parse_time(text: &[u8]) -> Result<Timestamp> {
    // Python writes very small and very large times with an exponent.
    if let Some(seconds) =
        str::from_utf8(text).ok().filter(|text| text.contains('e')).and_then(|text| text.parse::<f64>().ok())
    {
        return parse_time(format!("{seconds:.9}").as_bytes());
    }
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, fraction) =
        memchr::memchr(b'.', digits).map_or((digits, &[][..]), |dot| (&digits[..dot], &digits[dot + 1..]));
    let nine_digits: Vec<_> = fraction.iter().copied().chain([b'0'; 9]).take(9).collect();
    let magnitude = i128::from(decimal(&[b"0", whole].concat())?) * BILLION + i128::from(decimal(&nine_digits)?);
    let total = if digits.len() < text.len() { -magnitude } else { magnitude };
    let seconds = total.div_euclid(BILLION).try_into().map_err(|_| malformed("a time is out of range"))?;
    Ok(Timestamp { seconds, nanoseconds: total.rem_euclid(BILLION) as u32 })
}

pub fn format_time(time: Timestamp) -> String {
    let total = i128::from(time.seconds) * BILLION + i128::from(time.nanoseconds);
    format!("{}{}.{:09}", if total < 0 { "-" } else { "" }, total.abs() / BILLION, total.abs() % BILLION)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_time_counts_its_fraction_backwards() {
        let time = Timestamp { seconds: -2, nanoseconds: 750_000_000 };
        assert_eq!(parse_time(b"-1.25").unwrap(), time);
        assert_eq!(parse_time(b"-125e-02").unwrap(), time);
        assert_eq!(format_time(time), "-1.250000000");
    }

    #[test]
    fn records_of_every_length_come_back() {
        for len in 0..1100 {
            let mut records = PaxRecords::default();
            records.add("k", vec![b'\n'; len]);
            assert_eq!(PaxRecords::parse(&records.to_bytes()).unwrap().pairs, records.pairs);
        }
    }
}
