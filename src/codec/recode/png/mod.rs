//! Recodes the image data of PNG files: their IDAT chunks, the zlib stream in those, and the rows in that.
//!
//! Each image takes the form that codes best: its filtered bytes, its pixels, or the errors of a pixel predictor.
//! `spec/png.md` has the format.

mod chunks;
mod contexts;
mod predictor;
mod residuals;
mod rows;
mod shape;
