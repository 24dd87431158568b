//! Where each of a tile's 64 coefficients lies, and which others are near it.
//!
//! A plane is the same coefficient of all tiles. Planes are numbered in zigzag order, and coded from the last to the
//! first. So the higher frequencies of a tile are known when a lower one is predicted.

/// The axis along a column, on which the neighbouring tile is the one above.
pub const VERTICAL: usize = 0;
/// The axis along a row, on which the neighbouring tile is the one to the left.
pub const HORIZONTAL: usize = 1;
/// Zigzag order takes the planes by diagonals, on each of which row and column have one sum.
pub const DIAGONALS: usize = 15;
pub const PLANE_CLASSES: usize = 8;
/// In a *quick* component, the planes from this one on are *fine*. They are those of the diagonals from 6. Only their
/// spread is forecast, and for a whole diagonal at once.
pub const FIRST_FINE_PLANE: usize = 21;

/// By axis, how much greater the place of the next higher plane is. Each row ends in three places without a plane.
pub const PLACE_STRIDES: [usize; 2] = [11, 1];
/// With one row without planes above the tile, and three below. So no neighbour of a plane needs a test.
pub const PLACES: usize = 12 * PLACE_STRIDES[VERTICAL];

/// What the predictor needs to know of one plane.
#[derive(Clone, Copy)]
pub struct PlaneShape {
    /// Its row and its column, which are its frequencies on the two axes.
    pub frequencies: [usize; 2],
    /// Where it is among the [`PLACES`].
    pub place: usize,
    /// Planes of one class have like weights.
    pub class: usize,
}

impl PlaneShape {
    pub fn diagonal(&self) -> usize {
        self.frequencies[VERTICAL] + self.frequencies[HORIZONTAL]
    }

    /// Whether it lies below the main diagonal. Its weights then have the axes swapped, to be like its mirror image's.
    pub fn is_mirrored(&self) -> bool {
        self.frequencies[VERTICAL] > self.frequencies[HORIZONTAL]
    }
}

/// The zigzag number of the coefficient in a row and a column.
const fn plane_at(row: usize, column: usize) -> usize {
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
    PlaneShape { frequencies: [row, column], place: (row + 1) * PLACE_STRIDES[VERTICAL] + column, class }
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
    fn planes_are_in_zigzag_order_and_fine_ones_start_a_diagonal() {
        let places: Vec<_> = PLANES.iter().map(|shape| 8 * shape.frequencies[0] + shape.frequencies[1]).collect();
        assert_eq!(places[..10], [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]);
        assert_eq!(places[33..39], [42, 49, 56, 57, 50, 43]);
        assert_eq!(places[58..], [61, 54, 47, 55, 62, 63]);
        assert_eq!(planes_up_to(6), FIRST_FINE_PLANE);
    }
}
