//! Where each of a tile's 64 coefficients lies, and which others are near it.
//!
//! A plane is the same coefficient of all tiles. Planes are numbered in zigzag order, and coded from the last to the
//! first. So the higher frequencies of a tile are known when a lower one is predicted.

/// Stands for a neighbour that is outside the tile. Its coefficients count as zero.
pub const NO_PLANE: usize = 64;
/// The axis along a column, on which the neighbouring tile is the one above.
pub const VERTICAL: usize = 0;
/// The axis along a row, on which the neighbouring tile is the one to the left.
pub const HORIZONTAL: usize = 1;
/// Zigzag order takes the planes by diagonals, on each of which row and column have one sum.
pub const DIAGONALS: usize = 15;
pub const PLANE_CLASSES: usize = 8;

/// What the predictor needs to know of one plane.
#[derive(Clone, Copy)]
pub struct PlaneShape {
    /// Its row and its column, which are its frequencies on the two axes.
    pub frequencies: [usize; 2],
    /// The axis with the lower frequency comes first, so that a plane and its mirror image have like weights.
    pub axes: [usize; 2],
    /// Planes of one class have like weights.
    pub class: usize,
    /// By axis, the planes one and two frequencies higher.
    pub higher: [[usize; 2]; 2],
    /// By axis, the plane one frequency lower, unless that is DC.
    pub lower: [usize; 2],
    /// The plane that is one higher on both axes.
    pub corner: usize,
    /// Higher planes that are further away.
    pub ring: [usize; 5],
}

impl PlaneShape {
    pub fn diagonal(&self) -> usize {
        self.frequencies[VERTICAL] + self.frequencies[HORIZONTAL]
    }
}

/// The zigzag number of the coefficient in a row and a column.
const fn plane_at(row: usize, column: usize) -> usize {
    if row > 7 || column > 7 {
        return NO_PLANE;
    }
    let diagonal = row + column;
    if diagonal > 7 {
        return 63 - plane_at(7 - row, 7 - column);
    }
    diagonal * (diagonal + 1) / 2 + if diagonal % 2 == 1 { row } else { column }
}

/// The number of planes on the first so many diagonals.
pub fn planes_up_to(diagonals: usize) -> usize {
    if diagonals <= 8 { diagonals * (diagonals + 1) / 2 } else { 64 - planes_up_to(DIAGONALS - diagonals) }
}

const fn shape_at(row: usize, column: usize) -> PlaneShape {
    let class = match if row <= column { (row, column) } else { (column, row) } {
        (0, 0) => 0,
        (0, 1) => 1,
        (0, 2..=3) => 2,
        (0, _) => 3,
        (1, 1..=3) => 4,
        (1, _) => 5,
        (_, ..=4) => 6,
        _ => 7,
    };
    let is_next_to_dc = row + column == 1;
    PlaneShape {
        frequencies: [row, column],
        axes: if row <= column { [VERTICAL, HORIZONTAL] } else { [HORIZONTAL, VERTICAL] },
        class,
        higher: [
            [plane_at(row + 1, column), plane_at(row + 2, column)],
            [plane_at(row, column + 1), plane_at(row, column + 2)],
        ],
        lower: [
            if row == 0 || is_next_to_dc { NO_PLANE } else { plane_at(row - 1, column) },
            if column == 0 || is_next_to_dc { NO_PLANE } else { plane_at(row, column - 1) },
        ],
        corner: plane_at(row + 1, column + 1),
        ring: [
            plane_at(row + 3, column),
            plane_at(row + 2, column + 1),
            plane_at(row + 2, column + 2),
            plane_at(row + 1, column + 2),
            plane_at(row, column + 3),
        ],
    }
}

pub static PLANES: [PlaneShape; 64] = {
    let mut planes = [shape_at(0, 0); 64];
    let mut place = 0;
    while place < 64 {
        planes[plane_at(place / 8, place % 8)] = shape_at(place / 8, place % 8);
        place += 1;
    }
    planes
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planes_are_in_zigzag_order_and_higher_ones_are_coded_first() {
        let places: Vec<_> = PLANES.iter().map(|shape| 8 * shape.frequencies[0] + shape.frequencies[1]).collect();
        assert_eq!(places[..10], [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]);
        assert_eq!(places[33..39], [42, 49, 56, 57, 50, 43]);
        assert_eq!(places[58..], [61, 54, 47, 55, 62, 63]);
        for (plane, shape) in PLANES.iter().enumerate() {
            let mut used = shape.higher.as_flattened().iter().chain(&shape.ring).chain([&shape.corner]);
            assert!(used.all(|&other| other > plane));
        }
    }
}
