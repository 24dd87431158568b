//! Arithmetic on all tiles of a step at once, in forms that the compiler turns into vector instructions.

use super::wavefront::STRIP_ROWS;

/// One number for each tile of a step.
pub type StepValues = [i16; STRIP_ROWS];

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
