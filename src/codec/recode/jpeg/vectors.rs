//! Arithmetic on all tiles of a step at once, in forms that the compiler turns into vector instructions.

use super::wavefront::STRIP_ROWS;

/// One number for each tile of a step.
pub type StepValues = [i16; STRIP_ROWS];

/// So many rows fill a vector of AVX2.
pub const LANES: usize = 16;

/// One number in every lane. To spread a number out when it is needed takes longer than to multiply by it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct LaneFactor(pub [i16; LANES]);

impl From<i16> for LaneFactor {
    fn from(factor: i16) -> Self {
        Self([factor; _])
    }
}

pub const ZEROS: StepValues = [0; _];

/// Makes an array from an expression for each row of a strip, in a loop that compiles to vector instructions.
macro_rules! each_row {
    (|$row:ident| $number:expr) => {{
        $crate::codec::recode::jpeg::vectors::by_row(
            #[inline(always)]
            |$row: usize| $number,
        )
    }};
}
pub(super) use each_row;

#[inline(always)]
pub fn by_row<T: Copy + Default>(number_of: impl Fn(usize) -> T) -> [T; STRIP_ROWS] {
    let mut numbers = [T::default(); STRIP_ROWS];
    for (row, number) in numbers.iter_mut().enumerate() {
        *number = number_of(row);
    }
    numbers
}

/// Calls `work` with each row of a strip and its lane, in loops that compile to vector instructions.
#[inline(always)]
pub fn in_lanes(mut work: impl FnMut(usize, usize)) {
    for vector in 0..STRIP_ROWS / LANES {
        for lane in 0..LANES {
            work(vector * LANES + lane, lane);
        }
        keep_apart();
    }
}

/// The same as `saturating_abs`, in fewer instructions.
#[inline(always)]
pub fn magnitude(number: i16) -> i16 {
    number.max(-i16::MAX).abs()
}

#[inline(always)]
pub fn high_product(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b)) >> 16) as i16
}

#[inline(always)]
pub fn sign_product(a: i16, b: i16) -> i16 {
    a.clamp(-1, 1) * b.clamp(-1, 1)
}

/// Keeps the compiler from merging the code before and after, such as the turns of a loop whose body is vectors
/// already. What it makes of that is several times slower.
#[inline(always)]
pub fn keep_apart() {
    std::hint::black_box(());
}
