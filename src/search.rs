//! Searches in short texts, such as a header's value. There the set-up of `memchr` and of `str`'s
//! patterns costs more than the search.

/// The offset of the first byte that is wanted. If `is_wanted` has no branches, the compiler tests
/// a block of bytes at once.
#[inline]
pub fn position(bytes: &[u8], is_wanted: impl Fn(u8) -> bool) -> Option<usize> {
    let Some(last) = bytes.len().checked_sub(BLOCK) else {
        return bytes.iter().position(|byte| is_wanted(*byte));
    };
    let mut start = 0;
    loop {
        let mut block: [u8; BLOCK] = *bytes[start..].first_chunk()?;
        for byte in &mut block {
            *byte = if is_wanted(*byte) { u8::MAX } else { 0 };
        }
        match u128::from_le_bytes(block) {
            0 if start == last => return None,
            // The last block overlaps the one before it.
            0 => start = last.min(start + BLOCK),
            hits => return Some(start + hits.trailing_zeros() as usize / 8),
        }
    }
}

#[inline]
pub fn has_any(text: &str, is_wanted: impl Fn(u8) -> bool) -> bool {
    position(text.as_bytes(), is_wanted).is_some()
}

/// `str::split_once` for an ASCII separator.
#[inline]
pub fn cut(text: &str, separator: u8) -> Option<(&str, &str)> {
    cut_by(text, |byte| byte == separator)
}

/// The same at the first space or tab.
pub fn cut_at_space(text: &str) -> Option<(&str, &str)> {
    cut_by(text, |byte| (byte == b' ') | (byte == b'\t'))
}

#[inline]
fn cut_by(text: &str, is_separator: impl Fn(u8) -> bool) -> Option<(&str, &str)> {
    let at = position(text.as_bytes(), is_separator)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

const BLOCK: usize = 16;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn first_byte_is_found_at_any_place_of_any_length() {
        for length in 0..4 * BLOCK {
            let mut bytes = vec![0; length];
            assert_eq!(position(&bytes, |byte| byte == 1), None);
            for at in (0..length).rev() {
                bytes[at] = 1;
                assert_eq!(position(&bytes, |byte| byte == 1), Some(at));
            }
        }
    }
}
