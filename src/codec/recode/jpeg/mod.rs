//! Recodes a JPEG: undoes its Huffman codes, predicts its coefficients, and codes the residuals with EAHn.

mod alphabet;
mod codes;
mod fit;
mod headers;
mod markers;
mod model;
mod planes;
mod predictor;
mod quirks;
mod scan_reader;
mod scan_writer;
mod slab;
mod tokens;
mod wavefront;
mod weights;
